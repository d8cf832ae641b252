"""The shortcuts that spare a population most of its solves, against closed forms."""

import numpy as np
import pytest

import gnrpy
from gnrpy.device.spreads import Sensitivity, standing_for_all
from gnrpy.uncertainty.bisection import by_bisection


def test_bisection_places_a_jump_and_a_kink_between_two_devices():
    x, solved = np.linspace(-5, 5, 1024), []
    exact = np.column_stack([np.exp(x), x > 0.7, 2 + np.abs(x + 1.3), np.where(x < 3, 1, np.nan)])

    def solve(indices):
        solved.extend(indices)
        return {"all": exact[indices]}

    found = by_bisection(solve, len(x), lambda _, sizes: 1e-4 * sizes)["all"]
    assert found == pytest.approx(exact, rel=1e-4, nan_ok=True)
    assert len(set(solved)) == len(solved) < 250


@pytest.mark.parametrize("is_smooth", [True, False])
def test_sobol_indices_hold_whether_or_not_a_polynomial_fits(is_smooth):
    """Within four stated errors, which chance exceeds about once in 200 times for each."""
    case = gnrpy.Case(width="uniform(10, 12)", dirac_voltage="uniform(-1, 1)")
    counted = standing_for_all(case)
    sensitivity = Sensitivity(case, counted)

    def metric(inputs):
        own = inputs["dirac_voltage"] if is_smooth else np.sign(inputs["dirac_voltage"] - 0.2)
        return (inputs["width"] + own)[:, None]

    columns = sensitivity.columns("on_current", metric(counted.inputs), metric(sensitivity.paired))
    found = {column.name: column.item() for column in columns}
    for kind in ("", "total_"):
        name = f"on_current_sobol_{kind}dirac_voltage"
        exact, error = 0.5 if is_smooth else 0.96 / (0.96 + 1 / 3), found[f"{name}_error"]
        assert abs(found[name] - exact) < 4 * error < (0.05 if is_smooth else 0.25)
