"""Against the noise-free solutions of `data/`, with a million particles and default numerics."""

import numpy as np
import pytest
from support import column, elastic_references, expecting

import gnrpy

DETERMINISTIC = elastic_references("deterministic")
UNCERTAIN = elastic_references("uncertain")


def cases(entries, variants, quick):
    return [
        pytest.param(
            entry,
            variant,
            id=f"{variant}-{','.join(f'{k}={v}' for k, v in entry['settings'].items())}",
            marks=[] if (number, variant) in quick else [pytest.mark.validation],
        )
        for number, entry in enumerate(entries)
        for variant in variants
    ]


def tolerance(name, settings):
    """The allowed relative L² error over time."""
    if name.endswith(("_q10", "_q90")):
        return 0.01
    if name.endswith("_std"):
        return 0.05
    if name == "energy":
        return 0.0015
    return 0.02 if settings["field_x"] == 0.1 else 0.0075


def curves(entry):
    return [name for name, values in entry.items() if isinstance(values, list) and name != "time"]


def error(result, entry, name):
    assert np.allclose(column(result, "time")[::10], entry["time"])
    return np.linalg.norm(column(result, name)[::10] - entry[name]) / np.linalg.norm(entry[name])


def check_curves(result, entry):
    errors = {name: error(result, entry, name) for name in curves(entry)}
    print("\nerrors", {name: f"{value:.3%}" for name, value in errors.items()})
    assert {n: e for n, e in errors.items() if not e < tolerance(n, entry["settings"])} == {}


QUICK = {
    (0, "lagged"),
    (0, "sequential"),
    (4, "lagged"),
    (5, "lagged"),
    (8, "lagged"),
    (10, "lagged"),
}


@pytest.mark.parametrize(("entry", "pauli"), cases(DETERMINISTIC, ["lagged", "sequential"], QUICK))
@expecting("holes")
def test_deterministic(entry, pauli):
    result = gnrpy.simulate(**entry["settings"], pauli=pauli)
    assert column(result, "density") == pytest.approx(entry["density"], rel=1e-5)
    check_curves(result, entry)
    if pauli == "sequential":
        assert result.diagnostics["pauli_violations"] == 0
    if result.case == gnrpy.Case():
        assert result.warnings == []


@pytest.mark.parametrize(
    ("entry", "method"), cases(UNCERTAIN, ["galerkin", "collocation"], {(1, "galerkin")})
)
@expecting("holes")
def test_uncertain(entry, method):
    result = gnrpy.simulate(**entry["settings"], method=method)
    check_curves(result, entry)
    for name, index in entry.get("final_sobol", {}).items():
        print(name, f"{column(result, name)[-1] - index:+.4f}")
        assert column(result, name)[-1] == pytest.approx(index, abs=0.03)


@pytest.mark.parametrize(("entry", "method"), cases(UNCERTAIN, ["sampling"], set()))
def test_sampled_means(entry, method):
    result = gnrpy.simulate(**entry["settings"], method=method)
    for name in ("energy", "velocity_x", "current"):
        noise = np.linalg.norm(column(result, f"{name}_stderr")[::10]) / np.linalg.norm(entry[name])
        print(f"\nerrors {name} {error(result, entry, name):.3%}", end="")
        assert error(result, entry, name) < tolerance(name, entry["settings"]) + 4 * noise
