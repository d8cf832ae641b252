"""The share of ribbons that meet a spec, by the surrogate of a run."""

import math

import numpy as np

from gnrpy.gas.labels import unit_of
from gnrpy.gas.model.observables import OBSERVABLES
from gnrpy.gas.statistics.report import Report
from gnrpy.gas.statistics.surrogate import Surrogate
from gnrpy.uncertainty.population import WeightedDevices
from gnrpy.uncertainty.specs import Condition, described
from gnrpy.uncertainty.yields import Share, counted_share, with_counting_error

#: A yield is estimated by counting among this many equally likely devices.
DEVICES = 2**16


def share_of(report: Report, conditions: list[Condition]) -> Share:
    """The share of the devices that meet all the conditions."""
    surrogate = Surrogate(report, "A spec")
    surrogate.check_known([condition.name for condition in conditions])
    population, weights = surrogate.population, np.full(DEVICES, 1 / DEVICES)
    devices = population.counted or WeightedDevices(
        population.equally_likely(DEVICES), weights, weights < 0
    )
    values, errors = surrogate.devices(devices.inputs)
    unknown = surrogate.is_unknown(devices.inputs)
    for name in surrogate.names:
        errors[name] = np.where(unknown, np.nan, errors[name])
    share = counted_share(conditions, values, errors, devices.weights)
    return share if population.counted else with_counting_error(share, population, DEVICES)


def share_warnings(share: Share, conditions: list[Condition], report: Report) -> list[str]:
    for condition in conditions:
        signed = report.steady.row(0, named=True).get(condition.name) or math.inf
        mean, drifts = (
            abs(signed),
            condition.name in OBSERVABLES and OBSERVABLES[condition.name].is_drift,
        )
        if (
            drifts
            and not condition.absolute
            and signed < 0 < condition.limit
            and -signed > report.steady[f"{condition.name}_std"][0]
        ):
            return [
                f"In {condition.text}, {condition.name} has its sign, and electrons drift against "
                f"the field, at about {signed:.2g} m/s. For the speed, write |{condition.name}|."
            ]
        if abs(condition.limit) > 1e4 * mean and condition.text[-1].isdigit():
            return [
                f"In {condition.text}, a bare number is in {unit_of(condition.name)}, and the "
                f"devices have about {mean:.2g}. If you meant another unit, write it."
            ]
    value, low, high = share.percentages()
    remedy = "Use a higher order, more particles or a lower tolerance to narrow that."
    if report.diagnostics["method"] == "adaptive":
        remedy = "Use a lower tolerance or a higher solve_limit to narrow that."
    if min(share, 1 - share) < 0.01:
        remedy = (
            "So near 0 or 1 it rests on the tails of the inputs, where the surrogate is least "
            "sure. Run the devices at the limit themselves."
        )
    if not share.is_doubtful:
        return []
    return [
        f"The share of devices that meet {described(conditions)} is {value}, but the surrogate "
        f"can be trusted only to put it between {low} and {high}. {remedy}"
    ]
