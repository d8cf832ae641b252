"""Crosses the solvers and methods with what a result offers. Each works, or is refused by name."""

import numpy as np
import polars as pl
import pytest
from support import expecting, slow, steady

import gnrpy

WIDTH, FIELD = {"width": "uniform(6.5, 7.5)"}, {"field_x": "uniform(0.4, 0.6)"}
JOINT = {"joint": {"width": [6.5, 6.8, 7.1, 7.5, 7.3], "field_x": [0.4, 0.5, 0.45, 0.6, 0.55]}}
HISTORY = {"duration": 0.04, "snapshots": 0.02, "cell_size": 0.1}
SOLVERS = {
    "particles": HISTORY | {"particles": 2000, "tolerance": 0.02},
    "unchecked": HISTORY | {"particles": 2000, "check": "off"},
    "harmonics": HISTORY | {"solver": "harmonics", "tolerance": 0.02},
    "steady": {"solver": "steady", "tolerance": 0.02},
}
METHODS = {
    "certain": {},
    "auto": WIDTH,
    "galerkin": WIDTH | FIELD | {"method": "galerkin", "order": 1},
    "collocation": WIDTH | FIELD | {"method": "collocation", "order": 1},
    "sampling": FIELD | {"method": "sampling", "samples": 6, "order": 1, "width": "inf"},
    "joint": JOINT,
}
PAIRS = [(solver, method) for solver in SOLVERS for method in METHODS]
#: Drawing takes most of the time, so the quick tests draw one method of each solver.
DRAWN = [("particles", "galerkin"), ("harmonics", "auto"), ("steady", "joint")]


def result_of(solver, method):
    """The result as its file gives it back, or None if the pair is refused."""
    settings = SOLVERS[solver] | METHODS[method]
    if method == "galerkin" and solver in ("harmonics", "steady"):
        with pytest.raises(gnrpy.InputError, match='method = "galerkin" is for particles'):
            gnrpy.simulate(**settings)
        return None
    result = gnrpy.simulate(**settings, threads=1)
    loaded = gnrpy.load(result.save("run.parquet"))
    assert loaded.summary() == result.summary()
    for name, table in result._tables()[0].items():
        assert getattr(loaded, name).equals(table()), name
    if result.case.uncertain:
        assert loaded.draw(5).equals(result.draw(5))
    return loaded


@pytest.mark.parametrize(("solver", "method"), PAIRS)
@expecting("doubtful_yield", "few_particles", "not_converged", "not_settled")
def test_devices_yields_and_exports(solver, method):
    if (result := result_of(solver, method)) is None:
        return
    for name, table in result._tables()[0].items():
        assert len(pl.read_csv(result.export("table.csv", name))) == len(table())
    spec = f"energy > {steady(result, 'energy')}"
    if not result.case.uncertain:
        for offer in (result.draw, result.at, result.steady_at, lambda: result.probability(spec)):
            with pytest.raises(gnrpy.InputError, match="uncertain input"):
                offer()
        return

    devices = result.draw(200)
    known = [name for name in devices.columns if name in result.steady and steady(result, name)]
    for name in known:
        spread = steady(result, f"{name}_std") + steady(result, f"{name}_stderr")
        assert devices[name].mean() == pytest.approx(steady(result, name), 0.01, spread), name
    point = devices.select(*result.case.uncertain).row(0, named=True)
    assert np.allclose(result.steady_at(**point).select(known), devices.select(known)[0])
    assert result.probability(spec) == pytest.approx(
        (devices["energy"] > steady(result, "energy")).mean(), abs=0.15
    )
    assert "Yield" in result.summary(spec)
    if solver == "steady":
        with pytest.raises(gnrpy.InputError, match='solver = "steady" has none'):
            result.at(**point)
    else:
        assert result.at(**point)["energy"].is_finite().sum() == len(result.moments)


@pytest.mark.parametrize(("solver", "method"), [p if p in DRAWN else slow(*p) for p in PAIRS])
@expecting("few_particles", "not_converged", "not_settled")
def test_figures(solver, method):
    if (result := result_of(solver, method)) is None:
        return
    offered = {
        "all": True,
        "moments": True,
        "histogram": method != "certain",
        "sobol": method in ("galerkin", "collocation"),
        "snapshots": solver != "steady",
    }
    for kind, is_offered in offered.items():
        if is_offered:
            assert result.plot(kind).axes
        else:
            with pytest.raises(gnrpy.InputError, match=f'kind = "{kind}" is not a figure'):
                result.plot(kind)
