"""What a gate sweep cannot tell, and where the transistor does not fit it."""

import numpy as np
from scipy import stats

from gnrpy.chaos.polynomials import Array
from gnrpy.fitting.diagnostics import UNMOVED, end_doubt
from gnrpy.fitting.priors import Prior, each
from gnrpy.fitting.transistors.data import Curve
from gnrpy.fitting.transistors.knots import Knots
from gnrpy.fitting.transistors.priors import WIDE

CONTACTS = ("contact_resistance", "hole_contact_resistance")
#: As the root mean square of ln(model/measured), beyond the noise.
MOST_MISFIT = 0.05
#: A contact is loose if its 10 to 90% span this ratio. It trades off beyond this rank correlation.
LOOSE_CONTACT, TIED = 2, 0.35
#: A branch counts as measured if it covers this share of the gate voltages.
LEAST_BRANCH = 0.04


def is_mostly_noise(curves: list[Curve], knots: Knots) -> bool:
    """Whether single rows scatter by more than the curve itself varies."""
    noise = np.mean(np.concatenate([curve.errors[curve.used] for curve in curves]) ** 2)
    variation = np.var(knots.conductances) - np.mean(knots.errors**2)
    size = np.mean(knots.conductances**2)
    return bool(noise > variation and noise > 0.05**2 * size)


def data_doubts(
    curves: list[Curve], knots: Knots, priors: list[Prior], points: Array, neutral: Array
) -> list[str]:
    """`neutral` has the samples of the voltage of neutrality."""
    names, scores = [prior.name for prior in priors], each(priors, "score", points)
    unmoved = [
        name
        for name, its in zip(names, scores.T, strict=True)
        if name in (*WIDE, "dirac_voltage") and its.std() > UNMOVED and abs(its.mean()) < 1
    ]
    left = f" It cannot tell {_listed(unmoved)}, which stay at their priors." if unmoved else ""
    if len(unmoved) == 1:
        left = f" It cannot tell {unmoved[0]}, which stays at its prior."
    if is_mostly_noise(curves, knots):
        return [
            "The sweep is mostly noise: its rows scatter by more than the gate changes them."
            f"{left} The other intervals rest much on the priors too. Measure for longer, or at a "
            "higher drain voltage."
        ]
    doubts = _one_branch(knots, neutral, left)
    if left and not doubts:
        doubts.append(
            f"The sweep leaves something open.{left} Give values, or sweep further on both sides."
        )
    return doubts + _contacts(curves, names, points, unmoved) + _at_the_ends(priors, points)


def _listed(names: list[str]) -> str:
    return f"{', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else names[0]


def _one_branch(knots: Knots, neutral: Array, left: str) -> list[str]:
    gates = knots.biases.gate - knots.biases.drain / 2
    margin = LEAST_BRANCH * np.ptp(gates)
    sides = {"electrons": gates.max() - neutral, "holes": neutral - gates.min()}
    lacking = [name for name, reach in sides.items() if np.quantile(reach, 0.25) <= margin]
    if len(lacking) != 1:
        return []
    (seen,) = set(sides) - set(lacking)
    return [
        f"The sweep has one branch only, that of {seen}. So it tells little of the {lacking[0]}, "
        "and dirac_voltage, puddle_potential and the residual density are extrapolated."
        f"{left} Sweep the gate past the least current."
    ]


def _contacts(
    curves: list[Curve], names: list[str], points: Array, unmoved: list[str]
) -> list[str]:
    if len({curve.conditions.get("length") for curve in curves}) > 1:
        return []
    ranks = np.atleast_2d(np.corrcoef(stats.rankdata(points, axis=0).T))
    of_channel = [n for n, name in enumerate(names) if name in WIDE and name not in CONTACTS]
    contacts, rivals = [], set()
    for n, name in enumerate(names):
        low, high = np.quantile(points[:, n], [0.1, 0.9])
        tied = [names[other] for other in of_channel if abs(ranks[n, other]) > TIED]
        if name in CONTACTS and name not in unmoved and high > LOOSE_CONTACT * low and tied:
            contacts.append(name)
            rivals |= set(tied)
    if not contacts:
        return []
    return [
        f"The contacts trade off against the channel: one length cannot tell {_listed(contacts)} "
        f"from {_listed(sorted(rivals))}. The intervals allow for that. To separate them, fit "
        "several lengths in one table, or give the contacts."
    ]


def _at_the_ends(priors: list[Prior], points: Array) -> list[str]:
    """At the low end of a wide prior, a kind of disorder or a contact is just too small to see."""
    doubts = []
    for prior, values in zip(priors, points.T, strict=True):
        law = WIDE.get(prior.name)
        is_wide = law is not None and prior.bounds == (law.low, law.high)
        negligible = is_wide and prior.name != "hole_scattering_ratio"
        if not (negligible and prior.score(values).mean() < 0) and (
            doubt := end_doubt(prior, values)
        ):
            doubts.append(doubt)
    return doubts


def misfit_doubts(misfit: float) -> list[str]:
    if misfit <= MOST_MISFIT:
        return []
    return [
        f"The transistor does not fit: it misses the sweep by {misfit:.1%}, beyond the noise. The "
        "intervals allow for that misfit, but take the parameters as effective ones. Check the "
        "geometry, the gate and the units, and look for a second dip or a drift in the figure."
    ]
