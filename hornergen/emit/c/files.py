"""Assemble the header and the source."""

from dataclasses import dataclass

from hornergen.emit.c.dialect import Dialect
from hornergen.emit.c.dispatch import guard, locator
from hornergen.emit.c.names import Names
from hornergen.emit.c.routines import routine
from hornergen.emit.rendering import render
from hornergen.emit.statements import numbered
from hornergen.lower.formats import Fixed
from hornergen.lower.plan import Plan


@dataclass(frozen=True)
class _Scale:
    """The macros of one fixed-point input or function."""

    stem: str
    bits: str
    real: str
    """The floating type that holds every such number."""
    factor: str


def emit_c(plan: Plan, name: str, opening: list[str]) -> dict[str, bytes]:
    options = plan.options
    names = Names(name, [each.input.name for each in plan.arguments], [each.label for each in plan.functions])
    dialect = Dialect(
        options.dtype,
        index="int" if max(len(function.table) for function in plan.functions) < 2**15 else "int32_t",
        reader=names.macro("READ") if options.cpu in ("generic", "avr") and options.dtype != "float64" else None,
    )
    locators = {layout: locator(layout, names, dialect) for layout in plan.layouts}
    products = {parts: names.symbol(f"mul{parts or ''}") for parts in _products(plan)} if dialect.fixed else {}
    routines = [routine(each, locators[each.layout].name, products, names, dialect) for each in plan.functions]
    tables = [table for each in locators.values() for table in each.tables]
    context = {
        "name": name,
        "opening": opening,
        "names": names,
        "macros": {
            each.lower(): names.macro(each) for each in ("HORNERGEN_H", "INLINE", "ONCE", "RARELY", "FLASH", "SATURATE")
        },
        "dialect": dialect,
        "compact": options.saves_flash,
        "parameters": ", ".join(f"{dialect.type} {argument}" for argument in names.arguments),
        "arguments": ", ".join(names.arguments),
        "coordinates": numbered("u", len(names.arguments)),
        "place": names.symbol("place"),
        "check": names.symbol("needs_arithmetic_shift"),
        "guard": None if plan.arguments[0].clamped else guard(plan.arguments[0], names, dialect),
        "scales": _scales(plan, names),
        "tables": tables + [each.table for each in routines if each.table],
        "locators": list(locators.values()),
        "products": products,
        "high": names.symbol("high"),
        "routines": routines,
    }
    return {f"{name}.{kind}": render(f"c/model.{kind}.j2", **context).encode() for kind in "hc"}


def _products(plan: Plan) -> list[int]:
    """Each sum of partial products is built on the one before."""
    used = {step.parts for function in plan.functions for step in function.steps if step.axis is not None}
    return sorted(used | set(range(1, max(used, default=0))))


def _scales(plan: Plan, names: Names) -> list[_Scale]:
    formats = {each.input.name: each.number for each in plan.arguments}
    formats |= {function.label: function.number for function in plan.functions}
    return [_scale(names.stems[label], number) for label, number in formats.items() if isinstance(number, Fixed)]


def _scale(stem: str, number: Fixed) -> _Scale:
    bits = str(number.frac_bits) if number.frac_bits >= 0 else f"({number.frac_bits})"
    if number.width == 16 and abs(number.frac_bits) < 100:
        return _Scale(stem, bits, "float", f"{1 / number.step!r}f")
    return _Scale(stem, bits, "double", repr(1 / number.step))
