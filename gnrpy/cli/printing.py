"""Results on standard output."""

from __future__ import annotations

import json
from collections.abc import Sequence

from rich.console import Console

import gnrpy
from gnrpy.api.result import Result
from gnrpy.cli.terminal import warn
from gnrpy.devices import yields
from gnrpy.devices.settings import SET_BY_VOLTAGES
from gnrpy.errors import InputError
from gnrpy.inputs.case import to_json
from gnrpy.statistics.specs import Condition, described, read_spec
from gnrpy.statistics.yields import Share, share_doubts, share_of
from gnrpy.summaries.layout import show
from gnrpy.summaries.runs import settings_summary


def print_outcome(
    outcome: Result | gnrpy.Sweep | gnrpy.Fit | gnrpy.Fits | gnrpy.Curves,
    spec: Sequence[str],
    *,
    as_json: bool,
    settings: bool = False,
    quantities: Sequence[str] = (),
) -> None:
    console = Console()
    if spec and isinstance(outcome, gnrpy.Fit | gnrpy.Fits):
        raise InputError("A spec is for a run with uncertain inputs, not for a fit. Leave it out.")
    if quantities and not isinstance(outcome, gnrpy.Sweep):
        raise InputError("--quantity picks the columns of a sweep's table. Leave it out here.")
    if as_json and isinstance(outcome, gnrpy.Fit):
        print(json.dumps(outcome.parameters.to_dicts(), allow_nan=False))
    elif as_json and isinstance(outcome, gnrpy.Fits):
        print(json.dumps(outcome.devices.to_dicts(), allow_nan=False))
    elif as_json and isinstance(outcome, gnrpy.Curves):
        _print_curves(outcome, spec)
    elif as_json and isinstance(outcome, Result | gnrpy.Sweep):
        _print_json(outcome, spec)
    else:
        if isinstance(outcome, gnrpy.Sweep):
            parts = list(outcome._parts(spec, console.width, quantities))
        else:
            parts = list(outcome._parts(spec, console.width))
        if settings and not isinstance(outcome, gnrpy.Fits):
            varied = (
                outcome.conditions
                if isinstance(outcome, gnrpy.Fit)
                else getattr(outcome, "vary", ())
            )
            gated = isinstance(outcome, gnrpy.Curves) or getattr(outcome, "is_transistor", False)
            unused = SET_BY_VOLTAGES if gated else ()
            show(settings_summary(outcome.case, varied, unused), console)
        show(iter(parts), console)
    if spec and isinstance(outcome, Result):
        conditions = read_spec(spec, outcome.case)
        for doubt in share_doubts(share_of(outcome, conditions), conditions, outcome):
            warn(doubt)
    if spec and isinstance(outcome, gnrpy.Curves):
        conditions = yields.read_metric_spec(spec, outcome.case)
        share = yields.share_at(outcome, conditions, len(outcome.metrics) - 1)
        for doubt in yields.share_doubts(outcome, conditions, share):
            warn(doubt)


def _print_curves(curves: gnrpy.Curves, spec: Sequence[str]) -> None:
    """One object, with a list of rows for each table."""
    rows = curves.metrics.to_dicts()
    for place, row in enumerate(rows if spec else []):
        conditions = yields.read_metric_spec(spec, curves.case)
        row |= _yield_of(conditions, yields.share_at(curves, conditions, place))
    print(json.dumps({"points": curves.points.to_dicts(), "metrics": rows}, allow_nan=False))


def _yield_of(conditions: list[Condition], share: Share) -> dict[str, object]:
    limits = {"probability_low": share.low, "probability_high": share.high}
    return {"spec": described(conditions), "probability": share} | limits


def _print_json(outcome: Result | gnrpy.Sweep, spec: Sequence[str]) -> None:
    """One object for a run, and a list of them for a sweep."""
    rows = [{key: to_json(v) for key, v in row.items()} for row in outcome.steady.to_dicts()]
    results = outcome.results if isinstance(outcome, gnrpy.Sweep) else [outcome]
    for row, result in zip(rows, results, strict=True):
        if spec and result and (result.basis or result is outcome):
            conditions = read_spec(spec, result.case)
            row |= _yield_of(conditions, share_of(result, conditions))
    print(json.dumps(rows if isinstance(outcome, gnrpy.Sweep) else rows[0], allow_nan=False))
