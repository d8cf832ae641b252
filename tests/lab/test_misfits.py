"""Fits of made-up devices that the plain model does not describe: they creep, or are misread."""

import numpy as np
import polars as pl
import pytest
from made_up_sweeps import GEOMETRY, TRAPS, TRUTH, all_but, assert_holds, made_up_sweep
from support import DATA, ROOT, expecting

import gnrpy
from gnrpy.lab.device_fits.readback import RAMP_ERROR, on_its_ramps
from gnrpy.lab.instruments.sweeps import MeasuredSweep

FAULTS = DATA / "faults"
FEW = ("impurity_density", "dirac_voltage")
OXIDE = {"substrate": "SiO2", "oxide_thickness": 90}
LOOP = np.concatenate([np.linspace(-25, 30, 56), np.linspace(29, -24, 54)])
slow = pytest.mark.slow


def codes(fit):
    return [warning.code for warning in fit.warnings]


def assert_overlap(fit, other):
    """Each quoted 80% interval of the two."""
    one, two = fit.quoted, other.quoted
    assert ((one["q10"] < two["q90"]) & (two["q10"] < one["q90"])).all(), (one, two)


def loops(count, creep=0.0, gain=0.0, shape=np.asarray, kink=0.0, noise=2e-4):
    """Over all loops, the Dirac point moves by `creep` and the current by the share `gain`."""
    gates = np.tile(LOOP, count)
    shares = shape(np.linspace(0, 1, len(gates)))
    shifts = gnrpy.transistor(gate_voltage=gates, drain_voltage=0.05, **GEOMETRY, **TRUTH, **TRAPS)
    felt = gates - shifts.points["trap_shift"].to_numpy() - creep * shares
    factors = 1 + gain * shares + kink * np.abs(np.sin(gates / 9 + np.sign(np.gradient(gates))))
    table = made_up_sweep(gates=felt, noise=noise)
    return table.with_columns(table["drain_current"] * factors, gate_voltage=gates)


def settling(shares):
    return 1 - np.exp(-3 * shares)


def step(shares):
    return (1 + np.tanh(10 * (shares - 0.7))) / 2


@slow
@expecting("contacts_trade_off")
def test_a_creeping_device_keeps_the_intervals_of_its_first_loop():
    device = {"length": "10 µm", "width": "10 µm", **OXIDE}
    whole, first = (gnrpy.fit(FAULTS / "creeping.csv", sweep=x, **device) for x in (None, [1, 2]))
    assert_overlap(whole, first)
    assert whole.diagnostics["misfit"] < 0.002 and "at_a_bound" not in codes(whole)


@pytest.mark.parametrize(
    ("count", "creep", "shape"),
    [
        (2, 0.4, np.asarray),
        pytest.param(3, -1.5, np.asarray, marks=slow),
        pytest.param(3, 0.3, settling, marks=slow),
        pytest.param(6, -0.5, step, marks=slow),
    ],
)
def test_a_creep_of_the_dirac_point_is_followed_and_predicted(count, creep, shape, tmp_path):
    fit = gnrpy.fit(loops(count, creep, shape=shape), **all_but(*FEW))
    fit = gnrpy.load(fit.save(tmp_path / "fit.parquet"))
    assert_holds(fit, TRAPS | {name: TRUTH[name] for name in FEW})
    assert fit.residuals["creep_shift"][-1] == pytest.approx(creep, rel=0.25)
    assert fit.diagnostics["misfit"] < 0.005 and fit.warnings == []
    assert set(fit.parameters["name"]) == {*FEW, *TRAPS}
    predicted = fit.predict()["drain_current"].to_numpy()
    assert predicted == pytest.approx(fit.residuals["model"].to_numpy(), rel=0.01)


@slow
@pytest.mark.parametrize(("creep", "gain", "noise"), [(0.2, 0, 1e-4), (0, -0.03, 2e-3)])
@expecting("contacts_trade_off", "open_by_contacts")
def test_more_loops_buy_no_interval_with_the_curve(creep, gain, noise):
    """The loops share a misfit with kinks, and the Dirac point or the current creeps."""
    table = loops(3, creep, gain, kink=0.01, noise=noise)
    whole, first = (gnrpy.fit(its, **GEOMETRY) for its in (table, table[: len(LOOP)]))
    assert_overlap(whole, first)
    currents = np.log(table["drain_current"].to_numpy()).reshape(3, -1)
    assert whole.diagnostics["misfit"] < np.sqrt(np.mean((currents[2] - currents[0]) ** 2))


@slow
@pytest.mark.parametrize("noise", [1e-4, 2e-3])
def test_repeats_tell_nothing_new_of_the_misfit_that_they_share(noise):
    """Five independent loops would narrow the interval by a factor of 2.2."""
    table, settings = loops(5, kink=0.02, noise=noise), all_but(*FEW) | TRAPS
    whole, first = (gnrpy.fit(its, **settings) for its in (table, table[: len(LOOP)]))
    ratio = first.samples["impurity_density"].std() / whole.samples["impurity_density"].std()
    assert 0.6 < ratio < 1.5


@slow
@expecting("contacts_trade_off")
def test_a_noisy_readback_gives_the_clean_sweeps_intervals():
    device = {"length": "4 µm", "width": 200, **OXIDE}
    clean = gnrpy.read_sweeps(ROOT / "examples" / "made_up_sweep.csv").filter(sweep=1)
    noisy, clean = (gnrpy.fit(its, **device) for its in (FAULTS / "noisy_gate.csv", clean))
    for end in ("q10", "q90"):
        assert noisy.quoted[end][:3].to_numpy() == pytest.approx(clean.quoted[end][:3], rel=0.06)
    assert "readback is noisy" in noisy.summary() and "readback" not in clean.summary()


