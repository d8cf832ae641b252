"""The automatic step, against the solver without particles."""

import numpy as np
import pytest
from support import ROUGH, TINY, assert_identical, column, expecting

import gnrpy

DIRTY = {"width": 59, "density": 2e11, "field_x": 1.7, "temperature": 10}
DIRTY |= {"substrate": "SiO2", "impurity_density": 2.2e12}
FRAYED = {"edge_defect_density": 0.02, "field_x": 10}


def step_of(**settings):
    return gnrpy.simulate(**TINY | {"duration": 0.01} | settings).diagnostics["time_step"]


@expecting("few_particles", "long_step", "not_settled", "wide_cells")
def test_the_default_case_keeps_the_step_of_the_paper():
    assert step_of() == step_of(width="uniform(6.5, 7.5)", field_x="uniform(0.4, 0.6)") == 0.0025
    assert step_of(**DIRTY, time_step=0.005) == 0.005


@pytest.mark.parametrize(
    "settings",
    [DIRTY, FRAYED, FRAYED | {"splitting": "lie", "pauli": "off"}],
    ids=["impurities", "edges", "lie"],
)
@expecting("beyond_the_band", "holes", "long_step", "not_settled")
def test_the_history_is_within_a_per_cent(settings):
    """The margin is 1% and three standard errors, which the paper's step misses."""
    case = gnrpy.Case(**settings, duration=0.06, particles=3e5, check="off")
    exact = column(gnrpy.simulate(case, solver="harmonics"), "velocity_x")[1:]

    def is_within(**step):
        result = gnrpy.simulate(case, **step)
        miss = np.abs(column(result, "velocity_x")[1:] - exact)
        return all(miss < 0.01 * np.abs(exact) + 3 * column(result, "velocity_x_stderr")[1:])

    assert is_within() and not is_within(time_step=0.0025)


@expecting("not_settled", "wide_cells")
def test_the_dirtiest_node_sets_the_step():
    law = {"impurity_density": "uniform(1e11, 4.3e12)", "order": 2}
    assert step_of(**DIRTY | law) < step_of(**DIRTY) < 0.0025 / 5


@expecting(*ROUGH)
def test_rows_snapshots_and_an_extended_run_keep_their_times():
    case = gnrpy.Case(**DIRTY, **TINY | {"duration": 0.0175}, snapshots=0.0075)
    first = gnrpy.simulate(case, checkpoint="run.checkpoint")
    assert column(first, "time").tolist() == [0, 0.01, 0.0175]
    assert first.distribution["time"].unique().to_list() == [0.0075]
    longer = gnrpy.resume("run.checkpoint", duration=0.05)
    assert longer.diagnostics["time_step"] == first.diagnostics["time_step"]
    assert_identical(longer, gnrpy.simulate(case, duration=0.05))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"defect_strength": 100}, 'time_step = "auto" would take too long.*"steady"'),
        ({"defect_strength": 1, "duration": 1e5, "record_interval": 1}, "100,000,000 steps"),
    ],
)
def test_a_hopeless_cost_is_refused(settings, message):
    with pytest.raises(gnrpy.InputError, match=message):
        gnrpy.simulate(**settings)
