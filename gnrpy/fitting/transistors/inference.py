"""From the knots to samples. The table of the gas is refined as the posterior narrows."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from gnrpy.chaos.polynomials import Array
from gnrpy.fitting.descent import descend
from gnrpy.fitting.mixing import Mixing
from gnrpy.fitting.priors import Prior, each
from gnrpy.fitting.sampling import WARM_UP, Walk
from gnrpy.fitting.transistors.data import Curve, least_at
from gnrpy.fitting.transistors.likelihood import Likelihood
from gnrpy.fitting.transistors.model import SweepModel
from gnrpy.fitting.transistors.posterior import PROBES, TRIED, Posterior
from gnrpy.inputs.case import Case
from gnrpy.running.model import Solver
from gnrpy.running.progress import Advance

#: The search starts from the best so many points of the prior.
STARTS = 48
#: The walkers start about this many times wider than the posterior. They soon leave the far end of
#: a ridge if it is unlikely, but take hundreds of steps to find it.
WIDER = 3
#: The independent samples that the chain should be worth.
WANTED = 1000
#: And the standard error of an interval's ends, as a share of its width. A parameter that the sweep
#: only bounds needs a longer chain for that.
END_ERROR = 0.04
#: The errors that the table aims for over the prior, and over the first fits.
ROUGH, FAIR = 0.1, 0.01
#: While sampling, a shortcut may be off by this share of a current, or of the least misfit.
SHORTCUT, SHORTCUT_OF_MISFIT = 7e-4, 0.1


@dataclass(frozen=True)
class Inference:
    model: SweepModel
    likelihood: Likelihood
    #: By sample: the parameters, and the size of the misfit.
    points: Array
    misfits: Array
    #: By sample and knot.
    conductances: Array
    #: The parameters of least squares, with the priors but without a smooth misfit.
    best: Array
    #: Its conductances, by knot.
    at_best: Array
    mixing: Mixing
    #: Of the table, as a share of a current.
    error: float


def infer(
    case: Case, curves: list[Curve], priors: list[Prior], solver: Solver, advance: Advance
) -> Inference:
    """`advance` takes shares of the whole."""
    generator = np.random.default_rng(case.seed)
    posterior = Posterior(case, curves, priors, solver)
    cloud, aim = _cloud(posterior, curves, generator), 2 * case.tolerance
    advance(0.25)
    walk = Walk(priors, posterior.log, cloud, generator)
    walk.warm_up(WARM_UP[: len(priors)])
    advance(0.25)
    allowed = most = max(SHORTCUT, SHORTCUT_OF_MISFIT * posterior.least_misfit)
    for _ in range(3):
        posterior.refine(walk.archive, aim)
        posterior.seek_shortcut(walk.archive, allowed)
        walk.warm_up((15,))
        scores, mixing = walk.sample(WANTED, END_ERROR)
        error = posterior.model.error(posterior.inputs(scores[:PROBES]))
        if posterior.shortcut_error(scores[:PROBES]) > 2 * most:
            allowed = 0
        elif error < 2 * aim:
            break
    advance(0.4)
    distinct, places = np.unique(scores, axis=0, return_inverse=True)
    conductances = posterior.conductances(distinct)[places.ravel()]
    residuals = posterior.knots.residuals(conductances)
    misfits = posterior.likelihood.draw_misfits(residuals, generator)
    nearest = scores[np.argsort(posterior.knots.misfits(residuals), kind="stable")[:8]]
    posterior.shortcut = None
    best = _least_squares(posterior, nearest, 1)
    posterior.refine(best, aim)
    at_best = posterior.conductances(best)[0]
    points, best = each(priors, "value", scores), each(priors, "value", best[0])
    advance(0.1)
    return Inference(
        posterior.model,
        posterior.likelihood,
        points,
        misfits,
        conductances,
        best,
        at_best,
        mixing,
        error,
    )


def _least_squares(posterior: Posterior, scores: Array, count: int) -> Array:
    """From so many of the `scores` that fit best. The priors only keep a ridge from running off."""
    weights = np.diag(1 / np.hypot(posterior.knots.noise, max(posterior.least_misfit / 3, 0.002)))
    residuals = partial(posterior.whitened, weights)
    starts = scores[np.argsort((residuals(scores) ** 2).sum(axis=1), kind="stable")[:count]]
    calm = np.zeros((len(starts), len(weights) + len(posterior.priors)))
    return descend(residuals, posterior.priors, starts, calm, 30)


def _cloud(posterior: Posterior, curves: list[Curve], generator: np.random.Generator) -> Array:
    """Where the walkers start: fits to data and to priors that are jolted by their errors."""
    priors, knots = posterior.priors, posterior.knots
    tried = generator.standard_normal((TRIED, len(priors)))
    if "dirac_voltage" in (names := [prior.name for prior in priors]):
        lowest = least_at(curves[0]) or knots.biases.gate[knots.conductances.argmin()]
        axis = names.index("dirac_voltage")
        # Unlike contacts move the least current away from neutrality.
        near = lowest + 0.05 * np.ptp(knots.biases.gate) * tried[TRIED // 4 :, axis]
        tried[TRIED // 4 :, axis] = priors[axis].score(near).clip(-3, 3)

    def fits(starts: Array, whitening: Array, jolt_of_data: float, rounds: int) -> Array:
        """The priors are always jolted, so that the fits spread along any ridge."""
        jolts = 0.7 * generator.standard_normal((STARTS, len(whitening) + len(priors)))
        jolts[:, : len(whitening)] *= jolt_of_data
        starts = starts[np.arange(STARTS) % len(starts)]
        return descend(partial(posterior.whitened, whitening), priors, starts, jolts, rounds)

    plain = np.diag(1 / np.hypot(knots.noise, FAIR))
    posterior.seek_shortcut(tried[-PROBES:], ROUGH, constant=True)
    costs = np.nan_to_num((posterior.whitened(plain, tried) ** 2).sum(axis=1), nan=np.inf)
    scores = fits(tried[np.argsort(costs, kind="stable")], plain, 0, 25)
    posterior.allow_for_misfit(scores)
    posterior.refine(scores := posterior.likeliest(scores, STARTS // 2), FAIR)
    posterior.seek_shortcut(scores[:PROBES], FAIR / 3, constant=True)
    scores = posterior.likeliest(fits(scores, 3 * plain, 0, 10), STARTS // 3)
    posterior.refine(scores, 2 * posterior.case.tolerance)
    # The likelihood rests on the least misfit, which must not depend on the jolts.
    posterior.allow_for_misfit(_least_squares(posterior, scores, 6))
    whitening = posterior.likelihood.whitening(posterior.residuals(scores[:1])[0])
    return posterior.likeliest(fits(scores, whitening / WIDER, 1.4, 12), 4)
