"""The commands that open or write files: results, figures, a case and the paper's studies."""

import inspect
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import gnrpy
from gnrpy.atomic import check_writable, write_bytes
from gnrpy.cli import flags, outputs
from gnrpy.cli.app import command
from gnrpy.cli.delivery import print_outcome
from gnrpy.cli.flags import given_settings, path_argument, path_option, switch
from gnrpy.cli.terminal import start_work, warn
from gnrpy.core.inputs.template import case_template
from gnrpy.errors import InputError, as_typed


def _save(save: outputs.Save, path: Path, force: bool, may_renumber: bool = False) -> None:
    if may_renumber:
        path = outputs.write_unused(save, path)
    else:
        outputs.write(save, path, force)
    print(f"Saved {path}")


@command
def show(
    result: flags.Stored,
    spec: flags.Spec = None,
    quantity: flags.Quantity = None,
    json: flags.Json = False,
    details: flags.Details = False,
) -> None:
    """Print a result's values, settings and warnings."""
    outcome = gnrpy.load(result)
    print_outcome(
        outcome, spec or (), as_json=json, settings=True, quantities=quantity or (), details=details
    )
    for warning in outcome.warnings:
        warn(warning)


@command
def read(
    file: Annotated[Path, path_argument(metavar="FILE", help="A measured file")],
    column: flags.Columns = None,
    sheet: flags.SheetName = None,
    gate_voltage: flags.Held = None,
    drain_voltage: flags.Held = None,
    reading: flags.SavedReading = None,
    plot: flags.Plot = None,
    save_reading: Annotated[
        Path | None, path_option(metavar="FILE", help="Keep these choices for other files")
    ] = None,
    force: flags.Force = False,
) -> None:
    """Show how a measured file is read, and its sweeps. Nothing is fitted."""
    from rich.console import Console

    from gnrpy.core.results import layout
    from gnrpy.lab.entries import instructions_of
    from gnrpy.lab.instruments.summary import reading_summary
    from gnrpy.lab.instruments.sweeps import Measurement
    from gnrpy.lab.problems import read_for_a_fit

    outputs.check_figure(plot, force)
    outputs.check_distinct(file, plot, save_reading)
    if save_reading:
        check_writable(save_reading, replace=force)
    held = given_settings({"gate_voltage": gate_voltage, "drain_voltage": drain_voltage})
    instructions = instructions_of(flags.given_columns(column), sheet, reading, held)
    measured = read_for_a_fit(file, instructions)
    if plot and not isinstance(measured, Measurement):
        raise InputError(f"{file} has no gate, and so no sweeps to draw. Leave --plot out.")
    layout.show(reading_summary(measured), Console())
    for warning in measured.warnings:
        warn(warning)
    if save_reading:
        text = instructions.as_toml(measured.readings)
        _save(partial(write_bytes, content=text.encode()), save_reading, force)
    if plot and isinstance(measured, Measurement):
        from gnrpy.core.figures.style import save_figure
        from gnrpy.lab.instruments.figure import measured_figure

        _save(partial(save_figure, measured_figure(measured)), plot, force)


@command
def export(
    result: flags.Stored,
    output: Annotated[Path | None, flags.output_option("A csv, tsv or parquet file")] = None,
    table: Annotated[
        str | None,
        Option(metavar="WORD", help="Such as moments, steady or samples; by default the main one"),
    ] = None,
    column: Annotated[
        list[str] | None,
        Option(
            "--column", "--columns", metavar="NAME", help='Only these; "current*" picks several'
        ),
    ] = None,
    decimal_comma: Annotated[
        bool, switch("--decimal-comma", help="Decimal commas, with semicolons between the cells")
    ] = False,
    force: flags.Force = False,
) -> None:
    """Write a table as CSV for a spreadsheet, or as Parquet, with its units."""
    outcome = gnrpy.load(result)
    path = output or outputs.unused(Path(f"{result.resolve().name.removesuffix('.parquet')}.csv"))
    outputs.check_distinct(result, path)
    check_writable(path, replace=force)
    save = partial(outcome.export, table=table, columns=column or None, decimal_comma=decimal_comma)
    _save(save, path, force, may_renumber=output is None)


