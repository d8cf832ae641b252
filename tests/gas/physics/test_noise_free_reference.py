"""`harmonics` and `steady` against the solutions of `data/`, which other programs computed."""

import numpy as np
import pytest
from support import column, elastic_references, expecting, heavy, steady

import gnrpy


def entries(*names):
    found = [entry for name in names for entry in elastic_references(name)]
    return [pytest.param(entry, id=str(entry["settings"])) for entry in found]


@pytest.mark.parametrize("entry", entries("steady", "substrate"))
@expecting("beyond_the_band", "cold_lattice", "holes", "unseen_heating")
def test_steady_states_and_their_errors(entry):
    result = gnrpy.simulate(**entry["settings"], solver="steady")
    assert steady(result, "density") == pytest.approx(entry["density"], rel=1e-5)
    for name, exact in entry["steady"].items():
        error, stated = steady(result, name) / exact - 1, steady(result, f"{name}_error") / exact
        print(f"\nerrors {name} {error:+.1e}, stated {abs(stated):.1e}", end="")
        assert abs(error) < (5e-4 if name == "energy" else 1e-3 + entry["error"])
        # The entries have six digits.
        assert abs(error) < 2 * abs(stated) + entry["error"] + 5e-6
        assert 0 < abs(stated) <= 1e-3
    assert not [warning for warning in result.warnings if "tolerance" in warning]


def tolerance(name):
    """The allowed relative L² error over time."""
    if name.endswith("_std"):
        return 0.01
    if name.endswith(("_q10", "_q90")):
        return 0.001 if name.startswith("energy") else 0.0025
    return 0.0005 if name == "energy" else 0.002


@pytest.mark.parametrize(
    "entry",
    [e for e in entries("deterministic", "uncertain", "substrate") if "time" in e.values[0]],
)
@expecting("beyond_the_band", "holes", "unseen_heating")
def test_histories(entry):
    result = gnrpy.simulate(**entry["settings"], solver="harmonics")
    assert column(result, "time")[::10] == pytest.approx(entry["time"])
    for name, exact in entry.items():
        if isinstance(exact, list) and name != "time":
            error = np.linalg.norm(column(result, name)[::10] - exact) / np.linalg.norm(exact)
            print(f"\nerrors {name} {error:.1e}", end="")
            assert error < tolerance(name), name
    for name, index in entry.get("final_sobol", {}).items():
        assert column(result, name)[-1] == pytest.approx(index, abs=0.003)


@pytest.mark.parametrize(
    "settings", [{}, {"width": 4, "fermi_energy": 0.2}, {"width": "inf"}], ids=str
)
@expecting("holes")
def test_a_tighter_tolerance_gives_a_smaller_error(settings):
    *loose, best = (
        gnrpy.simulate(**settings, solver="steady", tolerance=tolerance)
        for tolerance in (1e-3, 1e-4, 1e-5)
    )
    assert {warning.code for warning in best.warnings} <= {"holes"}
    # The tolerance bounds the worst error. Any one value may be far closer by luck.
    names = ("energy", "velocity_x", "low_field_mobility")
    worst = [max(abs(steady(r, n) / steady(best, n) - 1) for n in names) for r in loose]
    assert worst[1] < worst[0]
    for name in names:
        errors = [abs(steady(result, name) - steady(best, name)) for result in loose]
        assert all(e < steady(r, f"{name}_error") for e, r in zip(errors, loose, strict=True))
        assert steady(best, f"{name}_error") <= 1e-5 * abs(steady(best, name))


def test_harmonics_are_added_when_they_alone_miss_the_tolerance():
    settings = {"temperature": 193.3, "width": 92.76, "field_x": 0.2598, "fermi_energy": 0.5996}
    assert gnrpy.simulate(**settings, solver="steady").warnings == []


def random_case(generator):
    def spread(low, high):
        return float(np.exp(generator.uniform(np.log(low), np.log(high))))

    filling = [{"fermi_energy": generator.uniform(-0.1, 0.7)}, {"density": spread(1e8, 3e13)}]
    return {
        "temperature": spread(4, 1000),
        "width": "inf" if generator.random() < 0.2 else spread(2, 200),
        "field_x": generator.choice(
            [0, spread(1e-4, 10), generator.uniform(0, 10)], p=[0.03, 0.6, 0.37]
        ),
    } | filling[generator.random() < 0.3]


@pytest.mark.parametrize("count", [20, heavy(300)])
@expecting("beyond_the_band", "holes", "narrow_ribbon")
def test_random_cases_converge_and_state_their_errors(count):
    generator, missed, worst, slowest = np.random.default_rng(2026), [], 0, 0
    for settings in (random_case(generator) for _ in range(count)):
        try:
            result = gnrpy.simulate(**settings, solver="steady")
        except gnrpy.ConvergenceError as error:
            missed.append((settings, error))
            continue
        slowest = max(slowest, result.diagnostics["solve_seconds"])
        if result.diagnostics["relative_error"] > 1e-3:
            assert any("over tolerance" in warning for warning in result.warnings)
            missed.append((settings, result.warnings))
        better = gnrpy.simulate(**settings, solver="steady", tolerance=1e-4)
        for name in ("energy", "velocity_x", "low_field_mobility"):
            stated = 2 * steady(result, f"{name}_error") + steady(better, f"{name}_error")
            error = abs(steady(result, name) - steady(better, name))
            assert error <= stated, (settings, name)
            worst = max(worst, error and error / steady(result, f"{name}_error"))
    print(f"\nmissed {missed}; error over the stated one {worst:.2f}; slowest {slowest:.2f} s")
    assert len(missed) <= 0.01 * count
