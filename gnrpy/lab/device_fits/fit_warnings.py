"""Warnings about parameters that the sweeps do not constrain, and about a poor fit."""

import numpy as np

from gnrpy._core import BOLTZMANN
from gnrpy.core.arrays import Array
from gnrpy.device.traps import OF_TRAPS
from gnrpy.errors import Coded, coded
from gnrpy.lab.device_fits import two_bands
from gnrpy.lab.device_fits.bins import Bins, of_all
from gnrpy.lab.device_fits.curves import TWO_PROBE
from gnrpy.lab.device_fits.model import SweepModel
from gnrpy.lab.device_fits.priors import CONTACTS, WIDE
from gnrpy.lab.device_fits.quoted import QUOTED
from gnrpy.lab.device_fits.selection import GATES, gates_vary
from gnrpy.lab.inference.parameter_warnings import UNMOVED, end_warning, rank_correlations
from gnrpy.lab.inference.priors import Prior, each

#: The largest acceptable misfit, as the r.m.s. of ln(model/measured) beyond the noise.
MOST_MISFIT = 0.05
#: A current that varies by less than this share is within the drift of any measurement.
LEAST_GATE_EFFECT = 0.005
#: A value is loose if its 90% quantile over its 10% quantile exceeds this ratio: the first for a
#: contact, and the second for a mobility or a density.
LOOSE_CONTACT, LOOSE_NUMBER = 2, 1.3
#: Above this rank correlation, the uncertainty of one number is attributed to the other.
TIED = 0.35
#: A branch counts as measured if it covers this share of the gate voltages.
LEAST_BRANCH = 0.04
#: Puddles shallower than this many k_BT add under 8% to the thermal density, which a misfit hides.
SHALLOW_PUDDLES = 0.5
_HALL = "Measure the Hall effect, which counts the carriers."
#: This takes its place if the Hall effect was measured already.
_BETTER_HALL = "Measure R_xx and R_xy together, with the gate swept past the least current."
#: For each parameter that can leave a reported number uncertain: its name in words, and a remedy.
_REMEDIES = {
    **dict.fromkeys(
        OF_TRAPS,
        ("the traps", f"{_HALL} Or add a loop at ten times the speed, with its time."),
    ),
    **dict.fromkeys(
        CONTACTS, ("the contacts", "Fit several lengths together, or measure with four probes.")
    ),
    **dict.fromkeys(
        ("gate_capacitance", "oxide_thickness", "oxide_permittivity"), ("the gate", _HALL)
    ),
    **dict.fromkeys(("net_density", "dirac_voltage"), ("the density", _HALL)),
    **dict.fromkeys(("length", "width"), ("the geometry", "Measure that more closely.")),
}
_OTHERWISE = "the noise and the misfit", "Measure R_xx and R_xy, over a wider range of the gate."


def failure_warnings(bins: list[Bins], unexplained: float, misfit: float) -> list[Coded]:
    """Warns if the fit is unusable: from noise, no gate effect or a large `unexplained` misfit."""
    first = next((binned for binned in bins if binned.curve.is_conductance), bins[0]).curve
    bins = [binned for binned in bins if binned.curve.observable == first.observable]
    noise = np.sqrt(np.mean(np.concatenate([x.curve.errors[x.curve.used] for x in bins]) ** 2))
    parts = [binned.unscaled(binned.values) for binned in bins]
    values, sweeps = np.concatenate(parts), [binned.curve.sweep for binned in bins]
    is_gated, is_swept = gates_vary(sweeps), any(sweep.swept in GATES for sweep in sweeps)
    errors = of_all(bins, "noise") * np.hypot(values, of_all(bins, "softness"))
    changes = np.concatenate([part - (part if is_swept else values).mean() for part in parts])
    variation = np.sqrt(max(np.mean(changes**2 - errors**2), 0))
    if noise > max(variation, MOST_MISFIT * (size := np.sqrt(np.mean(values**2)))) and is_gated:
        code = "mostly_noise"
        cause = (
            "The sweep is mostly noise: its rows scatter by more than the gate changes them, so "
            "the intervals rest on the priors. Measure for longer, or at a higher drain voltage."
        )
    elif is_gated and variation < LEAST_GATE_EFFECT * size:
        code = "no_gate_effect"
        cause = (
            f"The gate has next to no effect: it changes the current by {variation / size:.2%}, so "
            "the sweep tells nothing of the channel. Check for an open gate, or a short."
        )
    elif unexplained > MOST_MISFIT:
        code = "does_not_fit"
        what, check = "sheet", "the units and the substrate, and look for"
        if is_gated or first.observable in TWO_PROBE:
            what, check = (
                "transistor",
                "the geometry, the gate and the units, and look for a second dip or",
            )
        cause = (
            f"The {what} does not fit: its misfit of {misfit:.2%} is beyond the noise. Check "
            f"{check} a drift in the figure."
        )
    else:
        return []
    return [coded(code, f"{cause} There is nothing to quote.")]


