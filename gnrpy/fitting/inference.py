"""The one driver of every fit: search, sample, and check against the exact model."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gnrpy.chaos.polynomials import Array
from gnrpy.chaos.population import even_scores
from gnrpy.fitting.descent import LEAST_GAIN, STEP, descend
from gnrpy.fitting.emulator import Frame, least_points
from gnrpy.fitting.mixing import Mixing
from gnrpy.fitting.posterior import Model, Posterior
from gnrpy.fitting.priors import each
from gnrpy.fitting.sampling import LONG_WARM_UP, WARM_UP, Walk, near_the_top
from gnrpy.running.progress import Advance

#: The search tries so many points of the prior, and descends from the best of them.
TRIED, STARTS = 512, 16
#: The walkers start on so many fits to perturbed data, this many times wider than the posterior.
#: They soon leave the far end of a ridge if it is unlikely, but would take long to find it.
CLOUD, WIDER = 24, 1.5
#: For each parameter, so many draws from the Gaussian around the best point join them, if probable.
GAUSSIAN_DRAWS = 30
#: While the search is far off, every residual is allowed this much beside its noise.
FIRST_MISFIT = 0.01
#: The shift of the posterior, in its own spreads, that the emulator may cause: at the end, and
#: before sampling begins. A shift of 0.15 takes 0.5 points from the 80% that an interval holds.
GOOD_ENOUGH, FAIR = 0.15, 1.0
#: What the exact model interpolates may be off by this share of the error of a residual.
SHARE_OF_THE_ERROR = 0.3
MOST_SEARCHES, MOST_CHAINS = 10, 3
#: A batch of exact points is at most so many more than there are parameters.
LARGE_BATCH = 20
#: New points are chosen among so many samples, and the likelihood is pruned on as many.
CANDIDATES = 600
#: A quick form is near enough once a round of the search no longer cuts its error to this share.
STALLED = 0.5
#: A point fits if its χ² for each residual is under this.
MOST_SQUARES = 3
#: The errors of the most probable point are weighted anew up to so often, while that gains.
MOST_REWEIGHTINGS = 8


@dataclass(frozen=True)
class Inference:
    #: By sample: the parameters, the outputs, the factor on the noise and the size of the misfit.
    points: Array
    outputs: Array
    factors: Array
    misfits: Array
    #: The most probable point, and the exact outputs there.
    best: Array
    at_best: Array
    mixing: Mixing
    #: How far the emulator may have shifted the posterior, in its spreads.
    emulator_error: float
    #: The points at which the exact model had no answer.
    failures: int


def batch_size(dimensions: int) -> int:
    """So many exact points are added at a time."""
    return min(2 * dimensions + 4, dimensions + LARGE_BATCH)


def infer(model: Model, seed: int, advance: Advance) -> Inference:
    """`advance` takes shares of the whole."""
    generator, size = np.random.default_rng(seed), len(model.priors)
    tried = model.first_scores(even_scores(TRIED, size, seed % 2**32).clip(-3, 3))
    wide = each(model.priors, "value", tried)
    posterior = Posterior(
        model, model.likelihood, model.likelihood, Frame(model.priors, wide), wide[:0], wide[:0]
    )
    if not model.has_quick_form:
        # Half of the first points follow the prior, and half fill it out to its edges.
        half = (least_points(size) + 2 * batch_size(size)) // 2
        posterior.learn(np.vstack([wide[:half], posterior.frame.farthest(wide, wide[:half], half)]))
        if len(posterior.known) <= least_points(size):
            raise model.failure()

    cloud = _search(posterior, tried, generator)
    advance(0.3)
    walk = Walk(model.priors, posterior.log, cloud, generator)
    # A quick form costs far more than the emulator alone.
    walk.warm_up(WARM_UP if model.has_quick_form else LONG_WARM_UP)
    advance(0.2)
    for _ in range(MOST_CHAINS):
        _learn_around(posterior, walk.archive)
        walk.settle()
        scores, mixing = walk.sample()
        error = posterior.learn(posterior.values(scores[: batch_size(size)]), are_samples=True)
        if error < 2 * GOOD_ENOUGH:
            break
    advance(0.4)

    distinct, places = np.unique(scores, axis=0, return_inverse=True)
    outputs = posterior.outputs(distinct)
    residuals = model.residuals(outputs)
    heights = posterior.likelihood.log(residuals) - (distinct**2).sum(axis=1) / 2
    best = posterior.values(_most_probable(posterior, distinct[[heights.argmax()]]))
    if not np.isfinite(at_best := model.exact(best[None])[0]).all():
        raise model.failure()
    errors = posterior.likelihood.draw(residuals[places.ravel()], generator)
    advance(0.1)
    points, outputs = posterior.values(scores), outputs[places.ravel()]
    return Inference(points, outputs, *errors, best, at_best, mixing, error, posterior.failures)


def _search(posterior: Posterior, tried: Array, generator: np.random.Generator) -> Array:
    """Roughly the posterior, as fits to data and to priors that are perturbed by their errors."""
    model, size, rows = posterior.model, tried.shape[1], len(posterior.likelihood.noise)
    # A noise that is inferred altogether is 1 here, and stands for a few percent.
    noise = np.hypot(np.minimum(posterior.likelihood.noise, 0.05), FIRST_MISFIT)

    def plain(residuals: Array) -> Array:
        return residuals / noise

    scores, error = tried[:0], np.inf
    for _ in range(MOST_SEARCHES):
        if not (len(scores) and model.has_quick_form):
            costs = np.nan_to_num(plain(posterior.residuals(tried)) ** 2, nan=np.inf).sum(axis=1)
            starts = np.vstack([scores[:4], tried[np.argsort(costs, kind="stable")]])[:STARTS]
            # The priors are perturbed, so that the fits spread along any ridge.
            perturbations = np.zeros((STARTS, rows + size))
            perturbations[:, rows:] = generator.standard_normal((STARTS, size)) / WIDER
            scores = _descended(posterior, plain, starts, perturbations)
            costs = np.nan_to_num(plain(posterior.residuals(scores)) ** 2, nan=np.inf).sum(axis=1)
            if not np.isfinite(costs).any():
                raise model.failure()
            scores = scores[near_the_top(-costs / 2, size, STARTS // 4)]
        if model.has_quick_form and not posterior.emulator:
            posterior.focus(posterior.values(scores[:1]), noise)
            posterior.learn(posterior.values(scores[:1]))
        least = _descended(posterior, plain, scores[:1])
        best = _choose_likelihood(posterior, least)
        whiten = posterior.likelihood.whitening(posterior.residuals(best[None])[0])
        starts = np.vstack([best, scores])[np.arange(CLOUD) % (1 + len(scores))]
        perturbations = generator.standard_normal((CLOUD, rows + size)) * (
            [WIDER] * rows + [1 / WIDER] * size
        )
        scores = np.vstack([best, _descended(posterior, whiten, starts, perturbations)])
        scores = scores[near_the_top(posterior.log(scores), size, CLOUD // 2)]
        cloud = _with_gaussian(posterior, scores, generator)
        posterior.focus(points := posterior.values(cloud), _allowed(posterior, best))
        if model.has_quick_form and error > FAIR * size:
            posterior.forget()
        new, before = posterior.frame.farthest(points, posterior.tried, batch_size(size)), error
        error = posterior.learn(new)
        if model.has_quick_form:
            if error < FAIR or STALLED * before < error < FAIR * size**0.5:
                break
        elif error < FAIR and (before < FAIR or _fits(posterior, best)):
            break
    return cloud


def _fits(posterior: Posterior, scores: Array) -> bool:
    """If not, an emulator that is right there may still hide a better point."""
    residuals = posterior.residuals(scores[None])[0]
    return bool(np.mean(posterior.likelihood.whitening(residuals)(residuals) ** 2) < MOST_SQUARES)


def _with_gaussian(posterior: Posterior, cloud: Array, generator: np.random.Generator) -> Array:
    """Many devices have more parameters than the cloud has points, and are nearly Gaussian."""
    best, size = cloud[0], cloud.shape[1]
    residuals = posterior.residuals(best + STEP * np.eye(size + 1, size, -1))
    whiten = posterior.likelihood.whitening(residuals[0])
    slopes = np.nan_to_num(whiten(residuals[1:] - residuals[0])) / STEP
    root = np.linalg.cholesky(slopes @ slopes.T + np.eye(size))
    draws = best + np.linalg.solve(root.T, generator.normal(size=(size, GAUSSIAN_DRAWS * size))).T
    near = near_the_top(posterior.log(np.vstack([best, draws])), size, 0)
    return np.vstack([cloud, generator.permutation(draws[near[near > 0] - 1])])


def _choose_likelihood(posterior: Posterior, least: Array) -> Array:
    """From some fits by least squares. Returns its most probable point."""
    model, residuals = posterior.model, posterior.residuals(least)
    posterior.likelihood, noise = model.likelihood, model.likelihood.noise
    # The peak at which there is no misfit is narrow, and is sought by itself.
    best = _most_probable(
        posterior, np.vstack([least, _descended(posterior, lambda x: x / noise, least[:1])])
    )
    smallest = residuals[np.nan_to_num(residuals**2, nan=np.inf).sum(axis=1).argmin()]
    chosen = model.likelihood_for(smallest, posterior.residuals(best[None])[0])
    posterior.likelihood = posterior.whole_likelihood = chosen
    return best if chosen is model.likelihood else _most_probable(posterior, least)


def _descended(
    posterior: Posterior,
    whiten: Callable[[Array], Array],
    starts: Array,
    perturbations: Array | None = None,
) -> Array:
    if perturbations is None:
        perturbations = np.zeros((len(starts), len(posterior.likelihood.noise) + starts.shape[1]))
    return descend(
        lambda x: whiten(posterior.residuals(x)), posterior.model.priors, starts, perturbations
    )


def _allowed(posterior: Posterior, scores: Array) -> Array:
    """By row, what the exact model may be off by."""
    residuals = posterior.residuals(scores[None])
    factor, misfit = posterior.likelihood.draw(residuals.repeat(20, 0), np.random.default_rng(0))
    noise = posterior.likelihood.noise * np.where(
        posterior.likelihood.is_scaled, np.median(factor), 1
    )
    return np.asarray(SHARE_OF_THE_ERROR * np.hypot(noise, np.median(misfit) / 3))


def _learn_around(posterior: Posterior, samples: Array) -> None:
    """Until the emulator foretells new exact points among these samples."""
    size, points = samples.shape[1], posterior.values(samples[:CANDIDATES])
    posterior.likelihood = posterior.whole_likelihood
    posterior.focus(points, _allowed(posterior, samples[0]), are_samples=True)
    for start in range(0, MOST_SEARCHES * batch_size(size), batch_size(size)):
        # The hardest points, at the rim of the posterior, take turns with its plain samples.
        posterior.learn(posterior.frame.farthest(points, posterior.tried, batch_size(size)))
        fresh = posterior.values(samples[CANDIDATES + start :][: batch_size(size)])
        if posterior.learn(fresh, are_samples=True) < GOOD_ENOUGH:
            break
    residuals = posterior.residuals(samples[:CANDIDATES])
    posterior.likelihood = posterior.likelihood.pruned(
        residuals[np.isfinite(residuals).all(axis=1)]
    )


def _most_probable(posterior: Posterior, starts: Array) -> Array:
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
