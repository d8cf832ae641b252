"""The share of ribbons that meet a spec, by the surrogate of a run."""

import math

import numpy as np

from gnrpy.errors import Coded, coded
from gnrpy.gas.labels import unit_of
from gnrpy.gas.model.observables import KNOWN
from gnrpy.gas.result import Result
from gnrpy.gas.statistics.surrogate import Surrogate
from gnrpy.uncertainty.specs import Condition
from gnrpy.uncertainty.yields import Share, bare_limit, counted_share, with_counting_error

#: A yield is estimated by counting among this many equally likely devices.
DEVICES = 2**16


def share_of(result: Result, conditions: list[Condition]) -> Share:
    """The share of the devices that meet all the conditions."""
    surrogate = Surrogate(result, "A spec")
    surrogate.check_known([condition.name for condition in conditions])
    population = surrogate.population
    devices = population.for_counting(DEVICES)
    values, errors = surrogate.devices(devices.inputs)
    unknown = surrogate.is_unknown(devices.inputs)
    for name in surrogate.names:
        errors[name] = np.where(unknown, np.nan, errors[name])
    share = counted_share(conditions, values, errors, devices.weights)
    if population.counted:
        return share
    rows = len(population.rows.weights) if population.rows else 1
    return with_counting_error(share, population.others, len(devices.weights) // rows)


def share_warnings(share: Share, conditions: list[Condition], result: Result) -> list[Coded]:
    row = result.steady.row(0, named=True)
    for condition in conditions:
        name, mean = condition.name, row.get(condition.name) or math.inf
        is_signed = name in KNOWN and KNOWN[name].is_drift and not condition.absolute
        if is_signed and mean < 0 < condition.limit and -mean > row[f"{name}_std"]:
            message = (
                f"In {condition.text}, {name} has its sign, and electrons drift against the field, "
                f"at about {mean:.2g} m/s. For the speed, write |{name}|."
            )
            return [coded("signed_limit", message)]
        if warnings := bare_limit(condition, unit_of(name), abs(mean), 1e4):
            return warnings
    remedy = "Use a higher order, more particles or a lower tolerance to narrow that."
    if result.diagnostics["method"] == "adaptive":
        remedy = "Use a lower tolerance or a higher solve_limit to narrow that."
    if min(share, 1 - share) < 0.01:
        remedy = (
            "So near 0 or 1 it rests on the tails of the inputs, where the surrogate is least "
            "sure. Run the devices at the limit themselves."
        )
    return share.doubts(conditions, remedy)
