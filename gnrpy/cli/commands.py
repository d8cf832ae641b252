"""The commands that run a solver, and their flags."""

import os
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Option

import gnrpy
from gnrpy.atomic import check_writable
from gnrpy.cli import flags
from gnrpy.cli.app import solving_command
from gnrpy.cli.delivery import Delivery
from gnrpy.cli.flags import given_settings, path_argument, path_option, switch
from gnrpy.core.inputs.casefile import is_case_file
from gnrpy.core.inputs.vary import read_vary, split_vary
from gnrpy.errors import InputError, shown


@solving_command(output=flags.Output, spec=flags.Spec)
def simulate(
    delivery: Delivery,
    case: flags.CaseFile = None,
    joint: flags.Joint = None,
    checkpoint: Annotated[
        Path | None, path_option(metavar="FILE", help="Keep the state here, for gnrpy resume")
    ] = None,
    **settings: Any,
) -> int:
    """Run one case, print its steady values and save the result.

    A number may carry a unit: --field-x "5 kV/cm".
    Any device or material setting may be uncertain: --width "uniform(6.5, 7.5)".
    """
    settings = given_settings(settings)
    if not joint:  # a mistake is reported before the numerical libraries load
        gnrpy.Case.from_file(case, **settings) if case else gnrpy.Case(**settings)
    if checkpoint:
        check_writable(checkpoint, replace=delivery.force)

    from gnrpy.gas.arguments import gas_case_of
    from gnrpy.gas.labels import read_spec

    chosen = gas_case_of(case, settings, joint)
    if delivery.spec:
        read_spec(delivery.spec, chosen)
    work = partial(gnrpy.simulate, chosen, checkpoint=checkpoint, force=delivery.force)
    return delivery.one("run", work, case, joint, checkpoint=checkpoint)


@solving_command(output=flags.Output)
def resume(
    delivery: Delivery,
    file: Annotated[Path, path_argument(metavar="FILE", help="A checkpoint")],
    duration: Annotated[str | None, Option(metavar="ps", help="Extend the run to this")] = None,
) -> int:
    """Continue a run from its checkpoint, to the result of an unbroken run."""
    return delivery.one("run", partial(gnrpy.resume, file, duration=duration), checkpoint=file)


@solving_command(output=flags.Folder, spec=flags.Spec, details=flags.Details)
def sweep(
    delivery: Delivery,
    case: flags.CaseFile = None,
    vary: Annotated[
        list[str] | None,
        Option(metavar="NAME=VALUES", help="A list, field_x=0.1,0.5,1, or start:stop:count"),
    ] = None,
    points: Annotated[
        Path | None,
        path_option(metavar="FILE", help="A table of settings, with a row for each point"),
    ] = None,
    joint: flags.Joint = None,
    quantity: flags.Quantity = None,
    **settings: Any,
) -> int:
    """Run a case at every combination of the varied values, or at each row of a table.

    Each point is saved as it finishes. The same command again does only what is missing.
    """
    varied = read_vary(map(split_vary, vary)) if vary else None

    from gnrpy.core.results.folder import SWEEP
    from gnrpy.gas.sweeps.run import points_of, run_sweep

    chosen = points_of(case, varied, points, given_settings(settings), joint)
    chosen.conditions(delivery.spec or ())
    delivery = replace(delivery, quantities=chosen.quantities(quantity))
    work = partial(run_sweep, chosen, force=delivery.force)
    return delivery.many("sweep", SWEEP, work)


@solving_command(output=flags.Output, spec=flags.Spec)
def transistor(
    delivery: Delivery,
    case: flags.CaseFile = None,
    gate_voltage: flags.Voltages = None,
    drain_voltage: flags.Voltages = None,
    joint: flags.Joint = None,
    spice: Annotated[
        Path | None, path_option(metavar="FILE", help="Also write a subcircuit for ngspice")
    ] = None,
    name: Annotated[
        str | None, Option("--name", metavar="NAME", help="Of that subcircuit; by default gfet")
    ] = None,
    devices: Annotated[
        str | None, Option(metavar="N", help="Drawn devices in it; 100 with uncertain inputs")
    ] = None,
    **settings: Any,
) -> int:
    """Give the transfer and output curves of a channel under a gate.

    It needs both voltages, --length, and --oxide-thickness, --gate-stack or --gate-capacitance.
    With uncertain inputs, a spec is about the metrics: --spec "on_off_ratio > 1000".
    """
    from gnrpy.device.biases import read_voltages
    from gnrpy.device.transistor.result import read_metric_spec
    from gnrpy.device.transistor.run import device_of

    voltages = given_settings({"gate_voltage": gate_voltage, "drain_voltage": drain_voltage})
    biases = read_voltages(voltages.get("gate_voltage"), voltages.get("drain_voltage"))
    chosen = device_of(case, given_settings(settings), joint)
    if delivery.spec:
        read_metric_spec(delivery.spec, chosen)
    work = partial(gnrpy.transistor, chosen, **voltages)
    if spice is None:
        for flag, value in (("--name", name), ("--devices", devices)):
            if value is not None:
                raise InputError(f"{flag} {shown(value)} is for a circuit model. Add --spice FILE.")
        return delivery.one("transistor", work, case, joint)

    from gnrpy.device.circuit.library import request_of
    from gnrpy.device.circuit.spice import library_text, read_name

    name = read_name("gfet" if name is None else name)
    request_of(chosen, *biases, devices, None)
    check_writable(spice, replace=delivery.force)
    library = partial(library_text, name=name, devices=devices, seed=1)
    return delivery.one("transistor", work, case, joint, spice, further=(spice, library))


