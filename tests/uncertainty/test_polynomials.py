import math

import numpy as np
import pytest
from scipy import special, stats
from support import ROUGH, TINY, expecting

import gnrpy
from gnrpy.uncertainty.chaos.design import design_of
from gnrpy.uncertainty.chaos.families import family_of, quantiles_of


def panels(low, high):
    """A composite Gauss–Legendre rule that owes nothing to the code under test."""
    nodes, weights = special.roots_legendre(70)
    edges = np.linspace(low, high, 201)
    return (edges[:-1, None] + np.diff(edges)[:, None] * (nodes + 1) / 2).ravel(), np.tile(
        weights, 200
    )


def rule(law):
    """Points, as differences from 7 so that narrow laws keep their digits, and their weights."""
    match law:
        case gnrpy.Uniform(low, high):
            return panels(low - 7, high - 7)
        case gnrpy.Normal(_, std):
            nodes, weights = special.roots_hermitenorm(60)
            return std * nodes, weights
        case gnrpy.Beta(alpha, beta, low, high):
            nodes, weights = special.roots_jacobi(60, beta - 1, alpha - 1)
            return low - 7 + (high - low) * (nodes + 1) / 2, weights
        case gnrpy.Gamma(_, std):
            shape = (7 / std) ** 2
            relative, weights = panels(max(-1, -25 * std / 7), 90 * std / 7)
            return 7 * relative, weights * np.exp(
                (shape - 1) * np.log1p(relative) - shape * relative
            )
        case gnrpy.LogNormal(_, std):
            sigma = math.sqrt(math.log1p((std / 7) ** 2))
            scores, weights = panels(-25, 30)
            return 7 * np.expm1(sigma * scores - sigma**2 / 2), weights * np.exp(-(scores**2) / 2)
        case gnrpy.TruncatedNormal(_, std, low, high):
            points, weights = panels(max(low - 7, -35 * std), min(high - 7, 35 * std))
            return points, weights * np.exp(-((points / std) ** 2) / 2)
    return np.array(law.values) - 7, np.ones(len(law.values))


LAWS = [
    gnrpy.Uniform(6.5, 7.5),
    gnrpy.Uniform(6.999, 7.001),
    gnrpy.Normal(7, 0.3),
    gnrpy.Normal(7, 0.01),
    gnrpy.Beta(2, 5, 6, 9),
    gnrpy.Beta(0.5, 0.5, 6.99, 7.01),
    gnrpy.Gamma(7, 1),
    gnrpy.Gamma(7, 0.01),
    gnrpy.LogNormal(7, 0.7),
    gnrpy.LogNormal(7, 0.01),
    gnrpy.TruncatedNormal(7, 3, 4, 12),
    gnrpy.TruncatedNormal(7, 0.01, 7.02, math.inf),
    gnrpy.TruncatedNormal(7, 0.01, 1, 20),
    gnrpy.Empirical(np.random.default_rng(1).uniform(6, 8, 500)),
]


@pytest.mark.parametrize("law", LAWS, ids=str)
def test_each_family_is_orthonormal_at_order_30(law):
    family, (points, weights) = family_of(law, 31, logarithm=False), rule(law)
    values = family.evaluate((points - (family.centre - 7)) / family.scale, 30)
    values *= np.sqrt(weights / weights.sum())[:, None]
    assert np.abs(values.T @ values - np.eye(31)).max() < 1e-10
    assert family.most_nodes(31) == 31


@pytest.mark.parametrize("law", LAWS, ids=str)
def test_quantiles_have_the_mean_and_spread_of_the_family(law):
    values, family = quantiles_of(law, (np.arange(5000) + 0.5) / 5000), family_of(law, 2)
    assert values.mean() == pytest.approx(family.mean, abs=1e-3 * family.std)
    assert values.std() == pytest.approx(family.std, rel=3e-3)


def test_a_lognormal_is_described_by_the_quantity_itself():
    sigma = math.sqrt(math.log(1 + 1 / 49))
    median = quantiles_of(gnrpy.LogNormal(7, 1), np.array([0.5]))[0]
    assert stats.lognorm(sigma, scale=median).stats() == pytest.approx((7, 1))


def test_a_lognormal_is_expanded_in_its_logarithm_where_the_nodes_allow():
    family = family_of(gnrpy.LogNormal(7, 7), 31)
    nodes, weights = family.gauss(20)
    assert [weights @ family.restore(nodes) ** n for n in (1, 2)] == pytest.approx([7, 98])
    narrow = design_of(gnrpy.Case(width="lognormal(1, 0.3)"))
    assert narrow.basis.families["width"].name == "stieltjes-wigert"


@expecting(*ROUGH)
def test_few_measurements_lower_the_order_and_give_their_exact_mean():
    with pytest.warns(gnrpy.AccuracyWarning, match="lowered from 5 to 2: its 3 distinct values"):
        result = gnrpy.simulate(width=gnrpy.Empirical([6, 7, 7, 9]), **TINY)
    each = [gnrpy.simulate(width=width, **TINY).moments["current"][-1] for width in (6, 7, 7, 9)]
    assert result.moments["current"][-1] == pytest.approx(np.mean(each), rel=1e-6)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"width": "normal(7, 3)"}, "puts a node at -2.9.*truncated_normal"),
        ({"width": "normal(7, 5)", "method": "sampling"}, "puts a sample at"),
        ({"width": "lognormal(7, 7)", "order": 30}, "outside the range.*smaller spread or order"),
        (
            {
                "width": "uniform(6, 7)",
                "field_x": "uniform(0, 1)",
                "field_y": "uniform(0, 1)",
                "order": 30,
                "method": "galerkin",
            },
            "29,791 nodes",
        ),
    ],
)
def test_a_law_that_cannot_be_run_is_refused(settings, message):
    with pytest.raises(gnrpy.InputError, match=message):
        gnrpy.simulate(**settings)


def test_a_log_uniform_law():
    law, exact = gnrpy.Case(width="loguniform(5 nm, 1 µm)").width, stats.loguniform(5, 1000)
    family, shares = family_of(law, 24), np.array([0.01, 0.5, 0.9])
    nodes, weights = family.gauss(24)
    assert (family.mean, family.std) == pytest.approx((exact.mean(), exact.std()))
    assert weights @ family.restore(nodes) ** 3 == pytest.approx(exact.moment(3))
    assert quantiles_of(law, shares) == pytest.approx(exact.ppf(shares))
    with pytest.raises(gnrpy.InputError, match="low must be above 0"):
        gnrpy.Case(impurity_density="loguniform(0, 1e12)")
