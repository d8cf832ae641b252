"""Fits of the transistor to made-up sweeps."""

import json

import numpy as np
import polars as pl
import pytest
from made_up_sweeps import GEOMETRY, TRUTH, all_but, intervals, made_up_sweep
from support import DATA, expecting, labels

import gnrpy
from gnrpy import InputError
from gnrpy.lab.device_fits.curves import Origin, curve_of
from gnrpy.lab.device_fits.records import Record
from gnrpy.lab.device_fits.usual_fits import usual_fits
from gnrpy.lab.instruments.sweeps import MeasuredSweep

FEW = ("impurity_density", "dirac_voltage")
NO_TRAPS = {"electron_trapping": 0, "hole_trapping": 0}


@pytest.fixture(scope="module")
def loop():
    """The way back is 2 V higher."""
    back = made_up_sweep(2, "29.5:-25:110", dirac_voltage=6)
    return pl.concat([made_up_sweep(misfit=0.005), back])


@pytest.fixture(scope="module")
@expecting("contacts_trade_off")
def fit(loop):
    return gnrpy.fit(loop, sweep=1, **NO_TRAPS, **GEOMETRY)


def test_seven_settings_are_inferred_without_priors(fit):
    assert set(fit.parameters["name"]) == set(TRUTH) == set(fit.diagnostics["wide_priors"])
    for name, truth in TRUTH.items():  # by chance, one of them fails once in 70 times
        low, high = np.quantile(fit.samples[name], [0.001, 0.999])
        assert low < truth < high, name
    misses = np.log(fit.residuals["model"] / fit.residuals["measured"])
    assert np.sqrt((misses**2).mean()) == pytest.approx(fit.diagnostics["misfit"])
    usual = fit.diagnostics["constant_mobility"]
    assert fit.diagnostics["misfit"] < min(0.006, usual["misfit"])
    assert [warning for warning in fit.warnings if "trade off" not in warning] == []
    assert "several lengths" in fit.warnings[0]


def test_the_best_fit_is_the_transistor_itself(fit):
    best = dict(fit.parameters.select("name", "best").iter_rows())
    gates = fit.residuals["gate_voltage"]
    points = gnrpy.transistor(gate_voltage=gates, drain_voltage=0.05, **GEOMETRY, **best).points
    assert fit.residuals["model"].to_numpy() == pytest.approx(points["drain_current"], rel=4e-3)


def test_what_is_quoted_holds_the_true_devices(fit):
    quoted = {row["name"]: row for row in fit.quoted.to_dicts()}
    points = gnrpy.transistor(
        gate_voltage="3.6:4:401", drain_voltage=[0, 0.05], **GEOMETRY, **TRUTH
    ).points
    neutral = points.row(400, named=True)
    bare = GEOMETRY | TRUTH | {"contact_resistance": 0, "hole_contact_resistance": 0}
    sheet = gnrpy.transistor(gate_voltage="5:15:41", drain_voltage=0, **bare).points
    n, p = sheet["electron_density"], sheet["hole_density"]
    mobilities = 0.75 / (sheet["resistance"] * 1.602176634e-19 * (n + p))
    truths = {
        "electron_mobility": np.interp(1e12, n - p, mobilities),
        "residual_density": neutral["electron_density"] + neutral["hole_density"],
        "electron_series_resistance": 150,
        "minimum_voltage": points[401:].sort("drain_current")["gate_voltage"][0],
    }
    for name, truth in truths.items():
        assert abs(quoted[name]["mean"] - truth) < 3.5 * quoted[name]["std"], name
    assert quoted["electron_mobility"]["std"] < 0.15 * truths["electron_mobility"]
    assert fit.mobilities["density"].max() == 5e12


def test_the_summary_says_what_was_done(fit):
    assert fit.diagnostics["hysteresis"]["shift"] == pytest.approx(2, abs=0.3)
    short, whole = fit.summary(), fit.summary(details=True)
    assert short.startswith("To quote") and whole.startswith(short[: short.index("Fitted")])
    assert len(short.splitlines()) < 24 and "sweep 1 of 2" in short and "Hysteresis" in short
    for words in ("loguniform(1e10, 3e13)", "Peak transconductance", "Constant mobility, holes"):
        assert words in whole and words not in short


