"""Fits of made-up four-probe, Hall and terahertz data."""

import numpy as np
import polars as pl
import pytest
from made_up_sweeps import SHEET, TRUTH, all_but, assert_holds, made_up_hall_bar, made_up_sweep
from support import expecting, labels

import gnrpy
from gnrpy import InputError

BAR = {"width": "20 µm", "substrate": "SiO2"}
AT_ZERO = gnrpy.linear_response(gate_voltage=0, **SHEET)
CAPACITANCE = AT_ZERO.diagnostics["gate_capacitance"]
OF_THE_SHEET = {name: x for name, x in TRUTH.items() if "contact" not in name}
BOTH = ("sheet_resistance", "hall_resistance")
FILM = BAR | {"impurity_density": 9e11, "defect_strength": 0.03, "puddle_potential": 0.05}
FILM_BUT_IMPURITIES = {name: x for name, x in FILM.items() if name != "impurity_density"}


def sheet_but(*fitted):
    return {name: x for name, x in SHEET.items() if name not in fitted}


def with_noise(table, *names):
    generator = np.random.default_rng(1)
    return table.with_columns(pl.col(x) * generator.normal(1, 0.003, len(table)) for x in names)


def test_a_hall_bar_pins_the_capacitance_through_a_leak_and_swapped_leads():
    table = made_up_hall_bar(leak=0.08).with_columns(-pl.col("hall_resistance"))
    fit = gnrpy.fit(table, gate_capacitance="lognormal(0.03, 30%)", **BAR)
    assert_holds(fit, OF_THE_SHEET | {"gate_capacitance": CAPACITANCE, "hall_leak": -0.08})
    assert fit.samples["gate_capacitance"].std() < 0.01 * CAPACITANCE and fit.warnings == []
    assert "taken as swapped" in fit.summary() and "contact_resistance" not in fit.samples
    assert {"Hall resistance (kΩ)", "Sheet resistance (kΩ)"} <= set(labels(fit.plot("sweeps")))
    true = gnrpy.linear_response(gate_voltage=[-9, 20], magnetic_field=3, **SHEET).points
    predicted = fit.predict(gate_voltage=[-9, 20], magnetic_field=3)["hall_resistance"]
    assert predicted.to_numpy() == pytest.approx(true["hall_resistance"], rel=0.01)


@pytest.mark.parametrize("is_forced", [True, False])
def test_voltages_between_probes_are_fitted_under_a_constant_current_or_voltage(is_forced):
    bar = made_up_hall_bar(gates="-25:30:45").drop("magnetic_field")
    whole = 2 * bar["sheet_resistance"] + 3000
    current = 0 * whole + 1e-7 if is_forced else 1e-3 / whole
    table = {"Vg": bar["gate_voltage"], "Vd": current * whole, "Id": current}
    table |= {
        "Vxx": 0.75 * current * bar["sheet_resistance"],
        "Vxy": current * bar["hall_resistance"],
    }
    fit = gnrpy.fit(table, magnetic_field=1, length="15 µm", **sheet_but("impurity_density"))
    assert_holds(fit, {"impurity_density": 9e11, "hall_leak": 0})
    assert set(fit.residuals["observable"]) == {"four_probe_resistance", "hall_resistance"}
    assert fit.diagnostics["misfit"] < 0.01 and fit.warnings == []


def test_four_probes_beside_two_separate_the_contacts():
    tables = [made_up_hall_bar(fields=[0]).drop("hall_resistance"), made_up_sweep(dirac_voltage=6)]
    geometry = {name: SHEET[name] for name in ("width", "substrate", "oxide_thickness")}
    fit = gnrpy.fit(tables, length=[None, "15 µm"], **geometry)
    assert_holds(fit, TRUTH | {"dirac_voltage": 5, "dirac_voltage[2]": 6})
    assert fit.samples["contact_resistance"].std() < 40 and fit.warnings == []


def test_sweeps_of_the_field_are_fitted_at_several_gate_voltages():
    controls = {"gate_voltage": [-10, 6, 20], "magnetic_field": "-2:2:61"}
    points = gnrpy.linear_response(**controls, **SHEET).points
    names = ("sheet_resistance", "hall_resistance")
    table = with_noise(points.select(*controls, *names).sort(*controls), *names)
    fit = gnrpy.fit(table, **sheet_but("impurity_density", "dirac_voltage"))
    assert_holds(fit, {"impurity_density": 9e11, "dirac_voltage": 4})
    assert fit.diagnostics["misfit"] < 0.004 and fit.warnings == []
    assert "Magnetic field (T)" in labels(fit.plot())


