"""The top level of a problem file: its keys, and the shape of what each holds."""

from collections.abc import Iterable, Mapping
from typing import Any

from hornergen.errors import InputError
from hornergen.expression.functions import PIECEWISE
from hornergen.expression.tokens import Source, is_name, normal_name
from hornergen.problem import values
from hornergen.problem.settings import KEYS as TRAINING_KEYS

_KEYS = (
    *("name", "equations", "conditions", "until"),
    *("domain", "parameters", "signals", "definitions", "outputs", "guess", "exact", "train"),
)
_SINGULARS = {key[:-1]: key for key in ("equations", "conditions", "parameters", "signals", "definitions", "outputs")}
_LINE_KEYS = ("equations", "conditions", "equation", "condition")


class Sections:
    def __init__(self, document: Mapping[str, Any], origin: str) -> None:
        self.origin = origin
        sections: dict[str, Any] = {}
        for written, value in values.table(document, origin).items():
            key = _SINGULARS.get(written.casefold(), written.casefold())
            if key in sections:
                raise InputError(f"{origin}: '{key}' is given twice, once as '{written}'")
            if key in TRAINING_KEYS:
                raise InputError(f"{origin}: '{key}' belongs in the [train] table")
            if isinstance(value, Mapping) and (fallen := _fallen_inside(value)):
                raise InputError(f"{origin}: '{fallen}' has fallen inside [{key}]. Move it above the first [table].")
            sections[key] = value
        self._sections = values.table(sections, origin, _KEYS)

    def get(self, key: str, default: Any) -> Any:
        return self._sections.get(key, default)

    def named(self, key: str) -> dict[str, Any]:
        """A table whose keys are names in expressions."""
        place = f"{self.origin}, [{key}]"
        named: dict[str, Any] = {}
        for written, value in values.table(self.get(key, {}), place).items():
            name = normal_name(written)
            if name in named:
                raise InputError(f"{place}: {values.shown(written)} is given twice")
            if not is_name(name):
                raise InputError(f"{place}: {values.shown(written)} is not a name: use letters, digits and underscores")
            named[name] = value
        return named

    def lines(self, key: str) -> list[Source]:
        """A list of strings, or one string with a line for each."""
        texts = self.get(key, [])
        if isinstance(texts, str):
            texts = [line for line in texts.split("\n") if line.strip()]
        if not isinstance(texts, list | tuple) or not all(isinstance(text, str) for text in texts):
            raise InputError(f"{self.origin}: {key} must be a list of strings, not {values.shown(texts)}")
        return [Source(f"{self.origin}, {key[:-1]} {index}", text.strip()) for index, text in enumerate(texts, 1)]

    def formulas(self, key: str, allowed: Iterable[str] | None = None) -> dict[str, Source]:
        """A table of expressions by name."""
        place = f"{self.origin}, [{key}]"
        table = values.table(self.named(key), place, allowed)
        return {name: values.formula(value, f"{place} {name}") for name, value in table.items()}


def _is_an_event(text: str) -> bool:
    """Whether it has what no formula has: an '=' of its own, or a comparison and no piecewise to hold it."""
    is_equation = text.count("=") > text.count("<=") + text.count(">=")
    return is_equation or (PIECEWISE not in text and any(symbol in text for symbol in "<>≤≥"))


def _fallen_inside(table: Mapping[str, Any]) -> str | None:
    """TOML puts a line that is written below a table's heading into that table. A parameter may be called until."""
    until = table.get("until")
    if isinstance(until, str) and _is_an_event(until):
        return "until"
    return next((key for key in _LINE_KEYS if key in table), None)
