"""The commands and their flags."""

import copy
import shlex
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

import gnrpy
from gnrpy.atomic import check_writable, write_bytes
from gnrpy.cli import outputs
from gnrpy.cli.flags import (
    CaseFile,
    Folder,
    Force,
    Joint,
    Json,
    Output,
    Plot,
    Quantity,
    Quiet,
    Scheduler,
    Spec,
    Stored,
    Threads,
    Voltages,
    given_settings,
    path_argument,
    path_option,
    switch,
    with_settings,
)
from gnrpy.cli.garbage_collection import start_work
from gnrpy.cli.parsing import Group, Subcommand
from gnrpy.cli.terminal import warn
from gnrpy.errors import InputError
from gnrpy.inputs.template import case_template
from gnrpy.inputs.vary import read_vary, split_vary

app = typer.Typer(
    cls=Group,
    help="Electron transport in graphene nanoribbons, with uncertainty quantification.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={
        "help_option_names": ["-h", "--help"],
        "token_normalize_func": lambda token: token.lower().replace("_", "-"),
    },
)
command = app.command(cls=Subcommand)


def app_for(words: list[str]) -> typer.Typer:
    """The app with only the command that is asked for, since each takes a while to build."""
    asked = [
        c for c in app.registered_commands if c.callback and [c.callback.__name__] == words[:1]
    ]
    narrowed = copy.copy(app)
    narrowed.registered_commands = asked or app.registered_commands
    return narrowed


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"gnrpy {gnrpy.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, switch("--version", callback=_print_version, is_eager=True, help="Print the version")
    ] = False,
) -> None:
    pass


@command
@with_settings
def simulate(
    case: CaseFile = None,
    joint: Joint = None,
    output: Output = None,
    plot: Plot = None,
    checkpoint: Annotated[
        Path | None, path_option(metavar="FILE", help="Keep the state here, for gnrpy resume")
    ] = None,
    spec: Spec = None,
    threads: Threads = None,
    scheduler: Scheduler = None,
    quiet: Quiet = False,
    force: Force = False,
    json: Json = False,
    **flags: Any,
) -> None:
    """Run one case, print its steady values and save the result.

    A number may carry a unit: --field-x "5 kV/cm".
    Any device or material setting may be uncertain: --width "uniform(6.5, 7.5)".
    """
    settings = given_settings(flags)
    if not joint:  # a mistake is reported before the numerical libraries load
        gnrpy.Case.from_file(case, **settings) if case else gnrpy.Case(**settings)
    if checkpoint:
        check_writable(checkpoint, replace=force)

    from gnrpy.api.arguments import gas_case_of
    from gnrpy.cli.delivery import Delivery
    from gnrpy.statistics.specs import read_spec

    chosen = gas_case_of(case, settings, joint)
    if spec:
        read_spec(spec, chosen)
    work = partial(gnrpy.simulate, chosen, checkpoint=checkpoint, force=force)
    delivery = Delivery(output, plot, threads, scheduler, quiet, force, json, spec or ())
    raise typer.Exit(delivery.run(work, checkpoint, case, joint))


@command
def resume(
    file: Annotated[Path, path_argument(metavar="FILE", help="A checkpoint")],
    duration: Annotated[str | None, Option(metavar="ps", help="Extend the run to this")] = None,
    output: Output = None,
    plot: Plot = None,
    threads: Threads = None,
    scheduler: Scheduler = None,
    quiet: Quiet = False,
    force: Force = False,
    json: Json = False,
) -> None:
    """Continue a run from its checkpoint, to the result of an unbroken run."""
    from gnrpy.cli.delivery import Delivery

    work = partial(gnrpy.resume, file, duration=duration)
    delivery = Delivery(output, plot, threads, scheduler, quiet, force, json)
    raise typer.Exit(delivery.run(work, file))


