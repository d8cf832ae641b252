"""Whether the intervals of a fitted transistor are honest. All sweeps are made up."""

import warnings
from functools import cache, partial

import numpy as np
import polars as pl
import pytest
from made_up_sweeps import GEOMETRY, TRUTH, intervals, made_up_hall_bar, made_up_sweep, with_errors
from scipy import constants, special, stats
from scipy.integrate import solve_ivp

import gnrpy
from gnrpy.lab.inference.priors import Prior

pytestmark = pytest.mark.validation

#: Truths are drawn from these, which are the priors too. So honest intervals hold 80% of them.
LAWS = {
    "impurity_density": gnrpy.LogUniform(2e11, 4e12),
    "defect_strength": gnrpy.LogUniform(0.003, 0.3),
    "puddle_potential": gnrpy.LogUniform(0.02, 0.1),
    "contact_resistance": gnrpy.LogUniform(100, 1e4),
    "hole_contact_resistance": gnrpy.LogUniform(100, 1e4),
    "hole_scattering_ratio": gnrpy.LogUniform(0.4, 2.5),
    "dirac_voltage": gnrpy.Uniform(-5, 10),
}
HEATED = {"length": "4 µm", "thermal_resistance": 2e-7}
TRAPPING = {
    "electron_trapping": gnrpy.Uniform(-0.2, 2),
    "hole_trapping": gnrpy.Uniform(-0.2, 1),
    "trap_time": gnrpy.LogUniform(1.1, 66),
}
#: The bounds on the share of the intervals that hold the truth. Fits are added 30 at a time, up to
#: 120, while that share lies within a standard error of a bound, on either side of it.
BOUNDS, FITS = np.array([0.7, 0.9]), range(30, 121, 30)
ONE_LOOP = np.concatenate([np.linspace(-25, 30, 111), np.linspace(29.5, -25, 110)])


def ballistic_limits(net_densities, puddles):
    """1/G in Ω·µm, of gapless graphene at 300 K. Levels are in k_BT, and wave numbers in 1/µm."""
    thermal, (depths, weights) = constants.k * 300, np.polynomial.hermite_e.hermegauss(60)
    levels = np.linspace(-20, 20, 801)[:, None] + puddles * constants.e / thermal * depths
    unit, weights = 1e-6 * thermal / (constants.hbar * 1e6), weights / weights.sum()
    filled = special.spence(1 + np.exp(-levels)) - special.spence(1 + np.exp(levels))
    modes = 2 * unit / np.pi * np.logaddexp(levels / 2, -levels / 2) @ weights
    modes = np.interp(1e-8 * net_densities, 2 / np.pi * unit**2 * filled @ weights, modes)
    return constants.h / (4 * constants.e**2 * modes)


def two_probe_resistances(gates, truth, length=15):
    """By another path than the fit's: the conductivity tensor, plus the contacts and the modes."""
    sheet = {name: x for name, x in truth.items() if name not in TRAPPING}
    points = gnrpy.linear_response(gate_voltage=gates, **GEOMETRY, **sheet).points
    holes = points["hole_density"] / (points["hole_density"] + points["electron_density"])
    contacts = truth["contact_resistance"] * (1 - holes) + truth["hole_contact_resistance"] * holes
    net = points["electron_density"] - points["hole_density"]
    ballistic = ballistic_limits(net, truth["puddle_potential"])
    return (points["sheet_resistance"] * length + 2 * contacts + ballistic) / 20


def one_sweep(seed, misfit, truth):
    gates = np.linspace(-25, 30, 200)
    table = pl.DataFrame({"gate_voltage": gates, "resistance": two_probe_resistances(gates, truth)})
    return with_errors(table, "resistance", seed, 0.002, misfit), GEOMETRY


def loop(seed, misfit, truth, length=15, waves=None, gates=ONE_LOOP, crept=0):
    """SciPy integrates the traps. The misfit follows the time, or in every other one the gate."""
    times, shifts, effective = truth["trap_time"] * 10 ** (np.arange(6) / 2), np.zeros(6), []

    def trapped(x):
        return x * truth["electron_trapping" if x > 0 else "hole_trapping"]

    def rates(_, u, gate):
        change = trapped(gate - truth["dirac_voltage"] - u.sum()) - trapped(-truth["dirac_voltage"])
        return (change / 6 - u) / times

    for gate in gates:
        shifts = solve_ivp(rates, (0, 1), shifts, args=[gate], rtol=1e-7).y[:, -1]
        effective.append(gate - shifts.sum())
    resistances = two_probe_resistances(np.array(effective) - crept, truth, length)
    table = pl.DataFrame(
        {"time": np.arange(float(len(gates))), "gate_voltage": gates, "resistance": resistances}
    )
    along = "time" if np.ravel(seed)[0] // 2 % 2 else "gate_voltage"
    return with_errors(table, "resistance", seed, 0.002, misfit, along, waves), GEOMETRY


