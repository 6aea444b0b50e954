"""Work in one thread does not disturb another, or leave a setting of the process changed."""

import threading
from concurrent.futures import ThreadPoolExecutor

import flint
import pytest
import torch

import hornergen
from hornergen.proof.balls import precision
from hornergen.training.core.backend import one_thread
from tests.solving.problems import TYPE_A, TYPE_C

PATIENCE = 0.2
"""Seconds for which one thread waits for another, which may rightly be kept out."""


def overlapping(first, second, setting):
    """The setting that each thread sees, where the first would leave its block while the second is in its own."""
    first_is_in, second_is_in, first_is_out = (threading.Event() for _ in range(3))

    def early():
        with first:
            first_is_in.set()
            second_is_in.wait(PATIENCE)
            seen = setting()
        first_is_out.set()
        return seen

    def late():
        first_is_in.wait()
        with second:
            second_is_in.set()
            first_is_out.wait()
            return setting()

    with ThreadPoolExecutor(2) as pool:
        return [future.result() for future in (pool.submit(early), pool.submit(late))]


def arbs_settings():
    return flint.ctx.prec, flint.ctx.cap


def test_each_thread_has_the_precision_that_it_asked_for():
    before = arbs_settings()
    assert overlapping(precision(128), precision(320), lambda: flint.ctx.prec) == [128, 320]
    assert arbs_settings() == before


def test_a_new_thread_gets_the_callers_number_of_torch_threads():
    before = torch.get_num_threads()
    torch.set_num_threads(3)
    try:
        assert overlapping(one_thread(), one_thread(), torch.get_num_threads) == [1, 1]
        with ThreadPoolExecutor(1) as pool:
            assert pool.submit(torch.get_num_threads).result() == 3
    finally:
        torch.set_num_threads(before)


def test_proofs_in_threads_give_what_they_give_alone():
    def proved(problem):
        return hornergen.train(problem, tol=1e-9, prove=True).error

    before, problems = arbs_settings(), [TYPE_A, TYPE_C] * 2
    with ThreadPoolExecutor(len(problems)) as pool:
        assert list(pool.map(proved, problems)) == list(map(proved, problems[:2])) * 2
    assert arbs_settings() == before


def test_a_proof_is_refused_if_the_callers_own_code_cuts_its_series_short():
    def meddle(stage, _):
        if stage.startswith("Enclosing"):
            flint.ctx.cap = 10

    before = arbs_settings()
    with pytest.raises(hornergen.SolveError, match=r"other code lowered flint\.ctx\.cap"):
        hornergen.train(TYPE_C, prove=True, progress=meddle)
    assert arbs_settings() == before
