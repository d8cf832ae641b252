"""Turns the arguments that the public functions share into a case, and warns of idle settings."""

import os
from collections.abc import Collection, Iterable, Sequence

from gnrpy.atomic import PathLike
from gnrpy.core.inputs.armchair import DIMER_LINES
from gnrpy.core.inputs.case import IN_TIME, OF_TRANSISTORS, PHYSICAL, SETTINGS, Case, setting_name
from gnrpy.core.inputs.rules import INTERACTIONS
from gnrpy.core.inputs.traces import NEEDS, Trace
from gnrpy.errors import AccuracyWarning, InputError, Notice, coded, shown, warn_of
from gnrpy.uncertainty.chaos.design import is_adaptive, is_sampled

#: Why a run does not use each of some settings.
Idle = dict[str, str]
#: What `held_steady` leaves out.
IDLE_WHEN_STEADY = dict.fromkeys(IN_TIME[1:], "a steady state")
NUMERICS, OF_UNCERTAINTY = (
    [name for name, setting in SETTINGS.items() if setting.group == group]
    for group in ("Numerics", "Uncertainty")
)


def case_of(
    case: Case | PathLike | None,
    settings: dict[str, object],
    joint: object = None,
    arguments: Collection[str] = (),
) -> Case:
    """Builds the case. The `settings` override `joint`, which overrides `case`.

    A case file may also hold `arguments`, which are passed over.
    """
    if joint is not None:
        from gnrpy.uncertainty.joint import joint_of

        return joint_of(joint).applied_to(case_of(case, {}, None, arguments), settings)
    if case is None:
        return Case(**settings)
    if isinstance(case, Case):
        return case.replace(**settings)
    if isinstance(case, str | os.PathLike):
        return Case._from_file(case, settings, arguments)
    raise InputError(
        f"case = {shown(case)} is not a Case or the path of a case file. "
        "Give settings as keywords, as in simulate(**settings)."
    )


def given_names(settings: dict[str, object]) -> set[str]:
    return {setting_name(key) for key, value in settings.items() if value is not None}


def gas_case_of(
    case: Case | PathLike | None, settings: dict[str, object], joint: object = None
) -> Case:
    chosen = gas_case(case_of(case, settings, joint))
    warn_of_idle(given_names(settings), [idle_in_the_gas(chosen)])
    return chosen


def gas_case(case: Case) -> Case:
    """Resets uncertain settings that the gas does not use, so that it spends no nodes on them."""
    idle = [n for n in case.uncertain if n in OF_TRANSISTORS or n in _idle_in_time(case)]
    return case.without(idle) if idle else case


def held_steady(case: Case, what: str) -> Case:
    """The case of a device or a fit, which is `what`. They solve for steady states alone."""
    if case.drive != "none":
        raise InputError(
            f"drive = {case.drive} is a field in time, and {what} has only steady states. Leave "
            "drive out, or use simulate. For a weak wave, linear_response takes a frequency."
        )
    refuse_subbands(case, what)
    for name, effect in INTERACTIONS.items():
        if (value := getattr(case, name)) != 0:
            raise InputError(
                f"{name} = {shown(value)} turns on {effect}, and {what} is solved without "
                f"particles, which alone follow those. Leave {name} out, or use simulate."
            )
    return case.without(IN_TIME).replace(solver="steady")


def refuse_subbands(given: Case | Collection[str], what: str) -> None:
    """Takes the case of a device or a fit, which is `what`, or the names of some settings."""
    if given.dimer_lines if isinstance(given, Case) else DIMER_LINES in given:
        raise InputError(
            f"dimer_lines gives a ribbon with subbands, and {what} has only the paper's band. Use "
            "simulate or sweep for that ribbon, or give a width, perhaps with its band_gap."
        )


def _idle_in_time(case: Case) -> Idle:
    used = ("drive_field",) if isinstance(case.drive, Trace) else NEEDS[case.drive]
    reason = "a run without a drive" if case.drive == "none" else f"drive = {case.drive}"
    idle = {name: reason for name in NEEDS["pulse"] if name not in used}
    return idle | ({"initial_temperature": "a steady state"} if case.solver == "steady" else {})


def idle_in_the_gas(case: Case) -> Idle:
    idle = dict.fromkeys(OF_TRANSISTORS, "the uniform gas, which has no gate and no contacts")
    idle |= _idle_in_time(case)
    is_drawn = is_sampled(case) and not is_adaptive(case)
    if case.solver != "particles":
        used = ["pauli", *["seed"] * is_drawn, *["cell_size"] * bool(case.snapshots)]
        if case.solver == "harmonics":
            used += ["duration", "time_step", "record_interval", "snapshots"]
        names = [name for name in (*NUMERICS, "check") if name not in used]
        idle |= dict.fromkeys(names, f'solver = "{case.solver}"')
    elif case.check == "off":
        idle["tolerance"] = "particles without their check"
    if case.solver == "particles" and case.electron_scattering == 0:
        idle["pair_interval"] = "a run without electron_scattering"
    if not case.uncertain:
        return idle | dict.fromkeys(OF_UNCERTAINTY, "a run without uncertain inputs")
    if DIMER_LINES in case.uncertain:
        unused = ("nodes", "samples", "sampler")
        return idle | dict.fromkeys(unused, "an uncertain dimer_lines, whose run adapts")
    if not is_adaptive(case):
        idle["solve_limit"] = "a run that does not adapt"
    if is_drawn:
        return idle | {"nodes": "sampling"}
    return idle | dict.fromkeys(("samples", "sampler"), 'any method but "sampling"')


def warn_of_idle(given: Collection[str], runs: Sequence[Idle]) -> None:
    """Warns of the settings that were given beside a case, and that none of the runs uses.

    Those in the case itself are left alone, so that one case serves every command.
    """
    by_reason: dict[str, list[str]] = {}
    for name, reason in runs[0].items():
        if name in given and all(name in run for run in runs):
            by_reason.setdefault(reason, []).append(name)
    for reason, names in by_reason.items():
        verb, them = ("have", "them") if len(names) > 1 else ("has", "it")
        message = f"{_listed(names)} {verb} no effect on {reason}. Leave {them} out."
        is_physics = any(name in (*PHYSICAL, *OF_TRANSISTORS, *IN_TIME) for name in names)
        warn_of([coded("unused_setting", message)], AccuracyWarning if is_physics else Notice)


def _listed(names: Iterable[str]) -> str:
    *others, last = names
    return f"{', '.join(others)} and {last}" if others else last
