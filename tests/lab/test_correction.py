"""The correction from a quick model to the exact one, on made-up functions."""

import numpy as np
import pytest

from gnrpy.lab.inference.correction import Correction
from gnrpy.lab.inference.descent import STEP

BIASES = np.linspace(0, 1, 20)


def quick(points):
    """Only the sum of the first two parameters matters, as with two resistances in series."""
    return points[:, :1] + points[:, 1:2] + points[:, 2:] * BIASES


def learnt(exact):
    points = np.random.default_rng(1).normal(1, 0.1, (40, 3))
    correction = Correction(points, quick(points), exact(points))
    return lambda points: correction(points, quick(points))


def test_it_holds_far_along_a_ridge():
    def exact(points):
        return 1.01 * quick(points) + 0.002 * quick(points)[:, ::-1] ** 2

    far = np.array([[4.0, -2, 1]])
    assert learnt(exact)(far) == pytest.approx(exact(far), abs=1e-4)


def test_it_learns_what_the_quick_model_cannot_see_and_has_its_slopes():
    def exact(points):
        return quick(points) + 0.3 * points[:, :1] ** 2 * BIASES

    nearby, corrected = 1 + STEP * np.eye(4, 3, -1), learnt(exact)
    assert corrected(nearby) == pytest.approx(exact(nearby), abs=1e-6)
    found, true = ((x[1:] - x[0]) / STEP for x in (corrected(nearby), exact(nearby)))
    assert found == pytest.approx(true, abs=1e-5)


def test_it_follows_a_trait_that_is_no_simple_function_of_the_parameters():
    def with_trait(points):
        return np.column_stack([quick(points), np.sin(20 * points[:, 0] * points[:, 2])])

    def exact(points):
        return quick(points) + 0.1 * with_trait(points)[:, -1:] ** 2 * BIASES

    known, fresh = np.random.default_rng(1).normal(1, 0.1, (2, 40, 3))
    correction = Correction(known, with_trait(known), exact(known))
    assert correction(fresh, with_trait(fresh)) == pytest.approx(exact(fresh), abs=1e-3)