def data_warnings(model: SweepModel, points: Array, quoted: dict[str, Array]) -> list[Coded]:
    """Warns of poorly constrained numbers. The `quoted` numbers and `points` are by sample."""
    priors = model.priors
    unmoved = [
        prior.name
        for prior, scores in zip(priors, each(priors, "score", points).T, strict=True)
        if prior.setting in (*WIDE, "dirac_voltage")
        and scores.std() > UNMOVED
        and abs(scores.mean()) < 1
    ]
    stays = "stays at its prior" if len(unmoved) == 1 else "stay at their priors"
    left = f" It cannot tell {_listed(unmoved)}, which {stays}." if unmoved else ""
    warnings = _one_branch(model, points, left) if "minimum_voltage" in quoted else []
    if left and not warnings:
        remedy = "sweep further on both sides" if "minimum_voltage" in quoted else "sweep a gate"
        message = f"The sweep leaves something open.{left} Give values, or {remedy}."
        warnings.append(coded("left_at_prior", message))
    warnings += _contacts(model, points, unmoved) + _open_numbers(model, points, quoted)
    return warnings + _at_the_ends(priors, points)


def dip_warnings(model: SweepModel, points: Array, best: Array) -> list[Coded]:
    """Warns if the fit has next to no puddles, so that the residual density is the thermal one."""
    axes = [n for n, prior in enumerate(model.priors) if prior.setting == "puddle_potential"]
    kelvin = min(np.median(model.devices(x[0], points[:10])["temperature"]) for x in model.sheets)
    # In the cold, the prior's lower end limits the dip before the temperature does.
    least = WIDE["puddle_potential"].low
    shallow = least + SHALLOW_PUDDLES * max(BOLTZMANN * kelvin, least)
    # Few samples follow a dip that is one row wide, but the best point does.
    if not axes or np.minimum(np.median(points, axis=0), best[0])[axes].min() > shallow:
        return []
    message = (
        f"The dip is as sharp as {kelvin:.3g} K and this gate allow: the fit finds next to no "
        "puddles. So the residual density is the least that the model has there, and no "
        "measurement. The device may be colder than that, its gate may be stronger than given, or "
        "it may have a gap. Check the temperature and the gate. If they are right, take that "
        "density as an upper bound."
    )
    return [coded("sharp_dip", message)]


def _listed(names: list[str]) -> str:
    return f"{', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else names[0]


def _is_loose(values: Array, ratio: float) -> bool:
    low, high = np.quantile(np.abs(values), [0.1, 0.9])
    return bool(high > ratio * low)