def test_the_hall_effect_of_a_film_gives_its_density_with_its_sign():
    points = gnrpy.linear_response(density=-3e12, magnetic_field="-1:1:11", **FILM).points
    names = ("sheet_resistance", "hall_resistance")
    table = with_noise(points.select("magnetic_field", *names), *names)
    fit = gnrpy.fit(table, **BAR, defect_strength=0.03, puddle_potential=0.05)
    assert_holds(fit, {"net_density": -3e12, "impurity_density": 9e11})
    assert fit.quoted["name"].to_list() == ["hole_mobility", "net_density", "sheet_resistance"]
    assert fit.quoted["mean"][2] == pytest.approx(points["sheet_resistance"][5], rel=5e-3)


def test_a_terahertz_spectrum_gives_the_density_and_the_disorder(tmp_path):
    points = gnrpy.linear_response(density=4e12, frequency="0.2:3:15", **FILM).points
    names = ("conductivity", "conductivity_imaginary")
    table = with_noise(points.select("frequency", *names), *names)
    fit = gnrpy.fit(table, **BAR, defect_strength=0.03, puddle_potential=0.05)
    assert_holds(fit, {"net_density": 4e12, "impurity_density": 9e11})
    assert fit.samples["net_density"].std() < 0.05 * 4e12 and fit.warnings == []
    again = gnrpy.load(fit.save(tmp_path / "fit.parquet"))
    assert again.residuals.equals(fit.residuals) and "Frequency (THz)" in labels(again.plot())
    assert again.predict()["conductivity"].to_numpy() == pytest.approx(points[names[0]], rel=0.01)
    holes = gnrpy.fit(table, **BAR, density=-4e12, defect_strength=0.03, puddle_potential=0.05)
    assert_holds(holes, {"impurity_density": 9e11})


def test_sweeps_under_a_second_gate_give_its_capacitance():
    gates = {"gate_capacitance": 0.04, "oxide_thickness": None}
    table = pl.concat(
        made_up_sweep(
            n, "-25:30:56", second_gate_capacitance=0.2, second_gate_voltage=x, **gates
        ).with_columns(second_gate_voltage=x)
        for n, x in enumerate((-1.5, 0.5, 2.0))
    )
    fit = gnrpy.fit(table, **all_but("dirac_voltage", "impurity_density") | gates)
    assert_holds(
        fit, {"second_gate_capacitance": 0.2, "dirac_voltage": 4, "impurity_density": 9e11}
    )
    assert fit.diagnostics["misfit"] < 0.003 and fit.warnings == []


def test_a_hall_resistance_needs_its_field_and_two_terminals_have_none():
    bar = made_up_hall_bar(gates="-25:30:23")
    with pytest.raises(InputError, match=r"no magnetic field\. Give that"):
        gnrpy.fit(bar.select("gate_voltage", "hall_resistance"), **sheet_but("impurity_density"))
    with pytest.raises(InputError, match="two terminals in a magnetic field"):
        gnrpy.fit(made_up_sweep(), magnetic_field=1, **all_but("impurity_density"))


def quoted(fit):
    return dict(fit.quoted.select("name", "mean").iter_rows())


def hall_table(controls, **settings):
    """ρ_xx and R_xy at the `controls`. Each gate voltage has its own sweep of the field."""
    points = gnrpy.linear_response(**controls, **settings).points
    names = [name for name in controls if name != "density"]
    return with_noise(points.select(*names, *BOTH).sort(names), *BOTH)


@pytest.mark.parametrize(("gate", "jitter"), [(-6.1, 0), (-6, 1e-4), (-20, 0)])
def test_a_hall_bar_at_one_gate_voltage_has_its_density_with_its_sign(gate, jitter):
    table = hall_table({"gate_voltage": gate, "magnetic_field": "-1:1:31"}, **SHEET)
    table = table.with_columns(table["gate_voltage"] + jitter * np.sin(np.arange(31)))
    fit = gnrpy.fit(table, **sheet_but("dirac_voltage", "impurity_density"))
    true = gnrpy.linear_response(gate_voltage=gate, **SHEET).points.row(0, named=True)
    net = true["electron_density"] - true["hole_density"]
    assert quoted(fit)["net_density"] == pytest.approx(net, rel=0.02) and fit.warnings == []
    assert "hole_mobility" in quoted(fit)


