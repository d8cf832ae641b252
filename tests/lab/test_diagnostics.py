"""What a fit says of a posterior or residuals that are not simple. Data are made up."""

import numpy as np
import polars as pl
import pytest
from support import expecting, labels, made_up

import gnrpy

OXIDE = {"width": 10, "substrate": "SiO2"}
DEVICE = OXIDE | {"density": 5e12}
PRIOR = {"impurity_density": "lognormal(1e12, 1e12)"}


@expecting("several_peaks")
def test_two_peaks_are_reported_with_their_weights():
    """The weights and places are those of direct solves on a dense grid of the density."""
    table = {"low_field_mobility": [3300, 3307, 3293]}
    settings = OXIDE | {"impurity_density": 5e11, "density": "lognormal(7e12, 7e12)"}
    fit = gnrpy.load(gnrpy.fit(table, noise="0.5%", **settings).save("fit.parquet"))
    peaks = fit.diagnostics["peaks"]
    error = np.sqrt(0.74 * 0.26 / fit.diagnostics["effective_samples"])
    assert peaks[0]["weight"] == pytest.approx(0.74, abs=0.005 + 3.5 * error)
    means = [peak["parameters"]["density"]["mean"] for peak in peaks]
    assert means == pytest.approx([3.34e12, 1.62e13], rel=0.01)
    (warning,) = fit.warnings
    assert "two peaks" in warning and "Peak 2 of 2" in fit.summary()
    assert fit.diagnostics["chi_squared"] < 1


@pytest.fixture(scope="module")
@expecting("unseen_heating")
def loop():
    """Up and down through 0, with a noise of 1%."""
    fields = np.linspace(-0.55, 0.55, 12).round(3).tolist()
    vary = {"field_x": fields + fields[::-1]}
    return made_up(vary, "current", 0.01, **DEVICE, impurity_density=8e11)


ROW = pl.int_range(1, 25)


@pytest.mark.parametrize(
    ("where", "factor", "message"),
    [
        (pl.col("field_x") < 0, 0.8, "trend with the sign of field_x"),
        (ROW > 12, 0.85, "order of the rows, which changes after row 12"),
        (ROW == 7, 2, "outlier in row 7:"),
        (ROW.is_in([3, 20]), 1.5, "outlier in rows 3 and 20:"),
        (ROW == 7, 1, None),
    ],
    ids=["branch", "return", "outlier", "outliers", "sound"],
)
@expecting("does_not_fit", "outlier")
def test_an_inferred_noise_does_not_hide_a_fault(loop, where, factor, message):
    table = loop.with_columns(pl.col("current") * pl.when(where).then(factor).otherwise(1))
    warnings = gnrpy.fit(table, **DEVICE, **PRIOR).warnings
    assert len(warnings) == bool(message) and all(message in text for text in warnings)


def test_a_noisy_sign_near_zero_leaves_the_fit_right():
    vary = {"field_x": [-0.005, -0.0025, -1e-4, 0.005, 0.25, 0.5]}
    table = made_up(vary, "current", 0, **DEVICE, impurity_density=8e11)
    table[2, "current"] = 1e-9
    fit = gnrpy.fit(table.with_columns(error=pl.Series([5e-9] * 4 + [2e-7] * 2)), **DEVICE, **PRIOR)
    assert fit.parameters["best"][0] == pytest.approx(8e11, rel=0.01) and fit.warnings == []


def test_a_fitted_constant_must_suit_the_substrate_of_a_prediction():
    settings = OXIDE | {"impurity_density": 5e11}
    table = made_up({"density": [1e12, 2e12, 4e12]}, "low_field_mobility", 0.01, **settings)
    fit = gnrpy.fit(table, noise="1%", **settings, static_permittivity="uniform(3.2, 6)")
    for arguments in ({"substrate": "HfO2"}, {"vary": {"substrate": ["SiO2", "HfO2"]}}):
        with pytest.raises(gnrpy.InputError, match="is below intermediate_permittivity"):
            fit.predict(density=2e12, **arguments)
    changes = {"substrate": "HfO2", "density": 2e12}
    direct = gnrpy.simulate(**settings | changes, solver="steady").steady["low_field_mobility"][0]
    own = fit.predict(**changes, static_permittivity=None)["low_field_mobility"][0]
    assert own == pytest.approx(direct)


@expecting("does_not_fit")
def test_data_cannot_push_a_constant_past_its_neighbour():
    settings = OXIDE | {"impurity_density": 5e11}
    lower = {"static_permittivity": 2.6, "intermediate_permittivity": 2.6}
    table = made_up({"density": [1e12, 4e12]}, "low_field_mobility", 0, **settings, **lower)
    fit = gnrpy.fit(table, noise="0.5%", **settings, static_permittivity="normal(3.9, 0.25)")
    assert 3.05 <= fit.samples["static_permittivity"].min() < 3.06


@expecting("trade_off")
def test_the_figure_shows_how_parameters_are_tied(loop):
    fit = gnrpy.fit(loop[6:10], **DEVICE, **PRIOR, defect_strength="loguniform(1e-4, 0.1)")
    for size in ("page", "column"):
        texts = labels(fit.plot(size=size))
        assert any(text.startswith("Rank correlation −") for text in texts)
        assert {"fit, 10 to 90%", "residuals within ±2 errors"} <= set(texts)
