"""The sampler alone, on posteriors whose answers come from a grid or a closed form."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import special

import gnrpy
from gnrpy.lab.inference import sampling
from gnrpy.lab.inference.priors import Prior, each
from gnrpy.lab.inference.sampling import Sampler

CONTACT = Prior.of("contact_resistance", gnrpy.LogUniform(10, 1e6))
NORMAL = Prior.of("dirac_voltage", gnrpy.Normal(0, 1))


class LeastSquares:
    """A posterior with standard normal `residuals` of the values. They are NaN where it is 0."""

    def __init__(self, priors, residuals):
        self.priors = priors
        self.residuals = lambda x: np.column_stack([*residuals(*each(priors, "value", x).T), x])

    def log(self, scores):
        return np.nan_to_num(
            -(self.residuals(scores) ** 2).sum(axis=1) / 2, nan=-np.inf, neginf=-np.inf
        )

    def slopes(self, scores):
        steps = 1e-6 * np.eye(len(self.priors) + 1, len(self.priors), -1)
        rows = [self.residuals(point + steps) for point in scores]
        jacobians = [np.nan_to_num(its[1:] - its[0]) / 1e-6 for its in rows]
        gradients = [j @ its[0] for j, its in zip(jacobians, rows, strict=True)]
        return np.array(gradients), np.array([j @ j.T for j in jacobians])


def sampled(priors, residuals, starts, seed=1):
    centres = each(priors, "score", np.array(starts, dtype=float))
    sampler = Sampler(LeastSquares(priors, residuals), priors, centres, np.random.default_rng(seed))
    scores, _, mixing = sampler.run()
    return each(priors, "value", scores).T, mixing


def assert_share(is_inside, expected, mixing):
    """Within 4 standard errors."""
    error = np.sqrt(expected * (1 - expected) / mixing.effective)
    assert mixing.effective > 1000 and mixing.rhat < 1.02 and not mixing.warnings
    assert is_inside.mean() == pytest.approx(expected, abs=4 * error)


@pytest.mark.parametrize("seed", range(4))
def test_two_resistances_of_which_only_the_sum_is_known(seed):
    """Along the ridge the density is 1/(x (S − x)), so ln(x/(S − x)) is uniform."""
    (first, _), mixing = sampled(
        [CONTACT] * 2, lambda x, y: [(x + y - 1e4) / 2], [[5e3, 5e3]], seed
    )
    for value in (30, 1000, 5000, 9900):
        assert_share(first < value, 0.5 + special.logit(value / 1e4) / np.log(999) / 2, mixing)


@pytest.mark.parametrize("seed", range(4))
def test_two_factors_of_which_only_the_product_is_known(seed, monkeypatch):
    """ln x is uniform along the ridge. That is straight in the logarithms, so few draws do."""
    monkeypatch.setattr(sampling, "MOST_DRAWS", 10_000)
    factors = [replace(CONTACT, is_factor=True)] * 2
    (first, _), mixing = sampled(
        factors, lambda x, y: [np.log(x * y / 1e6) / 1e-3], [[1e3] * 2], seed
    )
    for value in (30, 1000, 30_000):
        assert_share(first < value, np.log10(value / 10) / 4, mixing)


def ridge_of(shape, seed):
    """The samples of x along y = shape(x) ± 0.01, and by a grid the share below any x."""
    (x, _), mixing = sampled(
        [NORMAL] * 2, lambda x, y: [(y - shape(x)) / 0.01], [[1, shape(1)]], seed
    )
    grid = np.linspace(-6, 6, 12_001)
    density = np.exp(-(grid**2 + shape(grid) ** 2) / 2)
    return x, mixing, lambda value: density[grid < value].sum() / density.sum()


@pytest.mark.parametrize("seed", range(4))
def test_a_narrow_ridge_that_bends_has_its_quantiles(seed):
    x, mixing, share_below = ridge_of(lambda x: x**2 / 2, seed)
    for value in (-1.2, -0.5, 0.5, 1.2):
        assert_share(x < value, share_below(value), mixing)


@pytest.mark.parametrize("seed", range(4))
def test_a_ridge_with_hairpin_bends_is_followed_to_both_ends(seed):
    """Its tails come out about a fifth too light, which the manual lists among the limits."""
    x, _, share_below = ridge_of(lambda x: np.sin(2 * x), seed)
    for tail in (x < -1.6, x > 1.6):
        assert 0.5 < tail.mean() / share_below(-1.6) < 1.5


def test_data_that_press_against_a_limit_give_its_exponential_tail():
    (x,), mixing = sampled(
        [NORMAL], lambda x: [np.where(x < 0, (x - 0.1) / 0.01, np.nan)], [[-1e-3]]
    )
    assert_share(x < -1e-3, special.ndtr(-10.1) / special.ndtr(-10), mixing)


def test_too_few_draws_are_a_warning(monkeypatch):
    monkeypatch.setattr(sampling, "MOST_DRAWS", 100)
    _, mixing = sampled([NORMAL] * 2, lambda x, y: [(y - np.sin(2 * x)) / 0.01], [[1, 0.9]])
    assert mixing.warnings[0].code == "not_mixed"
