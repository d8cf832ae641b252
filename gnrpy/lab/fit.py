"""`fit`, which infers settings from measurements."""

from collections.abc import Mapping
from concurrent.futures import Executor

from gnrpy.atomic import PathLike
from gnrpy.core.inputs.case import Case
from gnrpy.errors import warn_of
from gnrpy.gas.solving import Execution, solving
from gnrpy.lab.entries import HELD
from gnrpy.lab.problems import Choices, problem_in, warn_of_idle_in_a_fit
from gnrpy.lab.result import Fit
from gnrpy.lab.run import findings_of


def fit(
    table: object,
    case: Case | PathLike | None = None,
    *,
    columns: Mapping[str, object] | None = None,
    length: object = None,
    noise: object = None,
    sheet: str | int | None = None,
    sweep: object = None,
    own: object = None,
    gate_voltage: object = None,
    drain_voltage: object = None,
    magnetic_field: object = None,
    reading: PathLike | None = None,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: bool = False,
    **settings: object,
) -> Fit:
    """Infers the settings that are given as distributions from a table: a file or a DataFrame.

    Sweeps of a gate, a magnetic field or a frequency need no priors. `sweep` picks among them.
    `gate_voltage`, `drain_voltage` and `magnetic_field` give values that were held constant and
    that the file does not state. A list of tables, or a table with a column `file`, is fitted as
    one experiment. A setting may then be a list with one value per table or file, and `own` names
    the fitted settings that differ between the devices.

    Any other table is fitted with the uniform gas. Its columns are named like settings and steady
    observables, and a `length` turns its voltage into the field. `columns` maps names to other
    headers. `noise` is the standard error of a measurement, such as "3%". Without it or a column of
    errors, it is inferred. `reading` is a file that `gnrpy read` saved.
    """
    held = dict(zip(HELD, (gate_voltage, drain_voltage, magnetic_field), strict=True))
    given = settings | {n: x for n, x in (held | {"length": length}).items() if x is not None}
    choices = Choices(case, columns, sheet, reading, sweep, noise, own)
    problem = problem_in(table, choices, given)
    warn_of_idle_in_a_fit(given)
    execution = Execution(threads, executor, progress)
    with solving("Fitting", problem.case, problem.tolerance, 1, execution, rest=1) as (
        solver,
        advance,
    ):
        outcome = findings_of(problem, solver, advance).fit()
    warn_of(outcome.warnings)
    return outcome
