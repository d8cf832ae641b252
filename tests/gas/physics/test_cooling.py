"""Acoustic phonons that carry energy, without particles: references, limits and the new columns."""

import json

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import expit
from support import (
    BOLTZMANN,
    DATA,
    ELASTIC,
    HBAR,
    STIFFNESS,
    column,
    expecting,
    heavy,
    labels,
    steady,
)

import gnrpy
from gnrpy.gas.model.observables import POWERS
from gnrpy.gas.solvers.noise_free.gas import GasModel

ENTRIES = json.loads((DATA / "cooling.json").read_text())
CLEAN = {"width": "inf", "optical_coupling": 0, "k_coupling": 0}
COLD = {"width": 10, "density": 2e12, "temperature": 20}
#: σ in eV·ps²/nm⁴, and 1 eV/(ps·nm²) in W/m².
MASS, WATTS = 7.6e-7 * 6.241509074e6, 1.602176634e11


def solved(**settings):
    return gnrpy.simulate(**settings, solver="steady")


def work(result):
    """J·E in W/m²."""
    along = (steady(result, f"current_density_{a}") * vars(result.case)[f"field_{a}"] for a in "xy")
    return 1e6 * sum(along)


def codes(result):
    return {warning.code for warning in result.warnings}


@pytest.mark.parametrize("entry", ENTRIES, ids=lambda entry: str(entry["settings"]))
@expecting("holes", "unseen_heating")
def test_the_reference_solutions(entry):
    result = solved(**entry["settings"])
    for name, exact in entry["steady"].items():
        is_slope = name == "differential_mobility"
        size = steady(result, "mobility") if is_slope else abs(exact)
        allowed = 0.01 if is_slope or name in POWERS else 0.002
        assert abs(steady(result, name) - exact) < (allowed + entry["error"]) * size, name
    assert "numerical_error" not in codes(result)


@pytest.mark.parametrize(
    "settings",
    [
        {"field_y": -0.3},
        {"field_x": 1e-6},
        {"substrate": "SiO2", "thermal_resistance": 1e-7},
        COLD | {"field_x": 1e-3},
        {"pauli": "off"},
        ELASTIC,
    ],
    ids=str,
)
def test_the_powers_add_up_to_the_work_of_the_field(settings):
    result = solved(**settings)
    assert sum(steady(result, name) for name in POWERS) == pytest.approx(work(result), rel=1e-4)
    assert (steady(result, "surface_power") != 0) == ("substrate" in settings)
    assert (steady(result, "acoustic_power") != 0) == (settings != ELASTIC)


def test_the_powers_are_quadratic_in_a_weak_field():
    # The two are found in different ways, since the weaker field's heat is lost in rounding.
    faint, weak = (solved(temperature=150, field_x=x, tolerance=1e-4) for x in (1e-8, 1e-4))
    for name in ("acoustic_power", "optical_power", "k_power"):
        assert 1e8 * steady(faint, name) == pytest.approx(steady(weak, name), rel=5e-3)


@pytest.mark.parametrize("temperature", [2, 20, 300])
def test_equilibrium_is_an_exact_solution(temperature):
    settings = COLD | {"temperature": temperature, "field_x": 0}
    result = gnrpy.simulate(**settings, solver="harmonics", duration=1000, record_interval=100)
    assert column(result, "electron_temperature") == pytest.approx(temperature, rel=1e-6)
    assert steady(result, "electron_temperature") == pytest.approx(temperature, rel=1e-6)
    assert [steady(result, name) for name in POWERS] == [0] * 4
    assert steady(result, "differential_mobility") is None and result.warnings == []
    energy, occupancy = result.occupancy.select("energy", "occupancy").to_numpy().T
    level = result.diagnostics["fermi_energy"]
    assert occupancy == pytest.approx(expit((level - energy) / (BOLTZMANN * temperature)))


def test_a_cold_gas_stays_cold_unless_its_phonons_are_elastic():
    result = solved(**COLD, field_x=1e-5)
    assert 20 < steady(result, "electron_temperature") < 20.05 and result.warnings == []
    assert steady(solved(**COLD, **ELASTIC, field_x=1e-5), "electron_temperature") > 200