@pytest.mark.parametrize(
    ("gates", "noise", "traps"),
    [
        ("-25:30:111", 1, {}),
        pytest.param("-25:-1:25,0:8:81,9:30:22", 0.1, {}, marks=slow),
        pytest.param("-25:30:111,29.5:-25:110", 0.4, TRAPS, marks=slow),
    ],
)
def test_the_intervals_carry_the_noise_of_the_gate(gates, noise, traps):
    table = made_up_sweep(gates=gates, **traps)
    jitter = np.random.default_rng(2).normal(0, noise, len(table))
    fit = gnrpy.fit(table.with_columns(pl.col("gate_voltage") + jitter), **all_but(*FEW))
    assert_holds(fit, traps | {name: TRUTH[name] for name in FEW})
    # The ramp's offset counts to first order, which gives half of it where the noise spans the dip.
    assert fit.samples["dirac_voltage"].std() > 0.4 * noise / len(table) ** 0.5
    assert fit.diagnostics["misfit"] < 0.02


@pytest.mark.parametrize("kind", ["jitters", "cubic", "dwells", "rounded"])
def test_a_gate_that_is_read_rightly_is_left_alone(kind):
    generator, even = np.random.default_rng(1), np.linspace(-20, 25, 90)
    gates = {
        "jitters": even + generator.normal(0, 0.4, 90),
        "cubic": even**3 / 500 + even / 5,
        "dwells": np.repeat(even[::3], 3),
        "rounded": even.round(3),
    }[kind]
    resistances = 1e4 / np.hypot(gates - 3, 2) * generator.normal(1, 0.002, 90)
    columns = {"gate_voltage": gates, "drain_voltage": 0 * gates, "resistance": resistances}
    sweep = MeasuredSweep(1, "gate_voltage", {}, np.arange(90), columns, 0)
    assert RAMP_ERROR not in on_its_ramps(sweep).columns


@expecting("contacts_trade_off", "open_by_contacts", "sharp_dip")
def test_a_dip_as_sharp_as_the_temperature_allows_is_named():
    device = {"length": "20 µm", "width": "20 µm", "substrate": "hBN", "oxide_thickness": 40}
    warning = gnrpy.fit(FAULTS / "sharp_dip.csv", **device).warnings[0]
    assert warning.code == "sharp_dip" and "as sharp as 300 K and this gate allow" in warning


@slow
@pytest.mark.parametrize(
    ("true", "stated", "puddles", "is_sharp"),
    [(77, 300, 0.01, True), (77, 77, 0.02, False), (10, 10, 0.001, True), (300, 300, 0.03, False)],
)
@expecting("does_not_fit", "false_heating", "sharp_dip")
def test_a_dip_is_judged_at_its_own_temperature(true, stated, puddles, is_sharp):
    """No row is at the Dirac point, where the coldest dip is deeper than any within the priors."""
    gates = "-2.05:9.95:121"
    table = made_up_sweep(gates=gates, drain=1e-4, temperature=true, puddle_potential=puddles)
    fit = gnrpy.fit(table, temperature=stated, **all_but(*FEW, "puddle_potential"))
    assert ("sharp_dip" in codes(fit)) == is_sharp


@expecting("contacts_trade_off")
def test_the_usual_formulas_series_resistance_is_not_ruled_out():
    fit = gnrpy.fit(FAULTS / "textbook_curve.csv", length="10 µm", width="5 µm", **OXIDE)
    contacts = fit.quoted.filter(pl.col("name").str.ends_with("series_resistance"))
    assert ((contacts["q10"] < 400) & (contacts["q90"] > 400)).all()


@slow
@pytest.mark.parametrize("series", [100, 2000])
@expecting("contacts_trade_off", "open_by_contacts")
def test_other_series_resistances_come_with_no_claim(series):
    gates = np.linspace(-20, 25, 46)
    sheet = 1 / (1.602e-19 * 3000 * np.hypot(4e11, 2.4e11 * (gates - 4)))
    resistances = (series + 2 * sheet) * np.random.default_rng(1).normal(1, 0.002, 46)
    table = {"gate_voltage": gates, "resistance": resistances}
    fit = gnrpy.fit(table, length="10 µm", width="5 µm", **OXIDE)
    assert any("the true contacts may be larger" in warning for warning in fit.warnings)


@slow
@expecting("left_at_prior", "open_by_misfit")
def test_a_lone_output_curve_cannot_show_that_it_has_no_misfit():
    """Taken as exact, its rows would leave a posterior too thin for the sampler."""
    drains = np.linspace(-0.1, 0.1, 21)
    currents = drains / 2e3 * np.random.default_rng(1).normal(1, 2e-4, 21)
    table = {"gate_voltage": 0 * drains, "drain_voltage": drains, "drain_current": currents}
    fit = gnrpy.fit(table, length="10 µm", width="10 µm", **OXIDE)
    assert fit.samples["misfit"].min() > 0.04
    assert fit.diagnostics["misfit"] < fit.samples["misfit"].min() / 2


@slow
@expecting("contacts_trade_off")
@pytest.mark.parametrize("seed", range(3))
def test_of_two_equal_peaks_every_seed_takes_the_one_at_least_squares(seed):
    """The other misses by over twice as much, which would call for a rough misfit."""
    loop = ROOT / "examples" / "made_up_loop.csv"
    fit = gnrpy.fit(loop, length="4 µm", width=200, **OXIDE, seed=seed)
    assert fit.diagnostics["misfit"] < 0.006 and fit.samples["misfit"].n_unique() > 1
