"""The summary of a sweep."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import polars as pl

from gnrpy.core.inputs.case import SETTINGS
from gnrpy.core.inputs.distributions import Empirical
from gnrpy.core.results.labels import readable_unit
from gnrpy.core.results.layout import (
    NOTABLE_ERROR,
    Parts,
    decimals,
    error_share,
    line,
    percentage,
    shown_indices,
    significant,
    tables,
)
from gnrpy.gas.labels import label_of, shown_mobility, special_quantities
from gnrpy.gas.model.drive import is_transient
from gnrpy.gas.model.observables import KNOWN, is_response
from gnrpy.gas.result import Result
from gnrpy.gas.statistics.yields import share_of
from gnrpy.gas.summary import error_of, is_led_by_check
from gnrpy.gas.sweeps.folder import Unopened, opened
from gnrpy.gas.sweeps.points import Points
from gnrpy.gas.sweeps.result import Sweep
from gnrpy.uncertainty.specs import Condition, described
from gnrpy.uncertainty.summary import measurements

#: The density has a column if it changes by more than this factor.
DENSITY_CHANGE = 1.01
#: A longer table is cut to this many rows, so that it fits on a screen.
MOST_ROWS = 20


def sweep_summary(
    sweep: Sweep,
    width: int,
    spec: Sequence[Condition] = (),
    quantities: Sequence[str] = (),
    details: bool = False,
) -> Parts:
    # A long sweep is told from its table, and only the points that are shown are opened.
    points, steady = sweep._points, sweep.steady
    has_current = any(KNOWN["current"].defined(case) for case in points.cases)
    current = "current" if has_current else "current_density_x"
    usual = ("energy", "velocity_x", current, shown_mobility(steady))
    names = list(quantities or special_quantities(points.cases) or usual)
    if "density" not in points.vary and _change(_densities(steady)) > DENSITY_CHANGE:
        names.append("density")
    scales: dict[str, tuple[float, str]] = {}
    for name in names:
        if name in steady and (values := steady[name].drop_nulls().abs().to_list()):
            scales[name] = readable_unit(KNOWN[name].unit, max(values))
    labels = points.by_point(points.texts)
    settled = [
        x or is_transient(case) for x, case in zip(steady["settled"], points.cases, strict=True)
    ]
    states = [_state(x, one) for x, one in zip(settled, sweep._results, strict=True)]
    answers = _answers(sweep, list(scales))
    shown = range(len(steady)) if details else _shown_points(points)
    has_state, has_spread = any(states[point] for point in shown), "energy_std" in steady

    headers = [_header(name, SETTINGS[name].kind.unit) for name in points.vary]
    headers += ["State"] if has_state else []
    keys = len(headers)
    headers += [f"{label_of(name)}\n{unit}" for name, (_, unit) in scales.items()]
    headers += ["Yield"] if spec else []
    rows = []
    for point in shown:
        result = opened(sweep._results[point])
        cells = [states[point]] if has_state else []
        cells += [_cell(result, answers[point], n, x, has_spread) for n, (x, _) in scales.items()]
        cells += [_yield(result, spec)] if spec else []
        rows.append([*labels[point].values(), *cells])

    laws = {law for case in points.cases for law in case.uncertain.values()}
    if any(isinstance(law, Empirical) for law in laws):
        yield from measurements(filter(None, sweep.results))
    yield from tables(headers, rows, min(keys, len(headers) - 1), width)
    if len(rows) < len(steady):
        yield line(
            f"These are {len(rows)} of {len(steady):,} points. For all, add --details or use "
            "gnrpy export."
        )
    if counts := Counter(filter(None, states)):
        listed = ", ".join(f"{count:,} {state}" for state, count in counts.items())
        hint = " A doubtful point has a warning." if "doubtful" in counts else ""
        yield line(f"Of all points: {listed}.{hint}")
    notes = _error_notes(points, answers, list(scales), has_spread)
    if any(answers[point].get("checked") for point in shown):
        notes.append("A value marked * is the noise-free check's, since the particles missed it.")
    if any(cell.endswith("± ?") for row in rows for cell in row):
        notes.append("A spread shown as ? is unresolved: the noise hides it.")
    if spec:
        notes.append(
            f"Yield is the share of devices that meet {described(spec)}, with the range that the "
            "errors allow."
        )
    if notes:
        yield line("\n".join(notes), "dim")
    if note := _density_note(points, steady):
        yield line(note)


def _answers(sweep: Sweep, names: list[str]) -> list[dict[str, Any]]:
    """The columns of `names` at each point. The check stands in where it leads a run's summary."""
    wanted = (*names, "energy_reference", "settled")
    rows = sweep.steady.select(c for c in sweep.steady.columns if c.startswith(wanted)).to_dicts()
    for case, row, result in zip(sweep._points.cases, rows, sweep._results, strict=True):
        if result and is_led_by_check(case, row, result.warnings):
            row["checked"] = [
                name for name in names if KNOWN[name].question in ("steady", "history")
            ]
            for name in row["checked"]:
                row |= {name: row.pop(f"{name}_reference", None), f"{name}_stderr": 0.0}
    return rows