def test_a_warm_gas_cools_in_proportion_to_its_excess_temperature():
    # Slow sound puts the Bloch–Grüneisen temperature at 4 K. The gas is then a Fermi–Dirac one.
    case = CLEAN | {"fermi_energy": 0.4, "sound_speed": 400, "temperature": 30}
    result = solved(**case, defect_strength=10, field_x=0.05)
    excess = steady(result, "electron_temperature") - 30
    exact = 6.8**2 / 2 * 0.4**4 * BOLTZMANN * excess / (2 * np.pi * MASS * HBAR**5 * 1000**6)
    assert excess > 3 and steady(result, "acoustic_power") == pytest.approx(exact * WATTS, rel=0.01)


def test_the_resistance_falls_as_the_fourth_power_of_the_temperature():
    def resistance(temperature):
        result = solved(**CLEAN, fermi_energy=0.3, temperature=temperature, field_x=0)
        return steady(result, "sheet_resistance")

    def bloch_gruneisen(temperature):
        """Over that of elastic phonons. It is exact where the gas drifts as a whole."""
        largest = 2 * 0.02 * 0.3 / (BOLTZMANN * temperature)

        def term(angle):
            half = largest * np.sin(angle / 2) / 2
            return np.sin(angle) ** 2 * (half / np.sinh(half)) ** 2

        return 2 / np.pi * quad(term, 0, np.pi, points=[10 / largest])[0]

    slope = 6.8**2 * BOLTZMANN / (8 * MASS * 20**2 * HBAR * STIFFNESS**2)
    # The conductivity is e²/h × 2ετ/ħ, with 1/τ = slope × T × ε.
    per_kelvin = 25812.807 * HBAR * slope / 2
    cold, warm = resistance(1.5), resistance(3)
    assert cold == pytest.approx(1.5 * per_kelvin * bloch_gruneisen(1.5), rel=2e-3)
    assert warm / cold == pytest.approx(16, rel=0.02)


@pytest.mark.parametrize(
    "settings",
    [{"field_y": 0.4}, {"width": "inf", "density": 2e12}, {"thermal_resistance": 5e-7}],
    ids=str,
)
@expecting("holes")
def test_the_differential_mobility_is_the_slope_of_the_drift(settings):
    def speed(scale):
        fields = {"field_x": 0.5 * scale, "field_y": settings.get("field_y", 0) * scale}
        result = solved(**settings | fields, tolerance=1e-4)
        return steady(result, "mobility") * scale

    result, slope = solved(**settings), (speed(1.03) - speed(0.97)) / 0.06
    allowed = steady(result, "differential_mobility_error") + 1e-3 * steady(result, "mobility")
    assert abs(steady(result, "differential_mobility") - slope) < allowed


def test_the_history_of_the_temperature_runs_from_the_lattice_to_the_steady_state():
    result = gnrpy.simulate(solver="harmonics", duration=10, record_interval=0.5)
    history = column(result, "electron_temperature")
    assert history[0] == pytest.approx(300)
    assert history[-1] == pytest.approx(steady(result, "electron_temperature"), rel=2e-3)


def test_the_occupancy_holds_the_gas_and_is_saved_exported_and_drawn():
    result = solved()
    energy, occupancy, error = (
        result.occupancy[name].to_numpy() for name in ("energy", "occupancy", "occupancy_error")
    )
    edge = np.pi * STIFFNESS / 7
    at, f = np.append(edge, energy), np.append(occupancy[0], occupancy)
    density = 2e14 / (np.pi * STIFFNESS**2) * np.trapezoid(at * f, at)
    assert density == pytest.approx(steady(result, "density"), rel=2e-3)
    finer = solved(tolerance=3e-5).occupancy
    assert (
        np.abs(np.interp(energy, finer["energy"], finer["occupancy"]) - occupancy).max()
        < error.max()
    )
    assert gnrpy.load(result.save("run.parquet")).occupancy.equals(result.occupancy)
    assert "energy (eV),occupancy," in result.export("f.csv", "occupancy").read_text("utf-8")
    assert "Occupancy f" in labels(result.plot("occupancy", log="y"))


