"""[definitions], [outputs] and until, as they are read."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hornergen import InputError
from hornergen.problem.reading.reader import read_problem

BASE = {"equation": "x'' = -x", "conditions": ["x(0) = 1", "x'(0) = 0"], "domain": {"t": [0, 1]}}


def read(**changes):
    return read_problem({**BASE, **changes})


@pytest.mark.parametrize(
    ("equation", "definitions", "plain"),
    [
        ("x'' = force", {"force": "-k*x", "k": 3}, "x'' = -3*x"),
        ("x'' = f(x', 2)", {"f(x, t)": "x^t + g", "g": "x*t"}, "x'' = x'^2 + x*t"),
        ("momentum' = 1", {"momentum": "t*x'"}, "(t*x')' = 1"),
        ("speed_t = 1", {"speed": "dx/dt"}, "x'' = 1"),
        ("x'' = -well'(2*x)", {"well(z)": "cos(z)"}, "x'' = sin(2*x)"),
        ("x'' = f(f(x))", {"f(z)": "sin(z)"}, "x'' = sin(sin(x))"),
        ("x'' = sin(x)", {"sin(z)": "z"}, "x'' = x"),
        ("x'' = f(0)", {"f(z)": "piecewise(z > 0, log(z), 5)"}, "x'' = 5"),
    ],
)
def test_a_definition_means_its_text(equation, definitions, plain):
    assert read(equation=equation, definitions=definitions).expressions == read(equation=plain).expressions


def test_a_condition_takes_a_definition_at_a_place():
    conditions = ["energy(0) = 1", "start = 0"]
    defined = read(conditions=conditions, definitions={"energy": "x^2 + t", "start": "x'(0)"})
    assert defined.expressions == read(conditions=["x(0)^2 = 1", "x'(0) = 0"]).expressions


def test_a_range_may_use_a_definition():
    assert read(domain={"t": [0, "period"]}, parameters={"w": 4}, definitions={"period": "2/w"}).domain["t"] == (0, 0.5)


@settings(derandomize=True, max_examples=100, deadline=None, database=None)
@given(st.data())
def test_definitions_in_any_order_equal_their_pasted_text(data):
    written, pasted = {}, {"x": "x", "t": "t"}
    for index in range(data.draw(st.integers(1, 6))):
        a, b = (data.draw(st.sampled_from(sorted(pasted))) for _ in "ab")
        form = data.draw(st.sampled_from(["{} + {}", "{}*sin({})", "max({}, -{})", "piecewise({} < 1, {}, 2)"]))
        written[f"v{index}"] = form.format(a, b)
        pasted[f"v{index}"] = f"({form.format(pasted[a], pasted[b])})"
    problem = read(equation=f"x'' = v{index}", definitions=dict(data.draw(st.permutations(list(written.items())))))
    assert problem.expressions == read(equation=f"x'' = {pasted[f'v{index}']}").expressions
    assert read_problem(problem.document).expressions == problem.expressions


def test_a_fault_is_underlined_in_its_definition():
    with pytest.raises(InputError) as caught:
        read(equation="x'' = -drag", parameters={"mass": 2}, definitions={"drag": "x/mas"})
    assert str(caught.value).splitlines()[:4] == [
        "the problem, [definitions] drag: unknown name 'mas'",
        "    x/mas",
        "      ^^^",
        "Did you mean the parameter 'mass'?",
    ]


@pytest.mark.parametrize("name", ["mod", "floor", "until", "and", "or", "clamp", "piecewise"])
def test_the_users_names_win(name):
    named = read(equation=f"x'' = {name}*x - {name}", parameters={name: 7})
    assert named.expressions == read(equation="x'' = 7*x - 7").expressions


@pytest.mark.parametrize("name", ["mod", "floor", "until", "and", "or", "clamp", "piecewise"])
def test_an_unknown_a_signal_or_a_variable_may_be_named_like_a_word_of_the_grammar(name):
    assert read(equation=f"{name}(t) = t^2", conditions=[]).unknowns == (name,)
    assert read(equation=f"d{name}/dt = -{name}", conditions=[f"{name}(0) = 1"]).unknowns == (name,)
    assert read(equation=f"x'' = {name}(t)", signals={name: {"x": [0, 1], "y": [1, 2]}}).unknowns == ("x",)
    assert read(equation=f"x'' = 2*{name}", domain={name: [0, 1]}).unknowns == ("x",)


def test_until_takes_the_variable_out_of_the_inputs():
    problem = read(until="x = a", parameters={"a": [0, 0.5]}, outputs={"t": "t"})
    assert (list(problem.inputs), list(problem.outputs)) == (["a"], ["t"])


DOUBLING = {"f0(z)": "sin(z)" + " + 1" * 100} | {f"f{k + 1}(z)": f"f{k}(f{k}(z))" for k in range(25)}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"definitions": {"a": "b + 1", "b": "c", "c": "2*a"}}, "a -> b -> c -> a"),
        ({"definitions": {"f(z)": "f(z - 1)"}}, "f -> f"),
        ({"definitions": {"unused": "1 +"}}, r"\[definitions\] unused: expected"),
        ({"definitions": {"unused": "y"}}, r"\[definitions\] unused: unknown name 'y'"),
        ({"definitions": {"f(1)": "2"}}, "nor a function of names"),
        ({"definitions": {"f(a, a)": "a"}}, "same name"),
        ({"definitions": {"f(a)": "a", "f": "1"}}, "given twice"),
        ({"definitions": {"t": "1"}}, "declared twice"),
        ({"equation": "x'' = f(x, 1)", "definitions": {"f(a)": "a"}}, r"f\(a\) takes one argument, not 2"),
        ({"definitions": DOUBLING}, "unfold to more than"),
        ({"definitions": {f"a{k}": f"a{k + 1}" for k in range(250)} | {"a250": "1"}}, "nested more than"),
        ({"outputs": {"t": "x"}}, "is an input"),
        ({"outputs": {"y": "z"}}, r"\[outputs\] y: unknown name 'z'"),
        ({"outputs": {"jerk": "x'''"}}, "no derivative of 'x' this high"),
        ({"outputs": {"y": "x"}, "train": {"tol": {"x": 1e-3}}}, "unknown key 'x'"),
        ({"until": "x"}, "no '='"),
        ({"equation": "x' < 1"}, "An equation has '='"),
        ({"until": ["x = 0"]}, "one equation or condition in quotes"),
        ({"until": "a = 1", "parameters": {"a": [0, 2]}}, "never changes"),
        ({"until": "x = 0", "conditions": ["x(0) = 1", "x(1) = 0"]}, "at the start of the domain"),
        ({"until": "x = 0", "equation": "x = t", "conditions": []}, "initial value problem"),
        ({"parameters": {"until": "x = 0"}}, "fallen inside"),
    ],
    ids=lambda case: case if isinstance(case, str) else "",
)
def test_a_fault_is_named(changes, words):
    with pytest.raises(InputError, match=words):
        read(**changes)


def test_a_signal_need_not_cover_a_branch_that_is_not_taken():
    short = {"f": {"x": [0, 0.5], "y": [1, 2]}}
    assert read(equation="x'' = piecewise(t < 0.5, f(t), 0)", signals=short).unknowns == ("x",)
    with pytest.raises(InputError, match=r"covers \[0, 0.5\]"):
        read(equation="x'' = piecewise(t < 0.6, f(t), 0)", signals=short)