def test_a_fit_at_a_small_voltage_predicts_a_warm_driven_device(fit):
    gates, changed = [-20, 0, 4, 10, 25], {"drain_voltage": 1, "temperature": 350}
    predicted = fit.predict(vary={"gate_voltage": gates}, **changed)
    true = gnrpy.transistor(gate_voltage=gates, **changed, **GEOMETRY, **TRUTH).points
    assert (
        (predicted["drain_current"] - true["drain_current"]).abs()
        < 3 * predicted["drain_current_std"]
    ).all()
    spreads = predicted["drain_current_std"] / predicted["drain_current"]
    assert spreads.max() < 0.05
    assert spreads.min() > fit.samples["misfit"].median()


def test_a_prediction_varies_settings_at_the_measured_drain_voltage(fit):
    table = fit.predict(vary={"length": ["10 µm", "30 µm"]}, gate_voltage=[0, 20])
    assert table.select("length", "gate_voltage", "drain_voltage").rows() == [
        (length, gate, 0.05) for length in (10, 30) for gate in (0, 20)
    ]
    assert 2 < table["drain_current"][1] / table["drain_current"][3] < 3
    with pytest.raises(InputError, match="gate_voltage sets it"):
        fit.predict(density=1e12)


def test_a_stored_fit_is_whole_and_serves_every_command(fit, cli):
    again = gnrpy.load(fit.save("fit.parquet"))
    for name in ("parameters", "samples", "residuals", "quoted", "mobilities"):
        assert getattr(again, name).equals(getattr(fit, name)), name
        assert cli("export", "fit.parquet", "--table", name, "-o", f"{name}.csv").status == 0
    assert (again.case, again.summary()) == (fit.case, fit.summary())
    assert "Residual density" in cli("show", "fit.parquet").out
    for size in ("page", "column"):
        assert {"Drain current (µA)", "Mobility (cm²/(V·s))"} <= set(labels(again.plot(size=size)))
    design = ["--gate-voltage=0,9", "--drain-voltage=0.1", "--samples=64", "--json"]
    ran = cli("transistor", "--joint", "fit.parquet", *design)
    assert json.loads(ran.out)["points"][0]["drain_current_std"] > 0


@pytest.mark.slow
def test_another_sweep_is_picked_and_the_threads_change_nothing(loop):
    one, two = (gnrpy.fit(loop, sweep=2, threads=n, **NO_TRAPS, **all_but(*FEW)) for n in (1, 2))
    assert one.samples.equals(two.samples)
    assert one.samples["dirac_voltage"].mean() == pytest.approx(6, abs=0.05)
    assert one.warnings == []


def test_output_curves_are_one_data_set():
    table = made_up_sweep(gates=[-15, 5, 20], drain="-0.5:0.5:11")
    fit = gnrpy.fit(table.sort("gate_voltage", "drain_voltage"), **all_but("impurity_density"))
    assert fit.diagnostics["sweeps"] == [1, 2, 3]
    assert fit.samples["impurity_density"].mean() == pytest.approx(9e11, rel=0.01)
    assert "Drain voltage (V)" in labels(fit.plot())


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::gnrpy.AccuracyWarning")
def test_an_output_curve_that_saturates_is_followed_with_few_solves():
    """Without saturation in the quick model, the search roams until the limit of 1,500 solves."""
    drains = np.linspace(0, 3, 21)
    currents = (
        2e-3 * drains / np.hypot(1, drains / 3) * np.random.default_rng(1).normal(1, 1e-3, 21)
    )
    table = {"Vg": 0 * drains - 20, "Vd": drains, "Id": currents}
    fit = gnrpy.fit(table, **GEOMETRY | {"length": "5 µm"})
    assert fit.diagnostics["misfit"] < 0.02 and fit.diagnostics["solves"] < 750
    assert not {"not_mixed", "numerical_error"} & {warning.code for warning in fit.warnings}


@pytest.mark.filterwarnings("ignore::gnrpy.AccuracyWarning")
def test_a_sweep_without_a_dip_claims_no_small_misfit():
    free = all_but("impurity_density", "defect_strength", "contact_resistance")
    fit = gnrpy.fit(made_up_sweep(gates="30:50:12", hot_carriers="off"), **free, hot_carriers="off")
    assert fit.samples["misfit"].min() == pytest.approx(0.042)