def _one_branch(model: SweepModel, points: Array, left: str) -> list[Coded]:
    some = points[:100]
    gates = np.hstack(
        [two_bands.gates_along(model.devices(x, some), x.centres) for x in model.parts]
    )
    sides = {"electrons": gates.max(axis=1), "holes": -gates.min(axis=1)}
    margin = LEAST_BRANCH * np.ptp(gates, axis=1).mean()
    lacking = [name for name, reach in sides.items() if np.quantile(reach, 0.25) <= margin]
    if len(lacking) != 1:
        return []
    (seen,) = set(sides) - set(lacking)
    if _has_one_length(model) and any(prior.setting in CONTACTS for prior in model.priors):
        left += (
            " Defects in the channel look like contacts there, so take the contacts and the "
            "mobility as upper bounds."
        )
    message = (
        f"The sweep has one branch only, that of {seen}. So it tells little of the {lacking[0]}, "
        "and dirac_voltage, puddle_potential and the residual density are extrapolated."
        f"{left} Sweep the gate past the least current."
    )
    return [coded("one_branch", message)]


def _has_one_length(model: SweepModel) -> bool:
    """Whether neither a second length nor four probes set the contacts apart."""
    return len({(part.case.length, part.is_two_probe) for part in model.parts}) == 1


def _contacts(model: SweepModel, points: Array, unmoved: list[str]) -> list[Coded]:
    if not _has_one_length(model):
        return []
    priors, ranks, contacts, rivals = model.priors, rank_correlations(points), [], set()
    of_channel = [n for n, x in enumerate(priors) if x.setting in WIDE.keys() - CONTACTS.keys()]
    for n, prior in enumerate(priors):
        tied = [priors[other].name for other in of_channel if abs(ranks[n, other]) > TIED]
        is_open = prior.name not in unmoved and _is_loose(points[:, n], LOOSE_CONTACT)
        if prior.setting in CONTACTS and is_open and tied:
            contacts.append(prior.name)
            rivals |= set(tied)
    if not contacts:
        return []
    message = (
        f"The contacts trade off against the channel: one length cannot tell {_listed(contacts)} "
        f"from {_listed(sorted(rivals))}. So their intervals lean on the model and on the priors, "
        "and the true contacts may be larger. The series resistance of the usual formula is larger "
        "too, since it includes defects and phonons. To separate them, fit several lengths "
        "together, measure with four probes, or give the contacts."
    )
    return [coded("contacts_trade_off", message)]


def _open_numbers(model: SweepModel, points: Array, quoted: dict[str, Array]) -> list[Coded]:
    """Warns of each loose mobility or density, naming the cause most correlated with it."""
    priors = model.priors
    has_hall = any(part.observable == "hall_resistance" for part in model.parts)
    suspects = [n for n, prior in enumerate(priors) if prior.setting in _REMEDIES]
    causes: dict[tuple[str, str], list[str]] = {}
    for name, values in quoted.items():
        if name.endswith(("mobility", "density")) and _is_loose(values, LOOSE_NUMBER):
            ties = np.abs(rank_correlations(np.column_stack([values, points[:, suspects]]))[0, 1:])
            is_tied = ties.size and ties.max() > TIED
            cause = _REMEDIES[priors[suspects[ties.argmax()]].setting] if is_tied else _OTHERWISE
            causes.setdefault(cause, []).append(f"the {QUOTED[name][0].lower()}")
    return [
        coded(
            f"open_by_{cause.split()[-1]}",
            f"The data leave {_listed(names)} open, mostly through {cause}. Quote the whole "
            f"interval. {remedy.replace(_HALL, _BETTER_HALL) if has_hall else remedy}",
        )
        for (cause, remedy), names in causes.items()
    ]


def _at_the_ends(priors: list[Prior], points: Array) -> list[Coded]:
    """Warns of parameters at a prior's end, except disorder or contacts too small to see."""
    warnings: list[Coded] = []
    for prior, values in zip(priors, points.T, strict=True):
        law = WIDE.get(prior.setting)
        is_wide = law is not None and prior.bounds == (law.low, law.high)
        may_vanish = is_wide and prior.setting != "hole_scattering_ratio"
        if not (may_vanish and prior.score(values).mean() < 0):
            warnings += filter(None, [end_warning(prior, values)])
    return warnings
