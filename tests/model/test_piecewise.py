import numpy as np
import pytest

from hornergen.model.piecewise import Piecewise

STEPS = Piecewise.of_segments([0, 1, 5], [[1, 2, 0], [10, 0, 4]], [-1])


def test_a_breakpoint_belongs_to_the_segment_on_its_right():
    assert STEPS([0, np.nextafter(1, 0), 1, 3, 5]) == pytest.approx([-1, 3, 14, 10, 14])


def test_inputs_are_clamped_and_nan_stays_nan():
    assert STEPS([-np.inf, np.inf]).tolist() == [-1, 14]
    assert np.isnan(STEPS.derivatives(np.array([np.nan]), 3)).all()


def test_derivatives_are_by_the_input_and_not_the_local_coordinate():
    assert STEPS.derivatives(np.array([0.5, 5.0]), 3).tolist() == [[1, 14], [4, 4], [0, 2], [0, 0]]


def test_patches_are_in_row_major_order():
    field = Piecewise(([0, 2, 4], [0, 1, 2, 6]), ((0, 0), (1, 2)), [[k, 1] for k in range(6)], ((0,), (0, 0)))
    assert field([[1], [3]], [0.5, 1.5, 4]).tolist() == [[0, 1, 2], [3, 4, 5]]
    assert field(3, [0.5, 4], derivative=(1, 2)).tolist() == [8, 0.5]
