"""Prints a result on standard output, as tables or as JSON."""

from __future__ import annotations

import json
from collections.abc import Sequence
from typing import Any

from rich.console import Console

import gnrpy
from gnrpy.cli.terminal import warn
from gnrpy.core.results.layout import Parts, settings_summary, show
from gnrpy.core.results.outcome import Outcome
from gnrpy.device.settings import SET_BY_VOLTAGES
from gnrpy.errors import InputError


def print_outcome(
    outcome: Outcome,
    spec: Sequence[str],
    *,
    as_json: bool,
    settings: bool = False,
    quantities: Sequence[str] = (),
    details: bool = False,
) -> None:
    console = Console()
    if quantities and not isinstance(outcome, gnrpy.Sweep):
        raise InputError("--quantity picks the columns of a sweep's table. Leave it out here.")
    if as_json:
        print(json.dumps(outcome._as_json(spec), allow_nan=False))
    else:
        options: dict[str, Any] = {"quantities": quantities} if quantities else {}
        if outcome._has_details:
            options["details"] = details
        if isinstance(outcome, gnrpy.Fit):
            settings &= details or not outcome.is_transistor
        # Build all parts first, so that an error does not leave half a summary printed.
        parts = list(outcome._parts(spec, console.width, **options))
        if settings:
            parts += _settings_of(outcome, details)
        show(iter(parts), console)
    for warning in outcome._spec_warnings(spec) if spec else ():
        warn(warning)


def _settings_of(outcome: Outcome, details: bool) -> Parts:
    if isinstance(outcome, gnrpy.Result | gnrpy.Sweep):
        yield from settings_summary(outcome.case, getattr(outcome, "vary", ()), details=details)
    elif isinstance(outcome, gnrpy.Curves | gnrpy.Response):
        yield from settings_summary(outcome.case, unused=SET_BY_VOLTAGES, details=details)
    elif isinstance(outcome, gnrpy.Fit):
        unused = SET_BY_VOLTAGES if outcome.is_transistor else ()
        yield from settings_summary(outcome.case, outcome.conditions, unused, details)