def creeping_loops(seed, misfit, truth):
    """Three loops, over which the Dirac point moves by about 0.5 V. With a misfit, it slows."""
    gates = np.append(np.tile(ONE_LOOP[:-1:2], 3), -25)
    shares = np.linspace(0, 1, len(gates))
    shares = np.log1p(2 * shares) / np.log(3) if misfit else shares
    creep = np.random.default_rng([seed, 9]).normal(0, 0.5)
    return loop(seed, misfit, truth, gates=gates, crept=creep * shares)


@cache
def exact_rows(**settings):
    """They cost as much as a fit, and serve again under the misfit."""
    points = gnrpy.transistor(**GEOMETRY | settings, tolerance=3e-4).points
    return points.select("gate_voltage", "drain_voltage", "drain_current")


def transfer_curve(seed, misfit, truth, waves, **own):
    table = exact_rows(gate_voltage="-25:30:111", drain_voltage=0.05, **truth, **own)
    return with_errors(table, "drain_current", seed, 0.002, misfit, waves=waves), None


def at_lengths(make, seed, misfit, truth):
    """Each is a device with its own Dirac voltage. In every other chip, all have one misfit."""
    parts, shared = [], dict(truth)
    voltages = np.random.default_rng([seed, 9]).uniform(-5, 10, 3)
    for n, (length, voltage) in enumerate(zip((3.0, 10.0, 30.0), voltages, strict=True)):
        own = shared | {"dirac_voltage": voltage}
        given = length if make is loop else f"{length} µm"
        table = make([seed, n], misfit, own, length=given, waves=seed % 2 and seed)[0]
        parts.append(table.with_columns(pl.lit(length).alias("length (µm)")))
    truth["dirac_voltage"] = voltages.mean()
    return pl.concat(parts), GEOMETRY | {"length": None}


def at_temperatures(seed, misfit, truth):
    parts = [
        transfer_curve([seed, n], misfit, truth, seed % 2 and seed, temperature=kelvin)[
            0
        ].with_columns(pl.lit(kelvin).alias("temperature (K)"))
        for n, kelvin in enumerate((100.0, 200.0, 300.0))
    ]
    return pl.concat(parts), GEOMETRY


def output_curves(seed, misfit, truth):
    voltages = {"gate_voltage": (-20, -8, 2, 10, 20), "drain_voltage": "0.1:2:20"}
    curves = exact_rows(**HEATED, **truth, **voltages).partition_by("gate_voltage")
    parts = [
        with_errors(curve, "drain_current", [seed, n], 0.002, misfit, along="drain_voltage")
        for n, curve in enumerate(curves)
    ]
    return pl.concat(parts), GEOMETRY | HEATED


def hall_bar(seed, misfit, truth):
    """Its leads miss each other, and every other one has them swapped."""
    leak = np.random.default_rng([seed, 9]).normal(0, 0.1)
    table = made_up_hall_bar(seed, misfit=misfit, leak=leak, oxide_thickness=None, **truth)
    swapped = table.with_columns(pl.col("hall_resistance") * (-1) ** seed)
    return swapped, {"width": "20 µm", "substrate": "SiO2"}


OF_A_HALL_BAR = {name: law for name, law in LAWS.items() if "contact" not in name}
EXPERIMENTS = {
    "one sweep": (one_sweep, LAWS),
    "lengths": (partial(at_lengths, transfer_curve), LAWS),
    "temperatures": (at_temperatures, LAWS),
    "output curves": (output_curves, LAWS),
    "loop": (loop, LAWS | TRAPPING),
    "loops that creep": (creeping_loops, LAWS | TRAPPING),
    "loops at lengths": (partial(at_lengths, loop), LAWS | TRAPPING),
    "Hall bar": (hall_bar, OF_A_HALL_BAR | {"gate_capacitance": gnrpy.LogUniform(0.025, 0.06)}),
}


def casts_doubt(warning, name):
    """A fit may put a truth 4 spreads off only with such a warning about that interval."""
    is_named = warning.code == "contacts_trade_off" and f" {name}" in warning
    return is_named or warning.code in ("not_mixed", "surrogate_misses", "at_a_bound")


