"""Chooses the parameters that a fit of sweeps infers by default, and their priors."""

from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from gnrpy.core.inputs.case import PHYSICAL, Case, is_set, setting_name
from gnrpy.core.inputs.distributions import (
    Distribution,
    LogUniform,
    Normal,
    TruncatedNormal,
    Uniform,
)
from gnrpy.core.inputs.kinds import as_list
from gnrpy.core.inputs.substrates import CONSTANTS
from gnrpy.device.settings import devices_at
from gnrpy.device.traps import OF_CREEP, OF_TRAPS, STRENGTHS
from gnrpy.errors import InputError, concerning, shown
from gnrpy.lab.device_fits.curves import TWO_PROBE, Curve, creeping_records
from gnrpy.lab.device_fits.selection import Sweeps, gates_vary, is_held, is_loop, loop_of
from gnrpy.lab.inference.priors import HALL_LEAK, Prior, priors_of
from gnrpy.uncertainty.chaos.families import quantiles_of
from gnrpy.uncertainty.population import Population

_DISORDER = {
    "impurity_density": LogUniform(1e10, 3e13),
    "defect_strength": LogUniform(1e-4, 3),
    "puddle_potential": LogUniform(0.003, 0.3),
}
CONTACTS = dict.fromkeys(("contact_resistance", "hole_contact_resistance"), LogUniform(10, 1e6))
WIDE = _DISORDER | CONTACTS | {"hole_scattering_ratio": LogUniform(0.05, 20)}
#: In µC/cm². The Dirac voltage may lie outside a sweep by this doping or by the sweep's own span.
_DOPING = 0.5
#: The same for a sheet at one gate voltage, which need not be near neutrality: 2e13 per cm².
_DOPING_AT_ONE_GATE = 3.2
#: These are fitted where they apply, unless the user gives them.
FITTED = (*WIDE, *OF_TRAPS, "dirac_voltage", "net_density", "second_gate_capacitance")
#: The prior of the trapping strengths. Measured loops on oxide have given about 0 to 5.
_TRAPPING = TruncatedNormal(0, 2.5, -0.5, 20)
#: The prior range of `trap_time`, as fractions of a loop's duration. A faster trap acts as a weaker
#: gate, and a slower one has no effect.
_TRAP_TIMES = (0.005, 0.3)
#: The prior of a second gate's capacitance spans from 3 µm of oxide to a liquid.
_SECOND_GATE = LogUniform(1e-3, 10)
#: The priors of an ungated film's density. Without a Hall resistance, electrons are assumed.
_NET_DENSITY, _DENSITY = TruncatedNormal(0, 1e13, -5e13, 5e13), LogUniform(1e11, 5e13)
#: The prior of the offset between the Hall leads, in squares of the sheet.
_LEAK = Normal(0, 0.5)
#: The spread of the creep's prior, as a share of the volts that the gate travels. It is three times
#: what three measured loops showed, so that the data decide.
_CREEP = 0.0025
#: These add to the resistance in series. The other parameters act on it as factors.
_IN_SERIES = (*CONTACTS, "defect_strength", "edge_defect_density")


def wide_priors(case: Case, given: Collection[str], curves: list[Curve]) -> dict[str, Distribution]:
    """Default priors for the settings that neither the case nor `given` names."""
    kinds = {curve.observable for curve in curves}
    laws: dict[str, Distribution] = dict(_DISORDER)
    if is_film(curves):
        laws["net_density"] = _NET_DENSITY if "hall_resistance" in kinds else _DENSITY
    else:
        laws |= {n: law for n, law in WIDE.items() if n not in CONTACTS or kinds & set(TWO_PROBE)}
        laws |= {"dirac_voltage": _dirac_prior(case, curves)} | _trap_priors(case, given, curves)
        if second_gate_varies(curves) and case.second_gate_stack is None:
            laws["second_gate_capacitance"] = _SECOND_GATE
    return {name: law for name, law in laws.items() if not is_set(name, {*given, *case.given})}


def is_film(curves: list[Curve]) -> bool:
    """Whether there is no gate voltage."""
    return all(np.isnan(curve.sweep.columns["gate_voltage"][0]) for curve in curves)


def of_a_film(settings: Mapping[str, object]) -> dict[str, object]:
    """Renames `density` to `net_density`, which a film has, and which is negative for holes."""
    return {"net_density" if name == "density" else name: x for name, x in settings.items()}


def second_gate_varies(curves: list[Curve]) -> bool:
    voltages = [curve.sweep.columns.get("second_gate_voltage", [0]) for curve in curves]
    return not is_held(np.concatenate(voltages))