def test_sweeps_of_a_weak_field_show_the_gates_effect_between_them():
    controls = {"gate_voltage": [-12.3, -6.1, 12.3], "magnetic_field": "-0.3:0.3:31"}
    fit = gnrpy.fit(hall_table(controls, **SHEET), **sheet_but("dirac_voltage"))
    assert quoted(fit)["minimum_voltage"] == pytest.approx(4, abs=0.3) and fit.warnings == []


def test_two_films_have_a_density_and_no_gate():
    films = [
        hall_table({"density": x, "magnetic_field": "-1:1:11"}, **FILM) for x in (-3e12, -4e12)
    ]
    fit = gnrpy.fit(films, **FILM_BUT_IMPURITIES)
    assert quoted(fit)["net_density"] == pytest.approx(-3.5e12, rel=0.01)
    assert "minimum_voltage" not in quoted(fit) and fit.warnings == []
    predicted = fit.predict(vary={"density": [-1e12, 5e12]}, magnetic_field=1)
    true = gnrpy.linear_response(density=[-1e12, 5e12], magnetic_field=1, **FILM).points
    assert predicted["hall_resistance"].to_numpy() == pytest.approx(
        true["hall_resistance"], rel=0.01
    )
    with pytest.raises(InputError, match="the fitted film has no gate"):
        fit.predict(gate_voltage=10)


def test_a_folder_of_films_takes_a_density_of_holes():
    hall_table({"density": -3e12, "magnetic_field": "-1:1:11"}, **FILM).write_csv("film.csv")
    fits = gnrpy.fit_each("film.csv", density=-3e12, **FILM_BUT_IMPURITIES)
    assert fits.devices["impurity_density"][0] == pytest.approx(9e11, rel=0.02)


def test_a_second_gate_that_the_file_holds_shifts_the_least_current():
    second = {"second_gate_capacitance": 5 * CAPACITANCE}
    table = hall_table({"gate_voltage": "-25:30:56"}, second_gate_voltage=2, **second, **SHEET)
    table = table.drop("hall_resistance").with_columns(second_gate_voltage=2.0)
    fit = gnrpy.fit(table, **second, **sheet_but("dirac_voltage"))
    assert quoted(fit)["minimum_voltage"] == pytest.approx(4 - 5 * 2, abs=0.3)


@expecting("no_gate_effect")
def test_a_swept_second_gate_counts_as_a_gate():
    """It has the first gate's capacitance, so it may stand in for that."""
    table = made_up_hall_bar(gates="-25:30:45").rename({"gate_voltage": "second_gate_voltage"})
    settings = sheet_but("dirac_voltage") | {"second_gate_capacitance": CAPACITANCE}
    with pytest.raises(InputError, match="--gate-voltage"):
        gnrpy.fit(table.drop("magnetic_field", "hall_resistance"), **BAR)
    swapped = table.with_columns(-pl.col("hall_resistance"), gate_voltage=0.0)
    assert "taken as swapped" in gnrpy.fit(swapped, **settings).summary()
    dead = swapped.drop("hall_resistance").with_columns(sheet_resistance=900.0)
    fit = gnrpy.fit(with_noise(dead, "sheet_resistance"), **settings)
    assert [warning.code for warning in fit.warnings] == ["no_gate_effect"]


def test_four_probes_under_a_forced_current_predict_the_sheet_between_them():
    sheet = made_up_hall_bar(fields=(0,), gates="-25:30:45")
    resistance = 0.75 * sheet["sheet_resistance"]
    table = {"Vg": sheet["gate_voltage"], "Id": 0 * resistance + 1e-5, "Vxx": 1e-5 * resistance}
    table["Vd"] = 1e-5 * (3 * resistance + 3000)
    fit = gnrpy.fit(table, length="15 µm", **sheet_but("impurity_density"))
    assert fit.predict()["resistance"].to_numpy() == pytest.approx(resistance, rel=0.01)


@expecting("one_branch", "open_by_gate", "open_by_misfit", "surrogate_misses")
def test_hall_data_are_not_told_to_measure_the_hall_effect():
    table = made_up_hall_bar(gates="15:30:16").drop("sheet_resistance")
    fit = gnrpy.fit(
        table,
        gate_capacitance="lognormal(0.03, 50%)",
        **sheet_but("dirac_voltage", "impurity_density", "oxide_thickness"),
    )
    remedies = " ".join(warning for warning in fit.warnings if warning.code.startswith("open_by"))
    assert "R_xx" in remedies and "Measure the Hall effect" not in remedies