@solving_command(output=flags.Output)
def linear_response(
    delivery: Delivery,
    case: flags.CaseFile = None,
    gate_voltage: flags.Voltages = None,
    magnetic_field: Annotated[list[str] | None, Option(metavar="T", help=flags.VALUES)] = None,
    frequency: Annotated[list[str] | None, Option(metavar="THz", help=flags.VALUES)] = None,
    joint: flags.Joint = None,
    **settings: Any,
) -> int:
    """Give a sheet's conductivity and Hall effect, in a magnetic field and at any frequency.

    It needs --gate-voltage and a gate, or --density for a film: the net one, negative for holes.
    """
    settings |= {"gate_voltage": gate_voltage, "magnetic_field": magnetic_field}
    given = given_settings(settings | {"frequency": frequency})
    work = partial(gnrpy.linear_response, case, joint=joint, **given)
    return delivery.one("response", work, case, joint)


@solving_command(output=flags.FileOrFolder, details=flags.Details)
def fit(
    delivery: Delivery,
    files: Annotated[
        list[Path],
        path_argument(
            metavar="FILE... [CASE]",
            help="Measured files, a table of them or a folder, and perhaps a case file",
        ),
    ],
    column: flags.Columns = None,
    reading: flags.SavedReading = None,
    noise: Annotated[
        str | None,
        Option(metavar="3%", help="One standard error; by default a column's, or inferred"),
    ] = None,
    sheet: flags.SheetName = None,
    sweep: Annotated[
        str | None, Option(metavar="N", help="Only these sweeps, from 1; by default a whole loop")
    ] = None,
    own: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="What differs between devices; by default dirac_voltage"),
    ] = None,
    each: Annotated[
        bool, switch("--each", help="Fit each of several files by itself, as in a folder")
    ] = False,
    gate_voltage: flags.Held = None,
    drain_voltage: flags.Held = None,
    magnetic_field: Annotated[list[str] | None, Option(metavar="T", help=flags.IF_HELD)] = None,
    **settings: Any,
) -> int:
    """Infer settings from a table of measurements.

    A gate sweep is read as the instrument saved it. It needs --length, --width, --substrate and
    --oxide-thickness. Several files are one experiment, as in L2.csv L5.csv --length "2 µm,5 µm".
    Of a folder, each loop or sweep is fitted by itself.
    A setting given as a distribution is a prior: --impurity-density "lognormal(1e12, 1e12)".
    Without a gate, name the columns like settings and observables: "field (V/um)", "current (uA)".
    """
    choices: dict[str, Any] = {"sheet": sheet, "reading": reading, "noise": noise, "sweep": sweep}
    choices["columns"] = flags.given_columns(column)
    held = {"gate_voltage": gate_voltage, "drain_voltage": drain_voltage}
    given = given_settings(settings | held | {"magnetic_field": magnetic_field})
    files = flags.expanded(files)
    case = files.pop() if len(files) > 1 and is_case_file(files[-1]) else None
    table = files if len(files) > 1 else files[0]
    if each or any(map(os.path.isdir, files)):
        if own:
            raise InputError("--own is for one fit of several devices. Leave it out here.")
        from gnrpy.core.results.folder import FITS

        fit_each = partial(gnrpy.fit_each, table, case, force=delivery.force, **choices, **given)
        return delivery.many("fits", FITS, fit_each)
    work = partial(gnrpy.fit, table, case, own=",".join(own) if own else None, **choices, **given)
    return delivery.one("fit", work, *dict.fromkeys(files), case, reading)
