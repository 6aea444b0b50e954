"""Before any solving, refuse a formula of the inputs that is undefined or blows up somewhere in their ranges."""

import numpy as np

from hornergen.expression.sharpness import Edge, Singular
from hornergen.expression.traversal import unknowns_in
from hornergen.problem.problem import Problem
from hornergen.sharpness.places import Place, places_of
from hornergen.sharpness.space import Space, Unknowns, cuts_within
from hornergen.sharpness.subjects import equation_subjects, output_subjects
from hornergen.sharpness.survey import Survey

_REGIONS = 64


def check_known_formulas(problem: Problem) -> None:
    """Raise SolveError with the expression and a point. A solver would only fail there, and might not say why."""
    if problem.until:  # it is not known how much of the domain is used
        return
    spans = [np.array(span) for span in problem.inputs.values()]
    cuts = cuts_within(spans, [round(_REGIONS ** (1 / len(spans)))] * len(spans), 2 * _REGIONS)
    leaves = unknowns_in(*problem.expressions)
    stand_ins = Unknowns(leaves, lambda points: np.ones((len(leaves), points.shape[1])), np.zeros(len(leaves)))
    survey = Survey(problem, Space(dict(zip(problem.inputs, cuts, strict=True)), stand_ins))
    equalities = [*problem.equations, *problem.conditions]
    subjects = equation_subjects(problem, equalities, dict.fromkeys(problem.unknowns, 0.0))
    for subject in (*subjects, *output_subjects(problem, np.zeros(len(problem.outputs)))):
        may_have_no_value = [
            place
            for place in places_of(subject)
            if isinstance(place.sharp, Edge) or (isinstance(place.sharp, Singular) and place.sharp.power <= 0)
        ]
        known = [
            place
            for place in may_have_no_value
            if type(place) is Place and not unknowns_in(place.node, place.sensitivity)
        ]
        survey.of(subject, [place for place in known if subject.is_pointwise or isinstance(place.sharp, Edge)])
