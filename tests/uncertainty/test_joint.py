"""Inputs that belong together. The tables are made up."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import polars as pl
import pytest
from random_cases import solved
from support import assert_identical, expecting, flags, labels, made_up, steady

import gnrpy

DEVICE = {"substrate": "SiO2", "density": 2e12, "impurity_density": 5e11}


def ribbons(count):
    """The narrower a ribbon, the rougher its edge."""
    first, second = np.random.default_rng(3).standard_normal((2, count))
    roughness = 0.005 * np.exp(-0.6 * first + 0.15 * second)
    return pl.DataFrame({"width": 10 + 1.2 * first, "edge_defect_density": roughness})


def currents(table, **settings):
    inputs = {column.name: column.to_numpy() for column in table}
    case = gnrpy.Case(**settings | {name: gnrpy.Empirical(x) for name, x in inputs.items()})
    return solved(case, inputs, ["current"])["current"]


@pytest.fixture(scope="module")
def fit():
    """Impurities and defects trade off, since the densities span little."""
    truth = {"impurity_density": 8e11, "defect_strength": 0.02}
    fixed = {"substrate": "SiO2", "width": 20, "temperature": 320}
    table = made_up(
        {"density": np.linspace(2e12, 3e12, 6)}, "sheet_resistance", 0.01, **truth, **fixed
    )
    priors = {"impurity_density": "uniform(1e11, 2e12)", "defect_strength": "uniform(0, 0.08)"}
    return gnrpy.fit(table, noise="1%", **priors, **fixed)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("count", "error"), [(25, 1e-3), (300, 2e-3)])
def test_a_table_gives_the_statistics_of_its_rows(count, error):
    table = ribbons(count)
    table.rename({"width": "Width (nm)"}).with_row_index("device").write_csv("ribbons.csv")
    result = gnrpy.simulate(solver="steady", joint="ribbons.csv", **DEVICE)
    direct = currents(table, **DEVICE)
    assert steady(result, "current") == pytest.approx(direct.mean(), rel=error)
    assert steady(result, "current_std") == pytest.approx(direct.std(), rel=2 * error)
    limit = np.sort(direct)[count // 5 - 1 : count // 5 + 1].mean()
    share = result.probability(f"current > {limit}")
    assert share.low <= 0.8 <= share.high and share == pytest.approx(0.8, abs=0.004)
    assert result.draw(200).join(table, on=table.columns, how="anti").is_empty()
    assert result.diagnostics["solves"] <= min(count, 150)
    assert 'column "Width (nm)" of joint' in result.summary()


def test_particles_and_histories_keep_the_rows_together():
    """The margin is four standard errors of the mean, and 2% for the cells."""
    table = ribbons(8)
    direct = currents(table, **DEVICE)
    for way in ({"particles": 20_000}, {"solver": "harmonics", "duration": 1}):
        result = gnrpy.simulate(joint=table, **DEVICE, **way)
        margin = 4 * steady(result, "current_stderr") + 0.02 * direct.mean()
        assert steady(result, "current") == pytest.approx(direct.mean(), abs=margin)
        assert steady(result, "current_std") == pytest.approx(direct.std(), abs=margin)
        assert result.moments["current_std"][-1] == pytest.approx(direct.std(), rel=0.15)
        assert result.diagnostics["nodes"] == 8 and not result.warnings


def test_the_group_is_one_input_beside_others(cli):
    ribbons(30).write_csv("ribbons.csv")
    settings = flags(solver="steady", field_x="uniform(0.3, 0.7)", **DEVICE)
    run = cli("simulate", "--joint", "ribbons.csv", *settings, "-o", "run.parquet")
    assert run.status == 0 and "joint" in run.out and "Warning" not in run.err
    result = gnrpy.load("run.parquet")
    assert {c for c in result.steady.columns if c.startswith("current_sobol_total")} == {
        f"current_sobol_total_{name}{end}"
        for name in ("joint", "field_x")
        for end in ("", "_error")
    }
    assert steady(result, "low_field_mobility_sobol_total_joint") == pytest.approx(1, abs=0.01)
    assert "Share of variance" in labels(result.plot("sobol"))
    with pytest.warns(gnrpy.AccuracyWarning, match="do not go together"):
        result.steady_at(width=12, edge_defect_density=0.015, field_x=0.5)


@expecting("correlated_inputs", "not_converged")
def test_columns_of_one_file_warn_only_if_they_are_correlated():
    table = ribbons(40)
    laws = {name: f"empirical(ribbons.csv, column={name})" for name in table.columns}
    for width, expected in ((table["width"], 1), (table["width"].sort().shuffle(1), 0)):
        table.with_columns(width).write_csv("ribbons.csv")
        result = gnrpy.simulate(solver="steady", order=1, **laws, **DEVICE)
        assert sum("joint" in warning for warning in result.warnings) == expected


def test_a_posterior_gives_the_spread_of_its_samples(fit):
    samples = fit.samples.select(list(fit.case.uncertain))
    assert abs(np.corrcoef(samples.to_numpy().T)[0, 1]) > 0.9
    result = gnrpy.simulate(joint=fit, density=2.5e12)
    assert (result.case.temperature, result.case.solver, result.warnings) == (320, "steady", [])
    direct = currents(samples[::8], substrate="SiO2", width=20, temperature=320, density=2.5e12)
    same = result.steady_at(**samples[::8].to_dict())["current"].to_numpy()
    assert same.std() == pytest.approx(direct.std(), rel=0.03)
    whole = result.steady_at(**samples.to_dict())["current"].to_numpy()
    assert steady(result, "current_std") == pytest.approx(whole.std(), rel=1e-6)

    fit.save("fit.parquet")
    design = gnrpy.sweep(
        joint="fit.parquet", width="normal(10, 5%)", vary={"density": [2e12, 3e12]}
    )
    assert not design.warnings and design.steady["current_sobol_total_width"].min() > 0.5


@expecting("not_converged", "priors_as_inputs", "unseen_heating")
def test_a_fit_says_what_it_does_not_bring(fit):
    with pytest.warns(gnrpy.AccuracyWarning, match="several values of density"):
        gnrpy.simulate(joint=fit, samples=4)
    with pytest.warns(gnrpy.AccuracyWarning, match="defect_strength is given"):
        gnrpy.simulate(joint=fit, samples=4, density=2e12, defect_strength=0.01)
    for case in (fit.case, gnrpy.load(fit.save("fit.parquet")).case):
        assert "joint=fit" in gnrpy.simulate(case, order=1).warnings[0]
    assert not gnrpy.simulate(fit.case, joint=fit, density=2e12).warnings
    assert not any("joint" in warning for warning in fit.warnings)


def test_the_result_is_the_same_anywhere_and_after_loading():
    settings = {"solver": "steady", "joint": ribbons(100), "temperature": "normal(300, 10)"}
    result = gnrpy.simulate(**settings, threads=1)
    assert_identical(result, gnrpy.simulate(**settings, threads=3))
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        assert_identical(result, gnrpy.simulate(**settings, executor=pool))
    loaded = gnrpy.load(result.save("run.parquet"))
    assert_identical(result, loaded)
    assert loaded.draw(50).equals(result.draw(50))


@pytest.mark.parametrize(
    ("joint", "settings", "message"),
    [
        ({"a": [1, 2]}, {}, "no column that is named like a setting"),
        ({"width": [7, -1]}, {}, "row 2: width = -1"),
        ({"width": [7, None]}, {}, "row 2.*empty"),
        ({"width": [7, 8]}, {"method": "galerkin"}, "needs independent inputs"),
        ({"density": [1e12, 2e12], "fermi_energy": [0.3, 0.4]}, {}, "each sets the other"),
        ({"static_permittivity": [4, 2]}, {"substrate": "SiO2"}, "device 2: static_permittivity"),
        ("missing.csv", {}, "missing.csv"),
        (7, {}, "is not a table"),
    ],
)
def test_a_bad_table_is_refused(joint, settings, message):
    with pytest.raises(gnrpy.InputError, match=message):
        gnrpy.simulate(joint=joint, **settings)


def test_a_misspelt_column_is_named_and_a_constant_one_is_fixed():
    table = {"widht": [6, 7, 8], "temperature": [310] * 3, "field_x": [0.1, 0.2, 0.3]}
    with pytest.warns(gnrpy.AccuracyWarning, match='"widht".*If that is width'):
        result = gnrpy.simulate(solver="steady", joint=table)
    assert result.case.temperature == 310 and list(result.case.uncertain) == ["field_x"]