def _shown_points(points: Points) -> list[int]:
    """The indices of a coarser grid of points, with evenly chosen values of each setting."""
    kept = points.shape
    while math.prod(kept) > MOST_ROWS:
        kept[kept.index(max(kept))] -= 1
    shown = [0]
    for count, most in zip(points.shape, kept, strict=True):
        shown = [point * count + index for point in shown for index in shown_indices(count, most)]
    return shown


def _error_notes(
    points: Points, answers: list[dict[str, Any]], names: list[str], has_spread: bool
) -> list[str]:
    """Says what ± means, and gives the largest of the errors that are not in the cells."""
    in_cells, largest = set(), dict[str, float]()
    for case, row in zip(points.cases, answers, strict=False):
        for name in names:
            if row.get(name) is None or not (error := error_of(row, name)):
                continue
            is_noisy = case.solver == "particles" and not is_response(name)
            is_noisy &= "checked" not in row
            kind = "noise (one standard error)" if is_noisy else "numerical error"
            if not has_spread and error_share(error, row[name]) > NOTABLE_ERROR:
                in_cells.add(kind)
            else:
                size = max(abs(row[name]), row.get(f"{name}_std") or 0)
                largest[kind] = max(largest.get(kind, 0), error_share(error, size))
    notes = ["± is the spread (standard deviation) that the inputs cause."] if has_spread else []
    if in_cells:
        notes.append(f"± is the {' or the '.join(sorted(in_cells))}.")
    which = "the values without ±" if in_cells else "the values"
    return notes + [
        f"The {kind} of {which} is at most {percentage(share)}." for kind, share in largest.items()
    ]


def _densities(steady: pl.DataFrame) -> list[float | None]:
    return steady["density"].to_list() if "energy" in steady else []


def _change(densities: Iterable[float | None]) -> float:
    known = [density for density in densities if density is not None] or [1]
    return max(known) / max(min(known), 1e-300)


def _density_note(points: Points, steady: pl.DataFrame) -> str | None:
    """A note for the case that points at the same Fermi level differ in their density."""
    by_level = defaultdict(list)
    for case, density in zip(points.cases, _densities(steady), strict=False):
        if case.fermi_energy is not None:
            by_level[case.fermi_energy].append(density)
    if (change := max(map(_change, by_level.values()), default=1)) <= DENSITY_CHANGE:
        return None
    size = f"{change:.2g}-fold" if change >= 2 else f"by {change - 1:.0%}"
    return (
        f"At a fixed Fermi level the density changes {size} over these points.\n"
        "To hold it, give density in place of fermi_energy, as in --density 2e12."
    )


def _header(name: str, unit: str) -> str:
    """A long name takes several lines."""
    lines = name.replace("_", "_\n") if len(name) > 12 else name
    return f"{lines}\n{unit}".strip()


def _state(settled: bool | None, result: Result | Unopened | None) -> str:
    if result is None:
        return "missing"
    return "unsettled" if not settled else "doubtful" if result.warnings else ""


def _cell(
    result: Result | None, row: dict[str, Any], name: str, scale: float, has_spread: bool
) -> str:
    """After ± comes the spread if the table has any spreads, and otherwise a notable error."""
    if result is None or row.get(name) is None:
        return ""
    value, error, spread = row[name] / scale, error_of(row, name) / scale, row.get(f"{name}_std")
    mark = "*" if name in row.get("checked", ()) else ""
    if name in result.diagnostics.get("unresolved", []):
        return f"{significant(value)}{mark} ± ?"
    if spread is not None:
        return f"{significant(value)}{mark} ± {significant(spread / scale, 2)}"
    if has_spread or error_share(error, value) <= NOTABLE_ERROR:
        return significant(value) + mark
    digits = decimals(value, error)
    return f"{value:.{digits}f}{mark} ± {error:.{digits}f}"


def _yield(result: Result | None, spec: Sequence[Condition]) -> str:
    if result is None or result.basis is None or not spec:
        return ""
    share, low, high = share_of(result, list(spec)).percentages()
    return f"{share} ({low[:-1]} to {high})"
