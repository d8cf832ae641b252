"""The ballistic limit, against quadratures of its definition."""

import numpy as np
import polars as pl
import pytest
from scipy import constants, optimize, special
from support import BOLTZMANN, DATA, expecting

import gnrpy

STIFFNESS = constants.hbar / constants.e * 1e15  # ħv_F in eV·nm
CLEAN = gnrpy.Case(length="1 µm", width="2 µm", substrate="hBN", gate_capacitance=0.5, band_gap=0)
PHONONS = dict.fromkeys(("acoustic_coupling", "optical_coupling", "k_coupling"), 0)
FREE = CLEAN.replace(substrate="none", edge_defect_density=0, **PHONONS)


def sheet_at(case, level):
    """The net density in 1/cm², and the ballistic conductance in S/nm."""
    thermal, edge = BOLTZMANN * case.temperature, case.band_gap / 2
    scores = np.linspace(-6, 6, 61) if case.puddle_potential else np.zeros(1)
    weights = special.softmax(-(scores**2) / 2)
    step = 1e-3
    k = step * (np.arange(1500) + 0.5)
    energies, levels = np.hypot(STIFFNESS * k, edge), level + case.puddle_potential * scores
    n, p = (special.expit((sign * levels[:, None] - energies) / thermal) for sign in (1, -1))
    net = weights @ (n - p) @ (2 * k / np.pi) * step
    window = weights @ (n * (1 - n) + p * (1 - p)) / thermal
    modes = window @ (k / np.pi * STIFFNESS**2 * k / energies) * step
    return 1e14 * net, 4 * constants.e**2 / constants.h * modes


def ballistic_conductance(case, drive):
    def excess(level):
        charge = 1e6 * constants.e * sheet_at(case, level)[0]
        return level + charge / case.gate_capacitance - drive

    return case.width * sheet_at(case, optimize.brentq(excess, -0.8, 0.8, xtol=1e-7))[1]


def points(case, gate, drain, **settings):
    return gnrpy.transistor(case, gate_voltage=gate, drain_voltage=drain, **settings).points


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"temperature": 77},
        {"band_gap": 0.3, "contact_resistance": 100},
        {"puddle_potential": 0.04},
        {"band_gap": 0.2, "puddle_potential": 0.03, "hole_scattering_ratio": 2},
    ],
    ids=str,
)
@expecting("few_free_paths")
def test_a_small_bias_adds_the_resistance_of_the_modes(settings):
    case, gates = CLEAN.replace(**settings, hot_carriers="off"), [-2, 0.05, 0.4]
    exact = [1 / ballistic_conductance(case, gate) for gate in gates]
    on, off = (points(case, gates, [0, 1e-6], ballistic_limit=x) for x in ("on", "off"))
    assert (on["resistance"] - off["resistance"]).to_list() == pytest.approx(2 * exact, rel=3e-4)


@pytest.mark.parametrize(("gap", "gate", "drain"), [(0, 1, 0.1), (0, 0.2, 0.5), (0.4, 0.5, -0.6)])
@expecting("few_free_paths")
def test_without_scattering_the_current_is_landauers_and_nothing_heats(gap, gate, drain):
    case = FREE.replace(band_gap=gap, thermal_resistance=1e-6)
    nodes, weights = np.polynomial.legendre.leggauss(24)
    along = [ballistic_conductance(case, gate - drain * (1 + node) / 2) for node in nodes]
    found = points(case, gate, drain).row(0, named=True)
    assert found["drain_current"] == pytest.approx(drain * (weights @ along) / 2, rel=3e-4)
    assert found["lattice_temperature"] == pytest.approx(300, abs=1e-3)
    source, far = (ballistic_conductance(case, gate - end) for end in (0, drain))
    assert found["transconductance"] == pytest.approx(source - far, rel=2e-3)
    assert found["output_conductance"] == pytest.approx(far, rel=2e-3)


def test_only_the_sheets_own_field_heats():
    case = CLEAN.replace(thermal_resistance=1e-7, contact_resistance=30)
    found = points(case, 3, 0.01).row(0, named=True)
    sheet = found["resistance"] - 30 - 1 / ballistic_conductance(case, 2.995)
    power = found["drain_current"] ** 2 * sheet / 2e-12
    assert found["lattice_temperature"] - 300 == pytest.approx(1e-7 * power, rel=3e-3)


def test_the_slopes_of_a_short_heated_channel_are_those_of_its_curves():
    case = CLEAN.replace(length="0.3 µm", thermal_resistance=4e-6, contact_resistance=50)
    step = np.array([-1e-3, 0, 1e-3])
    found = points(case, 1 + step, 0.15 + step)
    currents, charges = (
        found[n].to_numpy().reshape(3, 3) for n in ("drain_current", "gate_charge")
    )
    middle = found.row(4, named=True)
    assert middle["lattice_temperature"] > 330
    for name, values in (
        ("transconductance", currents[1]),
        ("output_conductance", currents[:, 1]),
        ("input_capacitance", charges[1]),
    ):
        assert middle[name] == pytest.approx((values[2] - values[0]) / 2e-3, rel=2e-3, abs=0)


@pytest.mark.slow
def test_a_fit_finds_the_contacts_beyond_the_limit():
    case = CLEAN.replace(impurity_density=1e11, puddle_potential=0.02, hot_carriers="off")
    table = points(case, "-2:2:41", 0.001, contact_resistance=40)
    table = table.select("gate_voltage", "drain_voltage", "drain_current")
    fixed = {"defect_strength": 0, "dirac_voltage": 0, "hole_scattering_ratio": 1}
    fit = gnrpy.fit(table, case, **fixed, noise="0.1%")
    assert fit.samples["contact_resistance"].median() == pytest.approx(40, rel=0.02)
    # Data without noise leave residuals of rounding, which must not pass for a rough misfit.
    assert fit.samples["contact_resistance"].std() < 1
    predicted = fit.predict(gate_voltage=2, drain_voltage=0.001)["drain_current"].item()
    assert predicted == pytest.approx(table["drain_current"][-1], rel=3e-3)


def test_the_resistance_of_a_strip_without_a_gate_has_the_limit_too():
    case = CLEAN.replace(gate_capacitance=None, impurity_density=1e11, density=3e12)
    level = optimize.brentq(lambda at: sheet_at(case, at)[0] - 3e12, 0, 0.5)
    table = pl.DataFrame({"resistance": [300.0]})
    prior = {"contact_resistance": "uniform(50, 400)", "noise": "0.1%"}
    on, off = (
        gnrpy.fit(table, case, **prior, ballistic_limit=x).samples["contact_resistance"].mean()
        for x in ("on", "off")
    )
    assert off - on == pytest.approx(1e-3 / sheet_at(case, level)[1] / 2, rel=5e-3)


@pytest.mark.parametrize("folder", ["format3", "format4"])
def test_a_stored_transistor_keeps_its_model(folder):
    assert gnrpy.load(DATA / folder / "transistor.parquet").case.ballistic_limit == "off"