@command
def plot(
    results: Annotated[
        list[Path], path_argument(metavar="RESULT...", help="Runs, sweeps or fits, or a folder")
    ],
    output: Annotated[Path | None, flags.output_option("A png, pdf or svg file")] = None,
    label: Annotated[
        list[str] | None,
        Option(metavar="TEXT", help="Once for each result, or for each curve of one sweep"),
    ] = None,
    kind: Annotated[
        str,
        Option(
            metavar="WORD",
            help="moments, snapshots, transfer, output, histogram, sobol; of a fit sweeps, "
            "mobility, lengths, posterior; or all",
        ),
    ] = "all",
    against: Annotated[
        str | None,
        Option(metavar="NAME", help="The x axis: a varied setting, or a condition of fits"),
    ] = None,
    quantity: flags.Quantity = None,
    log: Annotated[
        str | None,
        Option(metavar="AXES", help="x, y, x,y or none; by default those that span decades"),
    ] = None,
    size: Annotated[str, Option(metavar="WORD", help="page, or a journal's column")] = "page",
    spec: flags.Spec = None,
    force: flags.Force = False,
) -> None:
    """Draw any result, or several runs, sweeps or fits overlaid."""
    path = output or outputs.fresh_name("figure", ".png")
    outputs.check_figure(path, force)
    results = flags.expanded(results)
    loaded: list[Any] = [gnrpy.load(result) for result in results]
    first, *others = loaded
    options: dict[str, Any] = {"quantities": quantity, "log": log, "size": size}
    takes = () if others or label else inspect.signature(first.plot).parameters
    if against and takes and "against" not in takes:
        raise InputError("--against is for sweeps, or for one folder of fits. Leave it out here.")
    if (spec or kind == "histogram") and "spec" not in takes:
        raise InputError("A histogram and its spec are for one run. Give only that, and no label.")
    if takes and kind != "all" and "kind" not in takes:
        raise InputError(
            f"--kind {kind} is for a run, a sweep, a transistor or a fit. Leave it out."
        )
    if takes:
        given = {"kind": kind, "spec": spec, "against": against}
        figure = first.plot(**options, **{n: x for n, x in given.items() if x and n in takes})
    else:
        labels = label or outputs.short_names(results)
        figure = gnrpy.plot(*loaded, labels=labels, kind=kind, against=against, **options)

    from gnrpy.core.figures.style import save_figure

    _save(partial(save_figure, figure), path, force, may_renumber=output is None)


@command
def init(
    file: Annotated[Path, path_argument(metavar="FILE", help="The file to write")] = Path(
        "case.toml"
    ),
    force: flags.Force = False,
) -> None:
    """Write a commented case file with every setting at its default."""
    if file.suffix.lower() == ".json":
        raise InputError(f"{file} would be JSON, which has no comments. End the name in .toml.")
    check_writable(file, replace=force)
    outputs.write(partial(write_bytes, content=case_template().encode()), file, force)
    print(f"Saved {file}. Run it with: gnrpy simulate {as_typed(str(file))}")


Study = StrEnum("Study", "pauli timing bands convergence cost all")


@command
def reproduce(
    study: Annotated[Study, Argument(help="One of the paper's studies, or all")],
    output: flags.Folder = None,
    quick: Annotated[bool, switch("--quick", help="Small sizes, to try it in seconds")] = False,
    threads: flags.Threads = None,
    quiet: flags.Quiet = False,
    force: flags.Force = False,
) -> None:
    """Repeat the source paper's studies: tables, figures and a report for each."""
    from gnrpy.gas.studies import reproduce

    start_work()
    options = {"quick": quick, "progress": not quiet, "force": force}
    with outputs.folder_for(output, "paper") as folder:
        for report in reproduce(study.value, folder, threads=threads, **options):
            print(f"Saved {report}", flush=True)
