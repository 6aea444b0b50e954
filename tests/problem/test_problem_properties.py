"""Whatever is written in the grammar, or near it, is refused with an InputError or reads back from its document."""

import re

from hypothesis import example, given, settings
from hypothesis import strategies as st

from hornergen import InputError
from hornergen.expression.nodes import Lookup
from hornergen.expression.traversal import find
from hornergen.problem.reading.reader import read_problem

LEAVES = st.sampled_from(["t", "x", "x'", "a", "gain", "0", "-1", "2.5", "1e300"])
FORMS = [
    *("{} + {}", "{}/{}", "{}^{}", "({})'", "log({})", "floor({})", "ceil({})", "mod({}, {})", "clamp({}, {}, {})"),
    *("piecewise({} < {}, {}, 1/0)", "piecewise(0 <= {} < 1 or (t > {} and a > 0), {}, 0)"),
    *("square({})", "square'({})", "curve({})", "chart({}, {})"),
]
SCRAPS = st.sampled_from(["", "(", ")", ",", "<", "=", " and ", "'", "²", "piecewise(", "square", "(0)", "_t"])


def expression(draw, depth):
    if not draw(st.integers(0, depth)):
        return draw(LEAVES)
    form = draw(st.sampled_from(FORMS))
    return form.format(*(expression(draw, depth - 1) for _ in range(form.count("{}"))))


@st.composite
def texts(draw):
    tokens = re.findall(r"\w+|.", expression(draw, depth=3))
    if draw(st.booleans()):
        tokens[draw(st.integers(0, len(tokens) - 1))] = draw(SCRAPS)
    return "".join(tokens)


@st.composite
def conditions(draw):
    forms = ["{} < {}", "0 <= {} <= {}", "({} > 0 or x ≥ {}) and t > 0", "(({}) < {})", "{} < 1 or {} = 1"]
    tokens = re.findall(r"\w+|.", draw(st.sampled_from(forms)).format(expression(draw, 2), expression(draw, 2)))
    if draw(st.booleans()):
        tokens[draw(st.integers(0, len(tokens) - 1))] = draw(SCRAPS)
    return "".join(tokens)


def problem_with(text, place):
    parts = {"rate": "-x", "start": "a", "event": "0.5", "output": "x", "gain": "2", "square": "z^2", place: text}
    return {
        "equation": f"x' = gain*({parts['rate']})",
        "conditions": [f"x(0) = {parts['start']}"],
        "until": parts.get("until", f"x = {parts['event']}"),
        "domain": {"t": [0, 1]},
        "parameters": {"a": [0, 1]},
        "signals": {"curve": {"x": [-5, 5], "y": [1, 2]}, "chart": {"x": [[-5, 5], [-5, 5]], "y": [[1, 2], [3, 5]]}},
        "definitions": {"gain": parts["gain"], "square(z)": parts["square"]},
        "outputs": {"y": parts["output"]},
    }


@settings(derandomize=True, max_examples=400, deadline=None, database=None)
@given(texts(), st.sampled_from(["rate", "start", "event", "output", "gain", "square"]))
@example("piecewise(x < 1, 2, t/0)", "output")
def test_any_text_is_read_or_refused(text, place):
    assert_read_or_refused(problem_with(text, place))


@settings(derandomize=True, max_examples=150, deadline=None, database=None)
@given(conditions())
def test_any_condition_in_until_is_read_or_refused(text):
    assert_read_or_refused(problem_with(text, "until"))


def assert_read_or_refused(document):
    try:
        problem = read_problem(document)
    except InputError:
        return
    again = read_problem(problem.document)
    assert again.document == problem.document
    if not find(Lookup, *problem.expressions):  # each reading makes tables of its own
        assert again.expressions == problem.expressions