def test_a_resistance_and_an_uncertain_length_are_fitted(cli):
    table = made_up_sweep(drain=1e-3)
    table.select(Vbg="gate_voltage", R=1e-3 / pl.col("drain_current")).write_csv("r.csv")
    flags = [f"--{name}={value}" for name, value in all_but().items() if name != "length"]
    ran = cli("fit", "r.csv", *flags, "--length", "uniform(10, 25) µm", "--json")
    assert json.loads(ran.out)[0]["mean"] == pytest.approx(15, rel=0.01)


@pytest.mark.slow
@expecting("contacts_trade_off", "one_branch")
def test_one_branch_says_what_it_cannot_tell():
    """At 20 V, holes in the puddles could still carry 0.2% of the current. At 30 V they cannot."""
    settings = all_but("impurity_density", "hole_scattering_ratio")
    (warning,) = gnrpy.fit(made_up_sweep(gates="30:50:41"), **settings).warnings
    assert "one branch only, that of electrons" in warning
    assert "cannot tell hole_scattering_ratio" in warning and "upper bounds" not in warning
    free = all_but("defect_strength", "contact_resistance")
    assert "as upper bounds" in gnrpy.fit(made_up_sweep(gates="30:50:41"), **free).warnings[0]


@expecting("mostly_noise")
def test_noise_says_what_it_cannot_tell():
    table = made_up_sweep()
    noise = 1e-4 * np.random.default_rng(1).standard_normal(len(table))
    fit = gnrpy.fit(table.with_columns(pl.col("drain_current") + noise), **all_but(*FEW))
    assert "mostly noise" in fit.warnings[0]
    low, high = intervals(fit)["dirac_voltage"]
    assert high - low > 2


@pytest.mark.parametrize(
    ("noise", "misfit", "step", "is_rough"),
    [(0.002, 0.015, 0, False), (0.002, 0, 0.04, True), (1e-4, 0.03, 0, True)],
)
def test_a_misfit_is_rough_if_it_has_steps_or_dwarfs_the_noise(noise, misfit, step, is_rough):
    """A rough misfit has one size, of at least 4.2% for a single curve. A smooth one has many."""
    gains = 1 + step * (pl.col("gate_voltage") // 14 % 2)
    table = made_up_sweep(noise=noise, misfit=misfit).with_columns(pl.col("drain_current") * gains)
    sizes = gnrpy.fit(table, **all_but("impurity_density", "dirac_voltage")).samples["misfit"]
    assert (sizes.n_unique() == 1 and sizes[0] >= 0.042) == is_rough


@expecting("does_not_fit")
def test_a_wrong_geometry_is_a_misfit():
    fit = gnrpy.fit(made_up_sweep(), **all_but("dirac_voltage") | {"width": "15 µm"})
    assert "does not fit" in fit.warnings[0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"length": None}, "length is missing"),
        ({"width": 7.0}, None),
        ({"oxide_thickness": None}, "the gate is missing"),
        ({"density": 1e12}, "gate_voltage sets it"),
        ({"sweep": 4}, "has 3 sweeps"),
        ({"sweep": 1}, "too few usable rows"),
        ({"gate_voltage": 1}, "has it in column"),
    ],
)
def test_what_cannot_be_fitted_is_refused(change, message):
    settings = GEOMETRY | change
    if message is None:
        del settings["width"]
    with pytest.raises(InputError, match=message or "width is missing"):
        gnrpy.fit(DATA / "layouts" / "pymeasure.csv", **settings)