@command
@with_settings
def sweep(
    vary: Annotated[
        list[str],
        Option(metavar="NAME=VALUES", help="A list, field_x=0.1,0.5,1, or start:stop:count"),
    ],
    case: CaseFile = None,
    joint: Joint = None,
    output: Folder = None,
    plot: Plot = None,
    quantity: Quantity = None,
    spec: Spec = None,
    threads: Threads = None,
    scheduler: Scheduler = None,
    quiet: Quiet = False,
    force: Force = False,
    json: Json = False,
    **flags: Any,
) -> None:
    """Run a case at every combination of the varied values.

    Each point is saved as it finishes. The same command again does only what is missing.
    """
    varied = read_vary(map(split_vary, vary))

    from gnrpy.api.sweeping import points_of, quantities_of, spec_of
    from gnrpy.cli.delivery import Delivery

    points = points_of(case, varied, given_settings(flags), joint)
    spec_of(spec or (), points)
    names = quantities_of(quantity, points)
    work = partial(gnrpy.sweep, points.base, varied, force=force)
    delivery = Delivery(output, plot, threads, scheduler, quiet, force, json, spec or (), names)
    raise typer.Exit(delivery.sweep(work))


@command
@with_settings
def transistor(
    case: CaseFile = None,
    gate_voltage: Voltages = None,
    drain_voltage: Voltages = None,
    joint: Joint = None,
    output: Output = None,
    plot: Plot = None,
    spec: Spec = None,
    threads: Threads = None,
    scheduler: Scheduler = None,
    quiet: Quiet = False,
    force: Force = False,
    json: Json = False,
    **flags: Any,
) -> None:
    """Give the transfer and output curves of a channel under a gate.

    It needs both voltages, --length, and --oxide-thickness or --gate-capacitance.
    With uncertain inputs, a spec is about the metrics: --spec "on_off_ratio > 1000".
    """
    from gnrpy.api.curves import device_of
    from gnrpy.cli.delivery import Delivery
    from gnrpy.devices.biases import read_voltages
    from gnrpy.devices.yields import read_metric_spec

    voltages = given_settings({"gate_voltage": gate_voltage, "drain_voltage": drain_voltage})
    read_voltages(voltages.get("gate_voltage"), voltages.get("drain_voltage"))
    chosen = device_of(case, given_settings(flags), joint)
    if spec:
        read_metric_spec(spec, chosen)
    work = partial(gnrpy.transistor, chosen, **voltages)
    delivery = Delivery(output, plot, threads, scheduler, quiet, force, json, spec or ())
    raise typer.Exit(delivery.whole("transistor", work, case, joint))


@command
@with_settings
def fit(
    table: Annotated[
        Path, path_argument(metavar="TABLE", help="Measurements: CSV, xlsx or Parquet")
    ],
    case: CaseFile = None,
    column: Annotated[
        list[str] | None,
        Option(metavar="NAME=HEADER", help="What a column holds, if its header does not say"),
    ] = None,
    noise: Annotated[
        str | None,
        Option(metavar="3%", help="One standard error; by default a column's, or inferred"),
    ] = None,
    sheet: Annotated[str | None, Option(metavar="NAME", help="The sheet of a workbook")] = None,
    output: Output = None,
    plot: Plot = None,
    threads: Threads = None,
    scheduler: Scheduler = None,
    quiet: Quiet = False,
    force: Force = False,
    json: Json = False,
    **flags: Any,
) -> None:
    """Infer settings from a table of measurements.

    A setting given as a distribution is a prior: --impurity-density "lognormal(1e12, 1e12)".
    Name the table's columns like settings and observables: "field (V/um)", "current (uA)".
    """
    pairs = [text.partition("=") for text in column or []]
    columns = {name: header for name, _, header in pairs if header}
    if len(columns) < len(pairs):
        raise InputError(
            f"--column {' '.join(column or [])}: write NAME=HEADER, once for each name."
        )

    from gnrpy.cli.delivery import Delivery

    work = partial(
        gnrpy.fit,
        table,
        case,
        columns=columns,
        noise=noise,
        sheet=sheet,
        **given_settings(flags),
    )
    delivery = Delivery(output, plot, threads, scheduler, quiet, force, json)
    raise typer.Exit(delivery.whole("fit", work, table, case))