def _dirac_prior(case: Case, curves: list[Curve]) -> Distribution:
    gates, allowed = np.concatenate([c.biases.gate for c in curves]), PHYSICAL["dirac_voltage"]
    middle = Population(case).lines(0) if case.uncertain else {}
    capacitance = float(devices_at(case, middle)["gate_capacitance"][0])
    is_sheet = not any(curve.observable in TWO_PROBE for curve in curves)
    is_at_one_gate = is_sheet and not gates_vary([curve.sweep for curve in curves])
    doping = _DOPING_AT_ONE_GATE if is_at_one_gate else _DOPING
    reach = max(float(np.ptp(gates)), min(doping / capacitance, 100))
    low, high = max(gates.min() - reach, allowed.low), min(gates.max() + reach, allowed.high)
    return Uniform(float(f"{low:.4g}"), float(f"{high:.4g}"))


def _trap_priors(
    case: Case, given: Collection[str], curves: list[Curve]
) -> dict[str, Distribution]:
    """Traps are fitted if the gate turns back, or if the user gave them a strength."""
    loops = list(map(_loop_around, curves))
    turns_back = any(map(is_loop, loops))
    strengths = dict.fromkeys(STRENGTHS, _TRAPPING) if turns_back else {}
    if all(getattr(case, n) == 0 and (n in given or not turns_back) for n in STRENGTHS):
        return {}
    for curve in curves:
        curve.origin.record.check_time()
    lengths = [
        sum(len(sweep.rows) for sweep in loop) * _time_of_a_row(case, curve)
        for curve, loop in zip(curves, loops, strict=True)
        if is_loop(loop) or not turns_back
    ]
    ends = _TRAP_TIMES[0] * min(lengths), _TRAP_TIMES[1] * max(lengths)
    return {**strengths, "trap_time": LogUniform(*(float(f"{end:.3g}") for end in ends))}


def _loop_around(curve: Curve) -> Sweeps:
    """A curve's loop. If the gate turns back only under another bias, that is its whole record."""
    record = curve.origin.record.sweeps
    loop = loop_of(curve.sweep, record)
    return record if is_loop(record) and not is_loop(loop) else loop


def _time_of_a_row(case: Case, curve: Curve) -> float:
    history = curve.biases.history
    if history and not history.in_steps:
        return float(np.median(history.holds[history.rows]) or history.holds.mean())
    time = curve.origin.conditions.get("step_time", case.step_time)
    return time if isinstance(time, float) else float(quantiles_of(time, np.array([0.5]))[0])


def own_settings(own: object, case: Case) -> list[str]:
    """The names of the settings that differ from device to device."""
    if own is None:
        return [name for name in ("dirac_voltage", "net_density") if name in case.uncertain]
    with concerning(f"own = {shown(own)}"):
        names = list(dict.fromkeys(map(setting_name, as_list(own, len(PHYSICAL)))))
    allowed = [name for name in case.uncertain if name not in CONSTANTS]
    if others := [name for name in names if name not in allowed]:
        raise InputError(
            f"own = {shown(own)}: {others[0]} is not fitted here, or is the substrate's. Use some "
            f"of {', '.join(allowed)}."
        )
    return names


def _as_a_term_or_factor(prior: Prior) -> Prior:
    # Filled traps weaken the gate by the factor 1 + strength.
    shift = 1.0 if prior.setting in STRENGTHS else prior.shift
    return replace(prior, is_factor=prior.setting not in _IN_SERIES, shift=shift)


def _creep_priors(curves: list[Curve]) -> list[tuple[Prior, int]]:
    """The priors of the creep, a random walk, with each one's device. The devices share the spans.

    Each sweep after the first can show one more step. Over many devices, a creep averages out.
    """
    devices = {curve.origin.record: curve.origin.device for curve in curves}
    records = sorted(creeping_records(curves).items(), key=lambda pair: pair[1])
    longest = {devices[record]: (record, sweeps) for record, sweeps in records}
    priors = []
    for device, (record, sweeps) in sorted(longest.items()):
        names = OF_CREEP[: min(sweeps - 1, len(OF_CREEP) // len(longest))]
        spread = _CREEP * sum(np.ptp(sweep.columns["gate_voltage"]) for sweep in record.sweeps)
        priors += [(Prior.of(x, Normal(0, spread / len(names) ** 0.5)), device) for x in names]
    return priors


def parameters_of(case: Case, own: list[str], curves: list[Curve]) -> list[Prior]:
    """The priors of all parameters, with those that the devices share first."""
    count = 1 + max(curve.origin.device for curve in curves)
    priors, own = list(map(_as_a_term_or_factor, priors_of(case))), own if count > 1 else []
    with_hall = sorted({c.origin.device for c in curves if c.observable == "hall_resistance"})
    extras = [(Prior.of(HALL_LEAK, _LEAK), n) for n in with_hall] + _creep_priors(curves)
    return [
        *(prior for prior in priors if prior.name not in own),
        *(prior.of_device(n) for prior in priors if prior.name in own for n in range(count)),
        *(prior.of_device(n) if count > 1 else prior for prior, n in extras),
    ]
