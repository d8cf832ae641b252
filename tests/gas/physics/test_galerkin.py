from dataclasses import replace

import numpy as np
import pytest
from support import HBAR, NO_SCATTERING, column, expecting, steady

import gnrpy
from gnrpy.gas.model.plan import plan_of
from gnrpy.gas.solvers.particles.setup import setup_of
from gnrpy.gas.solvers.particles.stepper import Stepper


@pytest.mark.parametrize("pauli", ["lagged", "sequential"])
def test_projecting_after_every_collision_changes_nothing_on_order_plus_one_nodes(pauli):
    laws = {"width": "uniform(6.5, 7.5)", "fermi_velocity": "normal(1e6, 3e4)"}
    plan = plan_of(gnrpy.Case(**laws, order=2, particles=5000, duration=0.05, pauli=pauli))
    kept = setup_of(plan).job(range(9))
    matrix = plan.design.polynomials @ plan.design.analysis
    coefficients = []
    for job in (kept, replace(kept, projection=matrix.tolist())):
        stepper = Stepper(job, 2)
        assert sum(stepper.finish()[0].state.accepted) > 100
        coefficients.append(stepper.ensemble.coefficients(plan.design.analysis.tolist()))
    # Rounding may tip a rare decision, and sequential order differs, so a few particles part ways.
    parted = np.abs(coefficients[0] - coefficients[1]).reshape(5000, -1).max(axis=1) > 2e-6
    assert parted.mean() <= (0 if pauli == "lagged" else 0.01)


@expecting("constant_expansion", "not_settled")
def test_order_zero_is_the_run_at_the_mean():
    expanded = gnrpy.simulate(width="uniform(6.5, 7.5)", order=0, particles=5e4, duration=1)
    plain = gnrpy.simulate(width=7, particles=5e4, duration=1)
    for name in ("energy", "velocity_x"):
        assert column(expanded, name) == pytest.approx(column(plain, name), rel=1e-12)


@pytest.mark.parametrize("nodes", [4, 7])
@expecting("few_particles", "lossy_projection", "not_settled")
def test_ballistic_coefficients_match_their_closed_form(nodes):
    case = gnrpy.Case(**NO_SCATTERING, particles=2000, duration=0.5)
    start = gnrpy.simulate(case, field_x=0, keep_particles=True).particles
    law = {"field_x": "uniform(0.4, 0.6)", "order": 3, "nodes": nodes}
    expected = np.zeros((2000, 4, 2))
    expected[:, 0] = start - [0.5e-3 * 0.5 / HBAR, 0]
    expected[:, 1, 0] = -0.1e-3 / np.sqrt(3) * 0.5 / HBAR
    assert gnrpy.simulate(case, **law, keep_particles=True).particles == pytest.approx(
        expected, abs=1e-6
    )


@expecting("few_particles", "not_converged")
def test_orders_share_their_start_and_their_clock():
    # Orders 2 and 4 both have a node at the centre, where they must give the same gas.
    runs = [gnrpy.simulate(width="uniform(5, 9)", order=n, particles=1e4) for n in (2, 4)]
    low, high = (run.at(width=7)["velocity_x"].to_numpy() for run in runs)
    assert low == pytest.approx(high, abs=1e-3)
    assert low == pytest.approx(column(gnrpy.simulate(particles=1e4), "velocity_x"), abs=1e-3)


@expecting("few_particles", "numerical_bias")
def test_extra_nodes_cool_the_gas_and_warn():
    case = gnrpy.Case(width="uniform(6.5, 7.5)", particles=3e4)
    with pytest.warns(gnrpy.AccuracyWarning, match="more than order"):
        extra = gnrpy.simulate(case, nodes=12)
    plain = gnrpy.simulate(case)
    assert steady(extra, "energy") < steady(plain, "energy") - 10 * steady(plain, "energy_stderr")
    assert steady(extra, "velocity_x") / steady(plain, "velocity_x") > 1.2
