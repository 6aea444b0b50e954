"""A model as plain data in the current format, and back."""

from typing import Any

import numpy as np

from hornergen.accuracy import Evidence, Tolerance
from hornergen.model.counts import UnsettledJump
from hornergen.model.entries import entry, items, rows
from hornergen.model.frozen import FrozenModel, Input, Output, SolvingError
from hornergen.model.piecewise import Piecewise


def document_of(model: FrozenModel) -> dict[str, Any]:
    jumps = model.unsettled_jumps
    return {
        "name": model.name,
        "problem": model.problem,
        "settings": model.settings,
        "parameters": model.parameters,
        "reference": model.reference,
        "inputs": [vars(source) for source in model.inputs],
        "outputs": [_output_document(output) for output in model.outputs],
        **({} if jumps is None else {"unsettled_jumps": [vars(jump) for jump in jumps]}),
        "history": model.history,
    }


def _output_document(output: Output) -> dict[str, Any]:
    polynomial = output.polynomial
    return {
        "name": output.name,
        "tolerance": _without_defaults(output.tolerance) if output.tolerance else None,
        "errors": [{"derivative": orders, **_without_defaults(error)} for orders, error in output.errors.items()],
        "anchors": output.anchors,
        "breakpoints": [axis.tolist() for axis in polynomial.breakpoints],
        "continuity": polynomial.continuity,
        "terms": polynomial.terms,
        "coefficients": polynomial.coefficients.tolist(),
    }


def model_from(document: dict[str, Any]) -> FrozenModel:
    """A damaged document raises KeyError, TypeError or ValueError."""
    return FrozenModel(
        name=entry(document, "name", str),
        inputs=tuple(map(_input, items(document, "inputs", dict))),
        outputs=tuple(map(_output, items(document, "outputs", dict))),
        parameters=entry(document, "parameters", int),
        problem=_problem(entry(document, "problem", dict)),
        settings=entry(document, "settings", dict),
        reference=entry(document, "reference", str),
        history=items(document, "history", float),
        unsettled_jumps=_unsettled_jumps(document),
    )


def _unsettled_jumps(document: dict[str, Any]) -> tuple[UnsettledJump, ...] | None:
    if "unsettled_jumps" not in document:
        return None
    return tuple(
        UnsettledJump(
            entry(jump, "output", str), entry(jump, "input", str), entry(jump, "low", float), entry(jump, "high", float)
        )
        for jump in items(document, "unsettled_jumps", dict)
    )


def _problem(problem: dict[str, Any]) -> dict[str, Any]:
    """Only what generated code quotes is checked here. The rest is checked if the problem is read again."""
    whole = {
        "equations": [],
        "conditions": [],
        "until": "",
        "definitions": {},
        "outputs": {},
        "parameters": {},
    } | problem
    items(whole, "equations", str)
    items(whole, "conditions", str)
    entry(whole, "until", str)
    for key in ("definitions", "outputs"):
        if not all(isinstance(text, str) for text in entry(whole, key, dict).values()):
            raise ValueError(f"the problem's {key} must be strings")
    if not all(isinstance(value, int | float | list) for value in entry(whole, "parameters", dict).values()):
        raise ValueError("the problem's parameters must be numbers or ranges")
    return problem


def _input(table: dict[str, Any]) -> Input:
    if table["role"] not in ("variable", "parameter"):
        raise ValueError("an input's role must be 'variable' or 'parameter'")
    return Input(entry(table, "name", str), entry(table, "low", float), entry(table, "high", float), table["role"])


def _output(table: dict[str, Any]) -> Output:
    return Output(
        name=entry(table, "name", str),
        polynomial=_polynomial(table),
        errors={items(error, "derivative", int): _error(error) for error in items(table, "errors", dict)},
        tolerance=None if table["tolerance"] is None else _tolerance(entry(table, "tolerance", dict)),
        anchors=items(table, "anchors", float),
    )


def _polynomial(table: dict[str, Any]) -> Piecewise:
    coefficients = rows(table, "coefficients", float)
    if len({len(row) for row in coefficients}) > 1:
        raise ValueError("the rows of 'coefficients' differ in length")
    return Piecewise(
        breakpoints=tuple(np.array(axis) for axis in rows(table, "breakpoints", float)),
        terms=rows(table, "terms", int),
        coefficients=np.array(coefficients),
        continuity=rows(table, "continuity", int),
    )


def _tolerance(table: dict[str, Any]) -> Tolerance:
    return Tolerance(entry(table, "absolute", float), _optional(table, "relative") or 0.0)


def _error(table: dict[str, Any]) -> SolvingError:
    return SolvingError(
        max=entry(table, "max", float),
        rmse=entry(table, "rmse", float),
        evidence=Evidence(entry(table, "evidence", str)),
        relative=_optional(table, "relative"),
    )


def _optional(table: dict[str, Any], key: str) -> float | None:
    return entry(table, key, float) if key in table else None


def _without_defaults(part: Tolerance | SolvingError) -> dict[str, Any]:
    """A relative part is written only where there is one."""
    default = type(part).relative
    return {key: value for key, value in vars(part).items() if key != "relative" or value != default}
