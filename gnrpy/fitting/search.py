"""Where a posterior lies: least squares from many starts, while its surrogate learns there."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from gnrpy.chaos.polynomials import Array
from gnrpy.fitting.descent import LEAST_GAIN, descend
from gnrpy.fitting.emulator import farthest_rows
from gnrpy.fitting.posterior import FAIR, MOST_BATCHES, Posterior
from gnrpy.fitting.proposals import Points, Proposal, draw_from

#: It descends from so many of the best points that were tried.
STARTS = 16
#: It ends with so many fits to perturbed data, this many times wider than the posterior.
PERTURBED_FITS, WIDER = 12, 1.5
#: The rounds of a descent. A perturbed fit need not end, since the sampler goes on from it.
MOST_ROUNDS, FEW_ROUNDS = 25, 6
#: The surrogate learns among those, and among so many draws for each parameter around the best.
LOCAL_DRAWS = 30
#: While the search is far off, every residual is allowed this misfit beside its noise. A noise that
#: is still to be inferred counts as the second.
FIRST_MISFIT, FIRST_NOISE = 0.01, 0.05
#: A point fits if its χ² for each residual is under this.
MOST_SQUARES = 3
#: The errors of the most probable point are weighted anew up to so often, while that gains.
MOST_REWEIGHTINGS = 8


def search(posterior: Posterior, tried: Array, generator: np.random.Generator) -> Array:
    """From some scores that span the priors, to a few that span the posterior."""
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
            was_own = posterior.likelihood is model.likelihood
            _choose_likelihood(posterior, noise, scores[:1])
            if (posterior.likelihood is model.likelihood) == was_own:
                break
    return scores


def _minima(
    posterior: Posterior, noise: Array, earlier: Array, tried: Array, generator: np.random.Generator
) -> Array:
    """The lowest first. The priors are perturbed, so that they spread along any ridge."""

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
    """To data and priors that are perturbed by their errors. The most probable comes first."""
    residuals, size = posterior.residuals(best[None])[0], len(best)
    distinct = np.vstack([best, minima[farthest_rows(minima, best[None], PERTURBED_FITS - 1)]])
    starts = distinct[np.arange(PERTURBED_FITS) % len(distinct)]
    spreads = [WIDER] * len(residuals) + [1 / WIDER] * size
    perturbations = generator.normal(0, spreads, (PERTURBED_FITS, len(spreads)))
    whiten = posterior.likelihood.whitening(residuals)
    scores = np.vstack([best, _descended(posterior, whiten, starts, perturbations, FEW_ROUNDS)])
    return scores[_near_the_top(posterior.log(scores), size, PERTURBED_FITS // 2)]


def _local_draws(posterior: Posterior, best: Array, generator: np.random.Generator) -> Array:
    """Many devices have more parameters than there are perturbed fits."""
    priors = posterior.model.priors
    proposal = Proposal(priors, Points(priors, best), *posterior.slopes(best)[0])
    draws = draw_from([proposal], np.array([LOCAL_DRAWS * len(priors)]), generator)
    near = _near_the_top(posterior.log(np.vstack([best, draws])), len(priors), 0)
    return generator.permutation(draws[near[near > 0] - 1])


def _near_the_top(heights: Array, dimensions: int, least: int) -> NDArray[np.int64]:
    """The rows of those that could be samples, the highest first, but at least so many."""
    order = np.argsort(-heights, kind="stable")
    # A sample lies half a χ² under the peak, and that is under this bound 999 times in 1,000.
    near = int((heights > heights[order[0]] - dimensions - 8).sum())
    return order[: max(near, min(least, int(np.isfinite(heights).sum())))]


def _fits(posterior: Posterior, scores: Array) -> bool:
    """If not, an emulator that is right there may still hide a better point."""
    residuals = posterior.residuals(scores[None])[0]
    return bool(np.mean(posterior.likelihood.whitening(residuals)(residuals) ** 2) < MOST_SQUARES)


def _choose_likelihood(posterior: Posterior, allowed: Array, start: Array) -> Array:
    """By what least squares with the `allowed` errors leaves. Returns its most probable point."""
    least = _descended(posterior, lambda x: x / allowed, start)
    model, residuals = posterior.model, posterior.residuals(least)[0]
    posterior.likelihood, noise = model.likelihood, model.likelihood.noise
    # The peak at which there is no misfit is narrow, and is sought by itself.
    narrow = _descended(posterior, lambda x: x / noise, least)
    best = most_probable(posterior, np.vstack([least, narrow]))
    chosen = model.likelihood_for(residuals, posterior.residuals(best[None])[0])
    posterior.likelihood = posterior.whole_likelihood = chosen
    return best if chosen is model.likelihood else most_probable(posterior, least)


def most_probable(posterior: Posterior, starts: Array) -> Array:
    """From the best of the `starts`. Each round is least squares with the errors it implies."""
    heights = posterior.log(starts)
    best, height = starts[[heights.argmax()]], heights.max()
    for _ in range(MOST_REWEIGHTINGS):
        whiten = posterior.likelihood.whitening(posterior.residuals(best)[0])
        reached = posterior.log(end := _descended(posterior, whiten, best))[0]
        gain = reached - height
        best, height = (end, reached) if gain > 0 else (best, height)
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
