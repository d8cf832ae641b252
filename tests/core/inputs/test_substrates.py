import shutil
from pathlib import Path

import numpy as np
import pytest
from support import DATA, ROUGH, TINY, expecting, steady

import gnrpy


@pytest.mark.parametrize(
    ("typed", "name"),
    [
        ("SiO₂", "SiO2"),
        ("sio2", "SiO2"),
        ("h-BN", "hBN"),
        (" H BN", "hBN"),
        ("Al₂O₃", "Al2O3"),
        ("None", "none"),
        (None, "none"),
    ],
)
def test_a_substrate_is_known_however_it_is_typed(typed, name):
    assert gnrpy.Case(substrate=typed).substrate == name


def test_a_substrate_brings_its_constants_unless_they_are_given(cli):
    oxide = gnrpy.Case(substrate="SiO2", upper_surface_phonon_energy="150 meV")
    assert (oxide.static_permittivity, oxide.lower_surface_phonon_energy) == (3.9, 0.0612)
    for nitride in (
        oxide.replace(substrate="hBN"),
        gnrpy.Case(**oxide.to_dict() | {"substrate": "hBN"}),
    ):
        assert (nitride.static_permittivity, nitride.upper_surface_phonon_energy) == (5.09, 0.15)
    assert oxide.replace(upper_surface_phonon_energy=None) == gnrpy.Case(substrate="SiO2")
    assert gnrpy.Case(substrate="hBN").replace(substrate="none") == gnrpy.Case()
    cli("init")
    Path("case.toml").write_text(
        Path("case.toml").read_text("utf-8").replace('"none"', '"HfO2"'), "utf-8"
    )
    assert gnrpy.Case.from_file("case.toml") == gnrpy.Case(substrate="HfO2")


def test_the_two_ways_to_give_a_gap_replace_each_other():
    case = gnrpy.Case(gap_constant="13.8 eV Å").replace(band_gap="200 meV")
    assert (case.gap_constant, case.band_gap) == (None, 0.2)
    assert case.replace(gap_constant=1.38).band_gap is None
    assert case.replace(band_gap=None) == gnrpy.Case()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"substrate": "SiO3"}, "Did you mean SiO2"),
        ({"band_gap": 0.1, "gap_constant": 1}, "band_gap and gap_constant are both given"),
        (
            {"substrate": "SiO2", "static_permittivity": 3},
            r"= 3.0 is below intermediate_permittivity = 3.05 \(from substrate = SiO2\).*static ≥",
        ),
        ({"substrate": "hBN", "lower_surface_phonon_energy": 0.3}, "Swap them"),
        (
            {"substrate": "SiO2", "static_permittivity": "uniform(2, 4)"},
            "distributions that do not overlap",
        ),
        (
            {"static_permittivity": 4, "intermediate_permittivity": 3},
            "Give lower_surface_phonon_energy",
        ),
        ({"lower_surface_phonon_energy": 0.06}, "has no effect"),
        ({"impurity_density": 0.01}, 'write "0.01 1/nm²"'),
        ({"phonon_screening": 2}, "range of 0 to 1"),
        (
            {"substrate": "SiO2", "fermi_energy": 0, "impurity_density": 3e12},
            'over the limit.*solver = "harmonics" or "steady"',
        ),
    ],
    ids=str,
)
def test_what_does_not_fit_is_refused(settings, message):
    with pytest.raises(gnrpy.InputError, match=message):
        gnrpy.simulate(**settings)


def test_substrates_can_be_varied_and_the_summary_says_what_limits(cli):
    ran = cli(
        "sweep",
        "--vary",
        "substrate=none,SiO2,hBN",
        "--solver=steady",
        "--acoustic-scattering=elastic",
        "-o",
        "out",
        "--plot",
        "out.png",
    )
    assert ran.status == 0
    mobilities = gnrpy.load("out").steady["low_field_mobility"].to_list()
    assert mobilities[:2] == pytest.approx([5200.88, 4633.23], rel=1e-4)
    assert mobilities[1] < mobilities[2] < mobilities[0]
    assert gnrpy.sweep(vary={"substrate": "none"}, solver="steady").vary == {"substrate": ["none"]}
    shown = cli("simulate", "--substrate=SiO2", "--impurity-density=1e12", "--solver=steady").out
    assert (
        shown.index("What limits") < shown.index("Charged impurities") < shown.index("Edge defects")
    )


