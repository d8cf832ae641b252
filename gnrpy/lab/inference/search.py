"""Locates the posterior by least squares from many starts, and trains the surrogate there."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from gnrpy.core.arrays import Array
from gnrpy.lab.inference.descent import LEAST_GAIN, STEP, descend
from gnrpy.lab.inference.emulator import farthest_rows
from gnrpy.lab.inference.posterior import FAIR, MOST_BATCHES, Posterior
from gnrpy.lab.inference.proposals import Proposals

#: The number of starts of least squares, which are the best of the points tried.
STARTS = 16
#: The search ends with `PERTURBED_FITS` fits to data perturbed by `WIDER` times their errors.
PERTURBED_FITS, WIDER = 12, 1.5
#: The limits on the rounds of a descent. A perturbed fit gets few and need not converge, since the
#: sampler goes on from it.
MOST_ROUNDS, FEW_ROUNDS = 25, 6
#: The surrogate is also trained among this many draws per parameter around the best point.
LOCAL_DRAWS = 30
#: Early in the search, each residual's error is its noise, capped at `FIRST_NOISE`, and
#: `FIRST_MISFIT` added in quadrature. A noise that is still to be inferred takes the cap.
FIRST_MISFIT, FIRST_NOISE = 0.01, 0.05
#: A point fits the data if its χ² per residual is under this.
MOST_SQUARES = 3
#: The limit on the rounds of reweighted least squares.
MOST_REWEIGHTINGS = 8
#: Errors have settled once they change by less than this factor, which the sampler's tails cover.
ALIKE = 2


def search(
    posterior: Posterior, tried: Array, generator: np.random.Generator
) -> tuple[Array, Array]:
    """Returns the peak next to least squares, and a few scores that span the posterior.

    The `tried` scores span the priors.
    """
    model, size = posterior.model, tried.shape[1]
    noise = np.hypot(np.minimum(posterior.likelihood.noise, FIRST_NOISE), FIRST_MISFIT)
    scores, error = tried[:0], np.inf
    for turn in range(MOST_BATCHES):
        # A correction does not move the minima far. An emulator may show new ones as it learns.
        if not turn or not model.has_quick_form:
            scores = _minima(posterior, noise, scores, tried, generator)
        if not turn and model.has_quick_form:
            posterior.focus(posterior.values(scores[:1]), noise)
            posterior.learn(posterior.values(scores[:1]))
        best = _choose_likelihood(posterior, noise, scores[:1])
        scores = _perturbed_fits(posterior, best, scores, generator)
        points = posterior.values(
            np.vstack([scores, _local_draws(posterior, scores[:1], generator)])
        )
        posterior.focus(points, posterior.allowed_errors(best))
        before, error = error, posterior.learn_among(points)
        if not model.has_quick_form:
            if error < FAIR and (before < FAIR or _fits(posterior, best)):
                break
        elif error > FAIR * size:  # so the posterior has moved away from these points
            posterior.forget()
        else:
            allowed = posterior.allowed_errors(best)
            best = _choose_likelihood(posterior, noise, scores[:1])
            if _are_alike(posterior.allowed_errors(best), allowed):
                break
    return best, scores


def _minima(
    posterior: Posterior, noise: Array, earlier: Array, tried: Array, generator: np.random.Generator
) -> Array:
    """Least-squares minima, the lowest first. Perturbed priors spread them along any ridge."""

    def squares(scores: Array) -> Array:
        terms = np.nan_to_num((posterior.residuals(scores) / noise) ** 2, nan=np.inf)
        return np.asarray(terms.sum(axis=1))

    starts = np.vstack([earlier[: STARTS // 4], tried[np.argsort(squares(tried), kind="stable")]])
    of_priors = generator.standard_normal((STARTS, tried.shape[1])) / WIDER
    perturbations = np.hstack([np.zeros((STARTS, len(noise))), of_priors])
    scores = _descended(posterior, lambda x: x / noise, starts[:STARTS], perturbations)
    if not np.isfinite(costs := squares(scores)).any():
        raise posterior.model.failure()
    return scores[_near_the_top(-costs / 2, tried.shape[1], STARTS // 4)]


def _perturbed_fits(
    posterior: Posterior, best: Array, minima: Array, generator: np.random.Generator
) -> Array:
    """Fits to data and priors that are perturbed by their errors, the most probable first."""
    residuals, size = posterior.residuals(best[None])[0], len(best)
    distinct = np.vstack([best, minima[farthest_rows(minima, best[None], PERTURBED_FITS - 1)]])
    starts = distinct[np.arange(PERTURBED_FITS) % len(distinct)]
    spreads = [WIDER] * len(residuals) + [1 / WIDER] * size
    perturbations = generator.normal(0, spreads, (PERTURBED_FITS, len(spreads)))
    whiten = posterior.likelihood.whitening(residuals)
    scores = np.vstack([best, _descended(posterior, whiten, starts, perturbations, FEW_ROUNDS)])
    return scores[_near_the_top(posterior.log(scores), size, PERTURBED_FITS // 2)]


def _local_draws(posterior: Posterior, best: Array, generator: np.random.Generator) -> Array:
    """Draws around the best point, as there may be more parameters than perturbed fits."""
    priors = [prior.straightened() for prior in posterior.model.priors]
    proposal = Proposals.at(priors, best, *posterior.slopes(best))
    draws = proposal.draw(np.array([LOCAL_DRAWS * len(priors)]), generator)
    near = _near_the_top(posterior.log(np.vstack([best, draws])), len(priors), 0)
    return generator.permutation(draws[near[near > 0] - 1])


def _near_the_top(log_posteriors: Array, dimensions: int, least: int) -> NDArray[np.int64]:
    """The rows probable enough to be samples, the highest first, and at least `least` of them."""
    order = np.argsort(-log_posteriors, kind="stable")
    # A sample's log posterior is χ²/2 below the peak, and within this bound 999 times in 1,000.
    near = int((log_posteriors > log_posteriors[order[0]] - dimensions - 8).sum())
    return order[: max(near, min(least, int(np.isfinite(log_posteriors).sum())))]


def _fits(posterior: Posterior, scores: Array) -> bool:
    """Whether the point fits the data. If it does not, the emulator may hide a better one."""
    residuals = posterior.residuals(scores[None])[0]
    return bool(np.mean(posterior.likelihood.whitening(residuals)(residuals) ** 2) < MOST_SQUARES)


def _choose_likelihood(posterior: Posterior, first_scatter: Array, start: Array) -> Array:
    """Builds the likelihood around the least-squares fit. Returns its most probable point."""
    model, scatter = posterior.model, first_scatter
    fits = [_least_squares(posterior, scatter, start)]
    for _ in range(MOST_REWEIGHTINGS):
        scatter, before = model.scatter(posterior.residuals(fits[-1])[0]), scatter
        if len(fits) > 1 and _are_alike(scatter, before):
            break
        fits.append(_least_squares(posterior, scatter, fits[-1]))
    residuals, *nearby = posterior.residuals_near(fits[-1])[0]
    jacobian = np.nan_to_num(nearby - residuals) / (STEP * scatter)
    _, strengths, modes = np.linalg.svd(jacobian, full_matrices=False)
    # Along a weaker mode, the prior holds the parameters more firmly than the data do.
    chosen = model.likelihood_for(residuals, scatter, modes[strengths > 1].T)
    posterior.likelihood = posterior.whole_likelihood = chosen
    return most_probable(posterior, np.vstack(fits))


def _least_squares(posterior: Posterior, scatter: Array, start: Array) -> Array:
    return _descended(posterior, lambda x: x / scatter, start)


def _are_alike(errors: Array, others: Array) -> bool:
    return bool(np.abs(np.log(errors / others)).max() < np.log(ALIKE))


def most_probable(posterior: Posterior, starts: Array) -> Array:
    """Maximises the posterior from the best of the `starts`, by reweighted least squares."""
    log_posteriors = posterior.log(starts)
    best, highest = starts[[log_posteriors.argmax()]], log_posteriors.max()
    for _ in range(MOST_REWEIGHTINGS):
        whiten = posterior.likelihood.whitening(posterior.residuals(best)[0])
        reached = posterior.log(end := _descended(posterior, whiten, best))[0]
        gain = reached - highest
        best, highest = (end, reached) if gain > 0 else (best, highest)
        if not gain > LEAST_GAIN:
            break
    return np.asarray(best[0])


def _descended(
    posterior: Posterior,
    whiten: Callable[[Array], Array],
    starts: Array,
    perturbations: Array | None = None,
    rounds: int = MOST_ROUNDS,
) -> Array:
    if perturbations is None:
        perturbations = np.zeros((len(starts), len(posterior.likelihood.noise) + starts.shape[1]))
    return descend(
        lambda x: whiten(posterior.residuals(x)),
        posterior.model.priors,
        starts,
        perturbations,
        rounds,
    )
