"""What a run with colliding electrons or hot phonons offers: uncertain inputs, files, warnings."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import polars as pl
import pytest
from support import ROUGH, TINY, assert_identical, column, expecting, labels, slow, steady

import gnrpy

BOTH = {"electron_scattering": 1, "phonon_lifetime": 1.2}


@pytest.mark.parametrize("name", BOTH)
def test_what_has_no_particles_refuses_each_effect_by_name(name):
    channel = {"length": "1 µm", "oxide_thickness": 90, "gate_voltage": 1, "drain_voltage": 0.1}
    table, effect = {"field_x": [0.1, 0.2, 0.3], "current": [1e-6, 2e-6, 3e-6]}, {name: 1}
    for call in (
        lambda: gnrpy.simulate(solver="steady", **effect),
        lambda: gnrpy.simulate(solver="harmonics", **{name: "uniform(0, 1)"}),
        lambda: gnrpy.sweep(vary={name: [0, 1]}, solver="steady"),
        lambda: gnrpy.transistor(**channel, substrate="SiO2", **effect),
        lambda: gnrpy.linear_response(density=1e12, **effect),
        lambda: gnrpy.fit(table, width="uniform(5, 9)", **effect),
    ):
        with pytest.raises(gnrpy.InputError, match=f"{name} = "):
            call()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"pauli": "sequential"}, 'Use pauli = "lagged"'),
        ({"width": "uniform(6, 8)", "order": 2, "nodes": 5}, 'method = "collocation"'),
        ({"electron_scattering": 100, "width": 10, "fermi_energy": 0.15}, "Lower it"),
        ({"phonon_lifetime": -1}, "phonon_lifetime = -1"),
    ],
)
def test_what_cannot_be_done_is_refused_with_its_remedy(settings, message):
    with pytest.raises(gnrpy.InputError, match=message):
        gnrpy.simulate(**BOTH | settings)


@pytest.fixture(scope="module")
def result():
    return gnrpy.simulate(**BOTH, particles=2e5, duration=5)


def test_the_summary_gives_the_effect_and_no_low_field_value(result):
    assert not result.warnings and "Without" in result.summary()
    ratio = steady(result, "velocity_x") / steady(result, "velocity_x_reference")
    assert f"{ratio - 1:.1%}" in result.summary() and 0.85 < ratio < 0.88
    for name in ("low_field_mobility", "sheet_resistance", "differential_mobility"):
        assert steady(result, name) is None


def test_the_phonons_are_stored_exported_and_drawn(result):
    assert_identical(gnrpy.load(result.save("run.parquet")), result)
    table = pl.read_csv(result.export("phonons.csv", "phonons"))
    assert table["qx (1/nm)"].to_list() == pytest.approx(result.phonons["qx"].to_list())
    assert "Occupation N" in labels(result.plot("phonons"))
    assert "$q_x$ (1/nm)" in labels(result.plot())
    with expecting(*ROUGH), pytest.raises(gnrpy.InputError, match="phonon_lifetime"):
        gnrpy.simulate(**TINY).plot("phonons")


@expecting(*ROUGH)
def test_long_rounds_are_warned_of_and_the_remedy_works():
    case = gnrpy.Case(electron_scattering=1, width=10, fermi_energy=0.15, **TINY)
    with pytest.warns(gnrpy.AccuracyWarning):
        warnings = gnrpy.simulate(case, pair_interval=0.01).warnings
    (warning,) = (one for one in warnings if one.code == "long_rounds")
    gnrpy.simulate(case, pair_interval=warning.rstrip(".").split()[-1])


@pytest.mark.parametrize(
    ("settings", "code"), [({"cell_size": 0.1}, "wide_cells"), ({"time_step": 0.05}, "long_step")]
)
@expecting("not_settled", "long_rounds")
def test_cells_and_steps_that_bias_a_run_are_warned_of(settings, code):
    with pytest.warns(gnrpy.AccuracyWarning):
        result = gnrpy.simulate(**BOTH | settings, particles=1e5, duration=1, record_interval=0.05)
    assert code in [warning.code for warning in result.warnings]


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"phonon_lifetime": "uniform(0, 2)", "order": 1, "record_interval": 0.025},
        {"substrate": "hBN", "drive": "sine", "drive_field": 1, "drive_frequency": 4},
        {"width": 10, "fermi_energy": 0.15, "initial_temperature": 900},
    ],
    ids=str,
)
@expecting(*ROUGH, "cycles_differ", "holes")
def test_threads_executors_and_checkpoints_give_the_same_bits(settings):
    case = gnrpy.Case(**BOTH | settings, particles=4e4, duration=0.5, check="off")
    whole = gnrpy.simulate(case, threads=1)
    with ThreadPoolExecutor(2) as pool:
        assert_identical(gnrpy.simulate(pickle.loads(pickle.dumps(case)), executor=pool), whole)
    gnrpy.simulate(case, duration=0.2325, threads=2, checkpoint="run.checkpoint")
    assert_identical(gnrpy.resume("run.checkpoint", duration=0.5), whole)


@pytest.mark.parametrize(
    "method",
    [
        {"method": "galerkin", "order": 2},
        slow({"method": "collocation", "order": 2}),
        slow({"method": "sampling", "samples": 8, "order": 2}),
    ],
    ids=lambda method: method["method"],
)
@pytest.mark.parametrize("name", BOTH)
@expecting("not_settled", "few_samples", "not_converged")
def test_the_band_of_an_uncertain_effect_is_the_runs_at_its_quantiles(name, method):
    """The band is 3% or 6% wide, and the noise of a difference 0.3%."""
    case = gnrpy.Case(particles=1.5e5, duration=2, check="off")
    result = gnrpy.simulate(case, **{name: "uniform(0.25, 2.75)"}, **method)
    for suffix, value in (("q10", 0.5), ("q90", 2.5)):
        one = gnrpy.simulate(case, **{name: value}, seed=2)
        band, run = column(result, f"velocity_x_{suffix}"), column(one, "velocity_x")
        assert band[100:].mean() == pytest.approx(run[100:].mean(), rel=0.01)
    if name == "phonon_lifetime":
        assert result.phonons["occupation_std"].max() > 0.02


@expecting(*ROUGH)
def test_nodes_share_their_random_numbers():
    case = gnrpy.Case(**BOTH, particles=2e4, duration=0.1, check="off")
    close = gnrpy.simulate(case, electron_scattering="uniform(1, 1.000001)", order=1)
    slopes = np.array(close.moments["velocity_x_gpc"].to_list())[:, 1]
    assert np.abs(slopes).max() < 0.1 * column(close, "velocity_x_stderr")[-1]


@expecting(*ROUGH)
def test_a_sweep_turns_the_effects_on():
    vary = {"electron_scattering": [0, 1], "phonon_lifetime": [0, 2]}
    sweep = gnrpy.sweep(vary=vary, particles=5e4, duration=2, folder="grid")
    none, phonons, pairs, both = -sweep.steady["velocity_x"]
    assert none > pairs > phonons > both
    assert gnrpy.load("grid").summary() == sweep.summary() and labels(sweep.plot())
