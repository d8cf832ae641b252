"""Checks the constraints that involve several settings."""

import math
from collections.abc import Callable, Mapping
from itertools import combinations
from typing import Any, Literal

from gnrpy.core.inputs.armchair import DIMER_LINES, ribbon_problems
from gnrpy.core.inputs.distributions import JointColumn
from gnrpy.core.inputs.kinds import short
from gnrpy.core.inputs.substrates import CONSTANTS, PERMITTIVITIES, SURFACE_PHONONS, constant
from gnrpy.core.inputs.traces import NEEDS, Trace
from gnrpy.errors import Problems, shown

#: In ps.
PAPER_STEP = 0.0025
MOST_STEPS = 100_000_000
MOST_ROWS = 200_001
MOST_CYCLES = 10_000
#: In V/µm.
MOST_FIELD = 100
_OF_A_DRIVE = {
    "drive_field": "amplitude in V/µm",
    "drive_frequency": "frequency in THz",
    "drive_duration": "width in ps",
}
#: A placeholder for a value that could not be read. Its error is already recorded.
REFUSED = object()
#: For each setting: the value that only particles support, and the value to use instead.
FOR_PARTICLES = {
    "phonon_update": ("wavenumber", "energy"),
    "occupancy": ("peak", "physical"),
    "method": ("galerkin", "collocation"),
}

#: What only particles can follow, if it is not 0.
INTERACTIONS = {
    "electron_scattering": "collisions between electrons",
    "phonon_lifetime": "hot phonons",
}

Known = Callable[..., bool]


def check_together(values: dict[str, Any], problems: Problems) -> None:
    """Adds to `problems` every broken rule among the settings that could be read."""

    def known(*names: str) -> bool:
        return all(values[name] is not REFUSED for name in names)

    if known("substrate", *CONSTANTS):
        _check_substrate(values, problems)
    _check_solver(values, known, problems)
    if known("drive"):
        _check_drive(values, known, problems)
    if known(DIMER_LINES) and values[DIMER_LINES] is not None:
        problems += ribbon_problems(values)
    _check_joint(values, problems)
    _check_numerics(values, known, problems)


def unsorted_permittivities(values: Mapping[str, object]) -> list[tuple[str, str]]:
    """The pairs of substrate constants that are out of order: the first must not be smaller."""
    pairs = [*combinations(PERMITTIVITIES, 2), (SURFACE_PHONONS[1], SURFACE_PHONONS[0])]
    numbers = {name: value for name, value in values.items() if isinstance(value, float)}
    return [(a, b) for a, b in pairs if numbers.get(a, math.inf) < numbers.get(b, -math.inf)]


def _check_substrate(values: dict[str, Any], problems: Problems) -> None:
    constants: dict[str, Any] = {name: constant(values, name) for name in CONSTANTS}

    def stated(name: str) -> str:
        source = f" (from substrate = {values['substrate']})" if values[name] is None else ""
        return f"{name} = {shown(constants[name])}{source}"

    if pairs := unsorted_permittivities(constants):
        larger, smaller = pairs[0]
        rule = "Give static ≥ intermediate ≥ optical." if larger in PERMITTIVITIES else "Swap them."
        problems.append(f"{stated(larger)} is below {stated(smaller)}. {rule}")
        return
    # A static permittivity alone is a plain dielectric, which only screens.
    polar = any(values[name] is not None for name in PERMITTIVITIES[1:])
    for energy, below, above in zip(
        SURFACE_PHONONS, PERMITTIVITIES, PERMITTIVITIES[1:], strict=False
    ):
        if constants[energy] is None and polar and constants[below] != constants[above]:
            problems.append(
                f"{stated(below)} and {stated(above)} differ by a surface phonon, which has no "
                f"energy. Give {energy}, or name a substrate."
            )
        elif values[energy] is not None and constants[PERMITTIVITIES[0]] == 1:
            problems.append(
                f"{stated(energy)} has no effect with {stated(PERMITTIVITIES[0])}. "
                "Name a substrate, or give its three permittivities."
            )


def _check_solver(values: dict[str, Any], known: Known, problems: Problems) -> None:
    solver = values["solver"]
    if solver not in ("harmonics", "steady"):
        if known("electron_scattering", "nodes", "order") and values["electron_scattering"] != 0:
            _check_pairs(values, problems)
        return
    particles = 'solver = "particles"' + " and a width" * (values[DIMER_LINES] is not None)
    for name, effect in INTERACTIONS.items():
        if known(name) and values[name] != 0:
            problems.append(
                f'{name} = {shown(values[name])} turns on {effect}, and solver = "{solver}" cannot '
                f"follow those. Use {particles}, or leave {name} out."
            )
    for name, (refused, other) in FOR_PARTICLES.items():
        if values[name] == refused:
            problems.append(
                f'{name} = "{refused}" is for particles, and solver = "{solver}" has none. '
                f'Use {name} = "{other}", or {particles}.'
            )
    if solver == "steady" and known("snapshots") and values["snapshots"]:
        problems.append(
            f"snapshots = {', '.join(map(short, values['snapshots']))} ps needs a history, and "
            'solver = "steady" gives none. Use solver = "harmonics", or leave snapshots out.'
        )


