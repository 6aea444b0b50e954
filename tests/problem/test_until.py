"""Reading `until`, as an equation or a condition."""

import re

import pytest

from hornergen import InputError
from hornergen.problem.reading.reader import read_problem
from tests.solving.problems import ode


def ball(until, height="0", **tables):
    tables = {"parameters": {"v": [0, 30]}, **tables}
    return ode("h'' = -9.81", f"h(0) = {height}; h'(0) = v", (0, 10), until=until, **tables)


@pytest.mark.parametrize(
    ("until", "words"),
    [
        ("h = 0 or t = 1", "not a condition"),
        ("h < 0 or t", "not a condition"),
        ("h < 0 = 1", "a condition has no '='"),
        ("h => 0", "not a condition"),
        ("h < 0, t > 1", "unexpected ','"),
        ("v < 1", "never changes"),
        ("h''' < 0", "no derivative of 'h' this high"),
        ("(" * 17 + "h < 0" + ")" * 17, "nested more than 16"),
    ],
)
def test_faults_are_named(until, words):
    with pytest.raises(InputError, match=words):
        read_problem(ball(until))


def test_an_equation_may_have_cases_and_a_user_may_have_the_names_of_the_connectives():
    names = {"v": [0, 30], "and": 1, "or": 2}
    assert read_problem(ball("h = piecewise(t < 1 or t > 2, and, or)", parameters=names)).until.holds is None
    assert read_problem(ball("or < h and and < h or h < -or", parameters=names)).until.holds


def test_a_condition_below_a_heading_is_pointed_out():
    with pytest.raises(InputError, match="'until' has fallen inside"):
        read_problem(ball("h = 1", parameters={"v": [0, 30], "until": "h < 0"}))


@pytest.mark.parametrize(("until", "height"), [("h = 0", "0"), ("h == v*0.3", "0.1*v*3"), ("h'' = h - 9.81", "0")])
def test_an_equation_that_always_holds_at_the_start_is_warned_of(until, height):
    (warning,) = read_problem(ball(until, height)).warnings
    assert "holds at the start for every input" in warning
    for advised in re.findall(r'"(.+?)"', warning):
        assert read_problem(ball(advised, height)).until.holds


@pytest.mark.parametrize("until", ["h' = 0", "h = 1e-30", "h <= 0"])
def test_no_other_event_is(until):
    assert not read_problem(ball(until)).warnings
