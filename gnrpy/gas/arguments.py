"""Turns the arguments that the public functions share into a case, and warns of idle settings."""

import os
from collections.abc import Collection, Iterable, Sequence

from gnrpy.atomic import PathLike
from gnrpy.core.inputs.case import OF_TRANSISTORS, PHYSICAL, SETTINGS, Case, setting_name
from gnrpy.errors import AccuracyWarning, InputError, Notice, coded, shown, warn_of
from gnrpy.uncertainty.chaos.design import is_adaptive, is_sampled

#: Why a run does not use each of some settings.
Idle = dict[str, str]
NUMERICS, OF_UNCERTAINTY = (
    [name for name, setting in SETTINGS.items() if setting.group == group]
    for group in ("Numerics", "Uncertainty")
)


def case_of(
    case: Case | PathLike | None, settings: dict[str, object], joint: object = None
) -> Case:
    """Builds the case. The `settings` override `joint`, which overrides `case`."""
    if joint is not None:
        from gnrpy.uncertainty.joint import joint_of

        return joint_of(joint).applied_to(case_of(case, {}), settings)
    if case is None:
        return Case(**settings)
    if isinstance(case, Case):
        return case.replace(**settings)
    if isinstance(case, str | os.PathLike):
        return Case.from_file(case, **settings)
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
    """Resets uncertain transistor settings, so that a run of the gas spends no nodes on them."""
    idle = [name for name in case.uncertain if name in OF_TRANSISTORS]
    return case.without(idle) if idle else case


def idle_in_the_gas(case: Case) -> Idle:
    idle = dict.fromkeys(OF_TRANSISTORS, "the uniform gas, which has no gate and no contacts")
    is_drawn = is_sampled(case) and not is_adaptive(case)
    if case.solver != "particles":
        used = ["pauli", *["seed"] * is_drawn, *["cell_size"] * bool(case.snapshots)]
        if case.solver == "harmonics":
            used += ["duration", "time_step", "record_interval", "snapshots"]
        names = [name for name in (*NUMERICS, "check") if name not in used]
        idle |= dict.fromkeys(names, f'solver = "{case.solver}"')
    elif case.check == "off":
        idle["tolerance"] = "particles without their check"
    if not case.uncertain:
        return idle | dict.fromkeys(OF_UNCERTAINTY, "a run without uncertain inputs")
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
        is_physics = any(name in PHYSICAL or name in OF_TRANSISTORS for name in names)
        warn_of([coded("unused_setting", message)], AccuracyWarning if is_physics else Notice)


def _listed(names: Iterable[str]) -> str:
    *others, last = names
    return f"{', '.join(others)} and {last}" if others else last