@command
def show(result: Stored, spec: Spec = None, quantity: Quantity = None, json: Json = False) -> None:
    """Print a result's settings, steady values and warnings."""
    from gnrpy.cli.printing import print_outcome

    outcome = gnrpy.load(result)
    print_outcome(outcome, spec or (), as_json=json, settings=True, quantities=quantity or ())
    for doubt in outcome.warnings:
        warn(doubt)


@command
def export(
    result: Stored,
    output: Annotated[
        Path | None, path_option("--output", "-o", metavar="FILE", help="A csv or tsv file")
    ] = None,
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
    force: Force = False,
) -> None:
    """Write a table as CSV for a spreadsheet, with units in the header."""
    outcome = gnrpy.load(result)
    path = output or outputs.unused(Path(f"{result.resolve().name.removesuffix('.parquet')}.csv"))
    check_writable(path, replace=force)
    outcome.export(path, table, columns=column or None, decimal_comma=decimal_comma)
    print(f"Saved {path}")


@command
def plot(
    results: Annotated[
        list[Path], path_argument(metavar="RESULT...", help="Runs, or a sweep's folder")
    ],
    output: Annotated[
        Path | None, path_option("--output", "-o", metavar="FILE", help="A png, pdf or svg file")
    ] = None,
    label: Annotated[
        list[str] | None, Option(metavar="TEXT", help="Once for each run; by default its file name")
    ] = None,
    kind: Annotated[
        str,
        Option(
            metavar="WORD", help="moments, snapshots, transfer, output, histogram, sobol or all"
        ),
    ] = "all",
    quantity: Quantity = None,
    log: Annotated[
        str | None,
        Option(metavar="AXES", help="x, y, x,y or none; by default those that span decades"),
    ] = None,
    size: Annotated[str, Option(metavar="WORD", help="page, or a journal's column")] = "page",
    spec: Spec = None,
    force: Force = False,
) -> None:
    """Draw one run, several runs overlaid, a sweep, a transistor or a fit."""
    path = output or outputs.fresh_name("figure", ".png")
    outputs.check_figure(path, force)
    first, *others = loaded = [gnrpy.load(result) for result in results]
    runs = [outcome for outcome in loaded if isinstance(outcome, gnrpy.Result)]
    options: dict[str, Any] = {"quantities": quantity, "log": log, "size": size}
    if isinstance(first, gnrpy.Result | gnrpy.Curves) and not (others or label):
        figure = first.plot(kind, spec=spec or (), **options)
    elif spec or kind == "histogram":
        raise InputError("A histogram and its spec are for one run. Give only that, and no label.")
    elif not (others or label):
        figure = first.plot(**options)
    elif len(runs) < len(loaded):
        raise InputError("Only runs can be overlaid or take a label. Draw anything else alone.")
    else:
        figure = gnrpy.plot(*runs, labels=label or outputs.short_names(results), **options)

    from gnrpy.plots.canvas import save_figure

    save_figure(figure, path)
    print(f"Saved {path}")


@command
def init(
    file: Annotated[Path, path_argument(metavar="FILE", help="The file to write")] = Path(
        "case.toml"
    ),
    force: Force = False,
) -> None:
    """Write a commented case file with every setting at its default."""
    if file.suffix.lower() == ".json":
        raise InputError(f"{file} would be JSON, which has no comments. End the name in .toml.")
    check_writable(file, replace=force)
    write_bytes(file, case_template().encode())
    print(f"Saved {file}. Run it with: gnrpy simulate {shlex.quote(str(file))}")


Study = StrEnum("Study", "pauli timing bands convergence cost all")


@command
def reproduce(
    study: Annotated[Study, Argument(help="One of the paper's studies, or all")],
    output: Folder = None,
    quick: Annotated[bool, switch("--quick", help="Small sizes, to try it in seconds")] = False,
    threads: Threads = None,
    quiet: Quiet = False,
    force: Force = False,
) -> None:
    """Repeat the source paper's studies: tables, figures and a report for each."""
    from gnrpy.studies import reproduce

    start_work()
    folder = output or outputs.fresh_name("paper")
    options = {"quick": quick, "progress": not quiet, "force": force}
    for report in reproduce(study.value, folder, threads=threads, **options):
        print(f"Saved {report}", flush=True)