@pytest.mark.parametrize("method", ["auto", "collocation"])
def test_the_new_columns_have_spreads_and_yields(method):
    result = solved(field_x="uniform(0.3, 0.7)", method=method)
    fields, weights = np.polynomial.legendre.leggauss(4)
    direct = gnrpy.sweep(vary={"field_x": 0.5 + 0.2 * fields}, solver="steady")
    for name in ("electron_temperature", "differential_mobility", *POWERS):
        values = direct.steady[name].to_numpy()
        spread = np.sqrt(np.cov(values, aweights=weights, ddof=0))
        assert steady(result, name) == pytest.approx(weights @ values / 2, rel=3e-3), name
        assert steady(result, f"{name}_std") == pytest.approx(spread, rel=0.02), name
    limit = steady(solved(field_x=0.6), "electron_temperature")
    assert result.probability(f"electron_temperature < {limit} K") == pytest.approx(0.75, abs=0.01)
    assert result.probability("optical_power > 1 kW/cm²") == 1 and result.warnings == []
    each = [np.interp(0.5, *one.occupancy[:, :2]) for one in direct.results]
    row = {
        name: np.interp(0.5, result.occupancy["energy"], x)
        for name, x in result.occupancy.to_dict().items()
    }
    assert row["occupancy"] == pytest.approx(weights @ each / 2, rel=0.01)
    assert row["occupancy_std"] ** 2 == pytest.approx(
        np.cov(each, aweights=weights, ddof=0), rel=0.05
    )


@expecting("holes")
def test_columns_that_are_zero_or_change_sign_raise_no_warning_and_cost_no_solves(monkeypatch):
    result = solved(width="inf", density="uniform(1.5e12, 2.5e12)", field_x="uniform(0.1, 0.8)")
    assert (
        steady(result, "differential_mobility_q10")
        < 0
        < steady(result, "differential_mobility_q90")
    )
    assert steady(result, "surface_power_std") == 0
    assert codes(result) == {"holes"} and result.draw(3)["surface_power"].to_list() == [0] * 3
    monkeypatch.setattr(GasModel.evaluate, "__defaults__", (False, False))  # without the details
    assert result.diagnostics["solves"] == solved(case=result.case).diagnostics["solves"]


def test_the_summary_says_what_cools_the_gas():
    summary = solved().summary()
    assert "What cools the gas: optical 79%, K 21% of 7.10 × 10⁸ W/m²" in summary
    assert "Electron temperature" in summary and len(summary.splitlines()) <= 30
    assert "cools" not in solved(field_x=0).summary()


@expecting("holes")
def test_holes_are_judged_at_the_temperature_of_the_electrons():
    sheet = {"width": "inf", "fermi_energy": 0.1}
    assert solved(**sheet, field_x=1e-4).warnings == []
    (warning,) = solved(**sheet, field_x=2).warnings
    assert warning.code == "holes" and "at the electrons' 2,2" in warning


@expecting("beyond_the_band", "narrow_ribbon")
def test_a_wide_gap_is_within_the_model_until_the_gas_is_far_above_its_edge():
    ribbon = {"width": 0.74, "band_gap": 2.3, "density": 1e12}
    assert "beyond_the_band" not in codes(solved(**ribbon))
    assert "above 1.65 eV" in " ".join(solved(**ribbon | {"density": 2e14}).warnings)


def random_case(generator):
    def spread(low, high):
        return float(np.exp(generator.uniform(np.log(low), np.log(high))))

    case = {"temperature": spread(2, 1000), "field_x": spread(1e-6, 10)}
    case["width"] = "inf" if generator.random() < 0.3 else spread(2, 200)
    fillings = [{"fermi_energy": generator.uniform(-0.1, 0.7)}, {"density": spread(1e8, 3e13)}]
    oxide = {"substrate": "SiO2", "impurity_density": spread(1e10, 3e12)}
    return case | fillings[generator.random() < 0.6] | (oxide if generator.random() < 0.3 else {})


@pytest.mark.parametrize("count", [6, heavy(300)])
@expecting("beyond_the_band", "holes", "narrow_ribbon")
def test_random_cases_solve_within_their_stated_errors(count):
    names = ["energy", "velocity_x", "low_field_mobility", "electron_temperature"]
    names += ["differential_mobility", *POWERS]
    generator, worst = np.random.default_rng(39), dict.fromkeys(names, 0.0)
    for settings in (random_case(generator) for _ in range(count)):
        result, better = solved(**settings), solved(**settings, tolerance=2e-4)
        assert not codes(result) & {"numerical_error", "failed_solves"}, settings
        for name in names:
            stated = steady(result, f"{name}_error") + steady(better, f"{name}_error")
            error = abs(steady(result, name) - steady(better, name))
            worst[name] = max(worst[name], error and error / stated)
    print(f"\nthe largest differences, over the stated errors: {worst}")
    assert max(worst.values()) <= 1, worst