@pytest.mark.parametrize("method", ["galerkin", "collocation", "sampling"])
@expecting(*ROUGH, "not_converged")
def test_uncertain_impurities_and_screening_work_under_every_method(method):
    laws = {"impurity_density": "lognormal(5e11, 2e11)", "phonon_screening": "uniform(0.5, 1)"}
    numerics = TINY | {"check": "on", "order": 1, "samples": 8, "method": method}
    result = gnrpy.simulate(gnrpy.Case(substrate="SiO2", **laws, **numerics))
    assert steady(result, "low_field_mobility_sobol_impurity_density") > 0.5
    assert result.diagnostics["accepted"]["impurity"] > 0


CLEAN = {"width": "inf", "density": 2e12, "solver": "steady"}


@pytest.mark.parametrize("static", [None, 9])
def test_the_modes_of_alumina_are_the_roots_of_its_permittivity(static):
    """ε(ω) = −1, with the bulk modes in eV. A root ω has β = 2/(ω ε′(ω))."""
    modes, steps = (
        np.array([0.04818, 0.07141]) ** 2,
        np.array([(static or 12.53) - 7.27, 7.27 - 3.2]),
    )
    lower, upper = (np.polynomial.Polynomial([mode, -1]) for mode in modes)
    roots = (
        4.2 * lower * upper + steps[0] * modes[0] * upper + steps[1] * modes[1] * lower
    ).roots()
    strengths = [1 / (root * (steps * modes / (modes - root) ** 2).sum()) for root in roots]
    case = gnrpy.Case(substrate="Al2O3", static_permittivity=static)
    energies = case.lower_surface_phonon_energy, case.upper_surface_phonon_energy
    levels = case.static_permittivity, case.intermediate_permittivity, case.optical_permittivity
    assert energies == pytest.approx(np.sqrt(roots), abs=5e-5)
    assert np.diff(1 / (np.array(levels) + 1)) == pytest.approx(strengths, abs=1e-4)


@expecting("holes", "unseen_heating")
def test_each_node_on_alumina_has_its_own_modes():
    result = gnrpy.simulate(substrate="Al2O3", static_permittivity="uniform(8, 12)", **CLEAN)
    direct = gnrpy.simulate(substrate="Al2O3", static_permittivity=9, **CLEAN)
    expanded = result.steady_at(static_permittivity=9)["sheet_resistance"][0]
    assert expanded == pytest.approx(steady(direct, "sheet_resistance"), rel=3e-3)


@expecting("few_particles", "holes", "not_settled", "other_version", "unseen_heating")
def test_stored_files_keep_the_constants_that_they_were_run_with():
    shutil.copytree(DATA / "format2-alumina", "old")
    run, fit = gnrpy.load("old/run.parquet"), gnrpy.load("old/fit.parquet")
    again = gnrpy.load(run.save("again.parquet"))
    # Two versions choose their own grids, so they agree to the stated error.
    error = steady(run, "sheet_resistance_error")
    for case in (run.case, again.case, gnrpy.resume("old/run.checkpoint", duration=0.03).case):
        assert (case.substrate, case.lower_surface_phonon_energy) == ("Al2O3", 0.0616)
        resistance = steady(gnrpy.simulate(case, solver="steady"), "sheet_resistance")
        assert resistance == pytest.approx(steady(run, "sheet_resistance"), abs=error)
    assert run.case.replace(substrate="HfO2").intermediate_permittivity == 6.58
    assert fit.predict()["sheet_resistance"][0] == pytest.approx(132, abs=1)

    vary = {"substrate": ["Al2O3", "SiO2", "hBN"]}
    with pytest.warns(
        gnrpy.AccuracyWarning, match="Al2O3 and 1 more came from gnrpy 0.2.0.* = 7.27"
    ):
        gnrpy.sweep(vary=vary, folder="old/sweep", **CLEAN)
    assert gnrpy.load("old/sweep").steady["sheet_resistance"][0] == pytest.approx(132, abs=0.5)
    forced = gnrpy.sweep(vary=vary, folder="old/sweep", force=True, **CLEAN)
    assert forced.steady["sheet_resistance"][0] == pytest.approx(91, abs=0.5)