def test_the_usual_fits_give_back_their_own_formula():
    gates, capacitance, squares = np.linspace(-60, 80, 281), 0.0115, 2
    densities = np.hypot(4e11, 1e-6 * capacitance * (gates - 12) / 1.602176634e-19)
    columns = {"gate_voltage": gates, "drain_voltage": 0 * gates}

    def fitted(series):
        resistance = {"resistance": series + squares / (1.602176634e-19 * densities * 3000)}
        sweep = MeasuredSweep(1, "gate_voltage", {}, np.arange(281), columns | resistance, 0)
        curve = curve_of(sweep, "resistance", Origin("", 0, Record("", [sweep]), {}), None, [])
        return usual_fits(curve, capacitance, squares)

    found = fitted(400)["constant_mobility"]
    assert found["misfit"] < 1e-6
    names = ("mobility", "residual_density", "series_resistance", "dirac_voltage")
    for branch in ("", "electron_", "hole_"):
        values = [found[branch + name] for name in names]
        assert values == pytest.approx([3000, 4e11, 400, 12], rel=1e-4)
    peak = fitted(0)["peak_transconductance"]
    assert [peak["electron_mobility"], peak["hole_mobility"]] == pytest.approx([3000] * 2, rel=0.01)


def test_the_usual_methods_do_not_depend_on_whether_the_current_or_the_voltage_is_held():
    table = made_up_sweep(gates="-25:30:56", drain=1e-3)
    forced = table.with_columns(drain_voltage=1e-10 / pl.col("drain_current"), drain_current=1e-7)
    first, second = (gnrpy.fit(x, **all_but("dirac_voltage")).diagnostics for x in (table, forced))
    for method in ("constant_mobility", "peak_transconductance"):
        assert second[method] == pytest.approx(first[method], rel=1e-3)


def test_a_current_per_width_is_fitted():
    table = made_up_sweep(gates="-25:30:23").rename({"drain_current": "current_per_width"})
    fit = gnrpy.fit(table.with_columns(pl.col("current_per_width") / 20e-6), **all_but(*FEW))
    assert fit.samples["impurity_density"].mean() == pytest.approx(9e11, rel=0.01)


README = {"length": "4 µm", "width": 200, "substrate": "SiO2", "oxide_thickness": 90}


@expecting("contacts_trade_off", "open_by_contacts", "open_by_misfit", "sorted_loop")
def test_a_sorted_loop_is_named():
    fit = gnrpy.fit(DATA / "readings" / "loop_sorted.csv", drain_voltage=0.05, **README)
    assert "sorted_loop" in [warning.code for warning in fit.warnings]


@expecting("contacts_trade_off", "unsettled_rows")
def test_unsettled_first_rows_are_named_and_move_nothing():
    table = gnrpy.read_sweeps(path := DATA / "readings" / "first_points.csv")
    spoilt, sound = (gnrpy.fit(its, **README) for its in (path, table[3:]))
    assert "rows 3, 4 and 5 had not settled" in spoilt.warnings[0]
    assert ((spoilt.quoted["mean"] - sound.quoted["mean"]).abs() < 0.5 * sound.quoted["std"]).all()
    peaks = (fit.diagnostics["peak_transconductance"] for fit in (spoilt, sound))
    assert next(peaks) == pytest.approx(next(peaks))


@expecting("no_gate_effect")
def test_no_gate_effect_leaves_nothing_to_quote():
    fit = gnrpy.fit(DATA / "readings" / "flat.csv", **GEOMETRY)
    assert fit.quoted.is_empty() and fit.mobilities.is_empty()
    assert fit.warnings[0].code == "no_gate_effect" and "Nothing to quote" in fit.summary()


@expecting("holes", "unseen_heating")
def test_resistances_at_several_lengths_need_no_gate():
    gas = {"substrate": "SiO2", "width": 500, "density": 3e12}
    sheet = gnrpy.simulate(solver="steady", impurity_density=8e11, **gas).steady["sheet_resistance"]
    lengths = np.array([0.5, 1, 2, 4, 8])
    table = {"length (µm)": lengths, "resistance (Ω)": (sheet[0] * lengths + 2 * 600) / 0.5}
    priors = {"impurity_density": "lognormal(1e12, 1e12)", "contact_resistance": "uniform(0, 3e3)"}
    fit = gnrpy.fit(table, noise="1%", **gas, **priors, ballistic_limit="off")
    assert fit.parameters["mean"].to_list() == pytest.approx([8e11, 600], rel=0.01)
    assert fit.warnings == []
    assert any(label.startswith("Resistance") for label in labels(fit.plot()))
    predicted = fit.predict(length="16 µm")["resistance"][0]
    assert predicted == pytest.approx((sheet[0] * 16 + 1200) / 0.5, rel=0.01)
