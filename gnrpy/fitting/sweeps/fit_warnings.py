"""What a gate sweep cannot tell, and where the transistor does not fit it."""

import numpy as np
from scipy import stats

from gnrpy.chaos.polynomials import Array
from gnrpy.errors import coded
from gnrpy.fitting.parameter_warnings import UNMOVED, end_doubt
from gnrpy.fitting.priors import Prior, each
from gnrpy.fitting.sweeps.bins import Bins
from gnrpy.fitting.sweeps.data import Curve
from gnrpy.fitting.sweeps.priors import WIDE

CONTACTS = ("contact_resistance", "hole_contact_resistance")
#: As the root mean square of ln(model/measured), beyond the noise.
MOST_MISFIT = 0.05
#: A current that varies by less than this share is within the drift of any measurement.
LEAST_GATE_EFFECT = 0.005
#: A contact is loose if its 10 to 90% span this ratio. It trades off beyond this rank correlation.
LOOSE_CONTACT, TIED = 2, 0.35
#: A branch counts as measured if it covers this share of the gate voltages.
LEAST_BRANCH = 0.04


def failure_warnings(curves: list[Curve], bins: Bins, misfit: float) -> list[str]:
    """Why the fit has nothing to quote, if it has not. `misfit` is that beyond the noise."""
    noise = np.sqrt(np.mean(np.concatenate([curve.errors[curve.used] for curve in curves]) ** 2))
    values, is_gated = bins.conductances(bins.values), np.ptp(bins.biases.gate) > 0
    errors = bins.noise * np.hypot(values, bins.softness)
    variation, size = (
        np.sqrt((np.var(values) - np.mean(errors**2)).clip(0)),
        np.sqrt(np.mean(values**2)),
    )
    if noise > max(variation, MOST_MISFIT * size):
        code, cause = (
            "mostly_noise",
            (
                "The sweep is mostly noise: its rows scatter by more than the gate changes them, "
                "so the intervals rest on the priors. Measure for longer, or at a higher drain "
                "voltage."
            ),
        )
    elif is_gated and variation < LEAST_GATE_EFFECT * size:
        code, cause = (
            "no_gate_effect",
            (
                "The gate has next to no effect: it changes the current by "
                f"{variation / size:.2%}, so the sweep tells nothing of the channel. Check for an "
                "open gate, or a short."
            ),
        )
    elif misfit > MOST_MISFIT:
        code, cause = (
            "does_not_fit",
            (
                f"The transistor does not fit: it misses the sweep by {misfit:.1%}, beyond the "
                "noise. Check the geometry, the gate and the units, and look for a second dip or "
                "a drift in the figure."
            ),
        )
    else:
        return []
    return [coded(code, f"{cause} There is nothing to quote.")]


def data_doubts(
    curves: list[Curve], bins: Bins, priors: list[Prior], points: Array, neutral: Array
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
    doubts = _one_branch(bins, neutral, left)
    if left and not doubts:
        doubts.append(
            coded(
                "left_at_prior",
                f"The sweep leaves something open.{left} Give values, or sweep further on both "
                "sides.",
            )
        )
    return doubts + _contacts(curves, names, points, unmoved) + _at_the_ends(priors, points)


def _listed(names: list[str]) -> str:
    return f"{', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else names[0]


def _one_branch(bins: Bins, neutral: Array, left: str) -> list[str]:
    gates = bins.biases.gate - bins.biases.drain / 2
    margin = LEAST_BRANCH * np.ptp(gates)
    sides = {"electrons": gates.max() - neutral, "holes": neutral - gates.min()}
    lacking = [name for name, reach in sides.items() if np.quantile(reach, 0.25) <= margin]
    if len(lacking) != 1:
        return []
    (seen,) = set(sides) - set(lacking)
    message = (
        f"The sweep has one branch only, that of {seen}. So it tells little of the {lacking[0]}, "
        "and dirac_voltage, puddle_potential and the residual density are extrapolated."
        f"{left} Sweep the gate past the least current."
    )
    return [coded("one_branch", message)]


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
    message = (
        f"The contacts trade off against the channel: one length cannot tell {_listed(contacts)} "
        f"from {_listed(sorted(rivals))}. The intervals allow for that. To separate them, fit "
        "several lengths in one table, or give the contacts."
    )
    return [coded("contacts_trade_off", message)]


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