def _check_pairs(values: dict[str, Any], problems: Problems) -> None:
    given = f"electron_scattering = {shown(values['electron_scattering'])}"
    if values["pauli"] == "sequential":
        problems.append(
            f'{given} moves many pairs at once, and pauli = "sequential" takes one move at a time. '
            'Use pauli = "lagged".'
        )
    if (values["nodes"] or 0) > values["order"] + 1 and values["method"] in ("auto", "galerkin"):
        problems.append(
            f"{given} conserves energy, and the projection of nodes = {values['nodes']} on order = "
            f'{values["order"]} does not. Leave nodes out, or use method = "collocation".'
        )


def _check_drive(values: dict[str, Any], known: Known, problems: Problems) -> None:
    drive = values["drive"]
    if drive != "none" and values["solver"] == "steady":
        problems.append(
            f'drive = {drive} needs a history, and solver = "steady" gives none. Use solver = '
            '"harmonics" or "particles", or leave drive out.'
        )
    if isinstance(drive, Trace) and not drive.has_unit and values["drive_field"] is None:
        problems.append(
            f"drive = {drive} has no unit of field, and so no amplitude. Give its largest size as "
            'drive_field, or put a unit in its title: "field (kV/cm)".'
        )
    elif isinstance(drive, Trace) and values["drive_field"] is None and drive.height > MOST_FIELD:
        problems.append(
            f"drive = {drive} reaches {short(drive.height)} V/µm, over {MOST_FIELD}. Check the "
            "unit in its title, or scale it with drive_field."
        )
    for name in NEEDS.get(drive, ()):
        if values[name] is None:
            problems.append(f"drive = {drive} needs {name}. Give its {_OF_A_DRIVE[name]}.")
    span = "drive_duration" if drive == "pulse" else "duration"
    if drive in ("sine", "pulse") and known(span, "drive_frequency"):
        cycles = (values[span] or 0) * (values["drive_frequency"] or 0)
        if cycles > MOST_CYCLES:
            problems.append(
                f"drive_frequency = {short(values['drive_frequency'])} THz has over "
                f"{MOST_CYCLES:,} cycles in a {span} of {short(values[span])} ps. Lower one of the "
                "two."
            )


def _check_joint(values: dict[str, Any], problems: Problems) -> None:
    rows = {len(law.values) for law in values.values() if isinstance(law, JointColumn)}
    if len(rows) > 1:
        problems.append("the joint inputs differ in their number of rows. Give them in one table.")
    if rows and values["method"] in ("galerkin", "collocation"):
        problems.append(
            f'method = "{values["method"]}" needs independent inputs, and joint ties them. '
            'Use method = "auto" or "sampling".'
        )


def longest_step(time_step: float | Literal["auto"]) -> float:
    """The step of which every time is a multiple. The automatic step is a whole fraction of it."""
    return PAPER_STEP if time_step == "auto" else time_step


def _check_numerics(values: dict[str, Any], known: Known, problems: Problems) -> None:
    step = longest_step(values["time_step"])
    duration, interval = values["duration"], values["record_interval"]
    for name in ("duration", "record_interval", "snapshots"):
        if not known(name, "time_step"):
            continue
        for time in values[name] if name == "snapshots" else [values[name]]:
            steps = round(time / step)
            if abs(time - steps * step) > 1e-6 * min(step, time):
                problems.append(
                    f"{name} = {time:.12g} ps is not a whole number of steps of {step:.12g} ps. "
                    f"Use {max(steps, 1) * step:.12g}, or change time_step."
                )
    if known("duration", "time_step") and duration / step > MOST_STEPS:
        problems.append(
            f"duration = {short(duration)} ps takes over {MOST_STEPS:,} steps of {short(step)} ps. "
            "Shorten it, or lengthen time_step."
        )
    if known("duration", "record_interval") and duration / interval > MOST_ROWS:
        problems.append(
            f"record_interval = {short(interval)} ps gives over {MOST_ROWS:,} rows in a duration "
            f"of {short(duration)} ps. Lengthen it, or shorten the duration."
        )
    if known("duration", "snapshots") and max(values["snapshots"], default=0) > duration:
        problems.append(
            f"snapshots = {short(max(values['snapshots']))} ps is after the end of the run. "
            f"Drop it, or raise duration from {short(duration)} ps."
        )
    if known("nodes", "order") and (values["nodes"] or math.inf) <= values["order"]:
        problems.append(
            f"nodes = {values['nodes']} cannot carry order = {values['order']}. "
            f"Use {values['order'] + 1} nodes, or leave nodes out."
        )