def outcome(experiment, misfit, seed):
    """By parameter: if its interval holds the truth, how far that is off, and any doubt of it."""
    make, laws = EXPERIMENTS[experiment]
    scores = np.random.default_rng([seed, len(experiment)]).standard_normal(len(laws))
    truth = {n: float(Prior.of(n, laws[n]).value(x)) for n, x in zip(laws, scores, strict=True)}
    with warnings.catch_warnings(action="ignore", category=gnrpy.AccuracyWarning):
        table, settings = make(seed, misfit, truth)
        fit = gnrpy.fit(table, **settings, **laws, threads=1)
    rows = []
    for name, law in laws.items():
        scaled = np.log if isinstance(law, gnrpy.LogUniform) else np.asarray
        (low, high), samples = intervals(fit)[name], scaled(fit.samples[name].to_numpy())
        offsets = np.abs(np.append(samples, scaled(truth[name])) - samples.mean()) / samples.std()
        rows.append(
            {"seed": seed, "name": name, "held": low <= truth[name] <= high, "off": offsets[-1]}
            | {"further": (offsets[:-1] > offsets[-1]).mean(), "tail": (offsets[:-1] > 4).mean()}
            | {"doubted": any(casts_doubt(warning, name) for warning in fit.warnings)}
            | {"seconds": fit.diagnostics["seconds"]}
        )
    return rows


@pytest.mark.parametrize("misfit", [0, 0.015])
@pytest.mark.parametrize("experiment", EXPERIMENTS)
def test_the_intervals_hold_the_truth_four_times_in_five(experiment, misfit):
    """The intervals of 30 fits count as about 100 independent ones: 10% is 2.5 standard errors."""
    rows = []
    for fits in FITS:
        rows += [
            x for n in range(fits - FITS.step, fits) for x in outcome(experiment, misfit, 1 + n)
        ]
        found = pl.DataFrame(rows)
        shares = found.group_by("seed").agg(pl.col("held").mean())["held"]
        if np.abs(shares.mean() - BOUNDS).min() > (error := shares.std() / fits**0.5):
            break
    worst = found.sort("off").row(-1, named=True)
    by_name = found.group_by("name", maintain_order=True).agg(pl.col("held").sum())
    print(
        f"\n{experiment}, misfit {misfit}: {shares.mean():.1%} ± {error:.1%}, "
        f"worst {worst['off']:.1f}\nHeld, of {fits}: {dict(by_name.rows())}\n"
        f"The worst is {worst['name']} of seed {worst['seed']}, with {worst['further']:.2%} of its "
        f"samples further off, and {'a' if worst['doubted'] else 'no'} warning.\n"
        f"Beyond 4 spreads lie {(found['off'] >= 4).sum()} truths, and {found['tail'].sum():.2f} "
        f"are due by the posteriors' own tails.\nA fit took {found['seconds'].mean():.1f} s on one "
        f"thread, and at most {found['seconds'].max():.1f} s."
    )
    assert BOUNDS[0] <= shares.mean() <= BOUNDS[1]
    assert ((found["off"] < 4) | found["doubted"]).all()


def test_ten_times_the_rows_narrow_no_interval_as_independent_rows_would():
    few, many = (
        intervals(gnrpy.fit(made_up_sweep(5, f"-25:30:{rows}", misfit=0.015), **GEOMETRY))
        for rows in (200, 2000)
    )
    ratios = {name: np.ptp(few[name]) / np.ptp(many[name]) for name in few}
    print(ratios)
    assert stats.gmean(list(ratios.values())) < 0.8 * 10**0.5


def test_seeds_give_the_same_intervals():
    table = made_up_sweep(6, misfit=0.015)
    found = [intervals(gnrpy.fit(table, seed=seed, **GEOMETRY)) for seed in (1, 2, 3)]
    for name in TRUTH:
        ends = np.array([one[name] for one in found])
        assert np.ptp(ends, axis=0).max() < np.ptp(ends.mean(axis=0)) / 3, name


@pytest.mark.parametrize("misfit", [0, 0.015])
def test_three_lengths_give_back_the_contacts(misfit):
    table = pl.concat(
        made_up_sweep(n, misfit=misfit, length=f"{length} µm").with_columns(
            pl.lit(length).alias("length (µm)")
        )
        for n, length in enumerate((3.0, 10.0, 30.0))
    )
    fit = gnrpy.fit(table, **GEOMETRY | {"length": None})
    print(fit.parameters)
    for name in ("contact_resistance", "hole_contact_resistance"):
        assert fit.samples[name].mean() == pytest.approx(TRUTH[name], rel=0.1)
    assert fit.warnings == []


def test_a_fit_at_50_mv_predicts_1_v_and_350_k():
    changed = {"gate_voltage": "-25:30:23", "drain_voltage": 1, "temperature": 350}
    true = gnrpy.transistor(**changed, **GEOMETRY, **TRUTH).points["drain_current"]
    shares = []
    for seed, misfit in enumerate((0, 0, 0.015, 0.015, 0.015, 0.015)):
        band = gnrpy.fit(made_up_sweep(seed, misfit=misfit), **GEOMETRY).predict(**changed)
        shares.append(true.is_between(band["drain_current_q10"], band["drain_current_q90"]).mean())
        print(misfit, shares[-1], (band["drain_current_std"] / true).mean())
    assert min(shares[:2]) == 1
    assert np.mean(shares[2:]) >= 0.8
