"""The summary of a sweep."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from itertools import product

from gnrpy.core.inputs.case import SETTINGS
from gnrpy.core.inputs.template import briefly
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
from gnrpy.gas.labels import at_rest_quantities, label_of, shown_mobility
from gnrpy.gas.model.observables import OBSERVABLES, is_low_field
from gnrpy.gas.statistics.report import Report
from gnrpy.gas.statistics.yields import share_of
from gnrpy.gas.summary import error_of
from gnrpy.gas.sweeps.folder import Points
from gnrpy.uncertainty.specs import Condition, described
from gnrpy.uncertainty.summary import measurements

#: The density has a column if it changes by more than this factor.
DENSITY_CHANGE = 1.01
#: A longer table is cut to this many rows, so that it fits on a screen.
MOST_ROWS = 20


def sweep_summary(
    points: Points,
    reports: Sequence[Report | None],
    width: int,
    spec: Sequence[Condition] = (),
    quantities: Sequence[str] = (),
    details: bool = False,
) -> Parts:
    steady = points.table(reports)
    has_current = any(OBSERVABLES["current"].defined(case) for case in points.cases)
    current = "current" if has_current else "current_density_x"
    usual = ("energy", "velocity_x", current, shown_mobility(steady))
    names = list(quantities or at_rest_quantities(points.cases) or usual)
    if "density" not in points.vary and _density_change(reports) > DENSITY_CHANGE:
        names.append("density")
    scales: dict[str, tuple[float, str]] = {}
    for name in names:
        if name in steady and (values := steady[name].drop_nulls().abs().to_list()):
            scales[name] = readable_unit(OBSERVABLES[name].unit, max(values))
    labels = list(product(*map(briefly, points.vary.values())))
    states = list(map(_state, reports))
    shown = range(len(reports)) if details else _shown_points(points)
    has_state, has_spread = any(states[point] for point in shown), "energy_std" in steady

    headers = [_header(name, SETTINGS[name].kind.unit) for name in points.vary]
    headers += ["State"] if has_state else []
    keys = len(headers)
    headers += [f"{label_of(name)}\n{unit}" for name, (_, unit) in scales.items()]
    headers += ["Yield"] if spec else []
    rows = []
    for point in shown:
        report = reports[point]
        cells = [states[point]] if has_state else []
        cells += [_cell(report, name, scale, has_spread) for name, (scale, _) in scales.items()]
        cells += [_yield(report, spec)] if spec else []
        rows.append([*labels[point], *cells])

    finished = [report for report in reports if report]
    yield from measurements(finished)
    yield from tables(headers, rows, min(keys, len(headers) - 1), width)
    if len(rows) < len(reports):
        yield line(
            f"These are {len(rows)} of {len(reports):,} points. For all, add --details or use "
            "gnrpy export."
        )
    if counts := Counter(filter(None, states)):
        listed = ", ".join(f"{count:,} {state}" for state, count in counts.items())
        hint = " A doubtful point has a warning." if "doubtful" in counts else ""
        yield line(f"Of all points: {listed}.{hint}")
    notes = _error_notes(finished, list(scales), has_spread)
    if any(cell.endswith("± ?") for row in rows for cell in row):
        notes.append("A spread shown as ? is unresolved: the noise hides it.")
    if spec:
        notes.append(
            f"Yield is the share of devices that meet {described(spec)}, with the range that the "
            "errors allow."
        )
    if notes:
        yield line("\n".join(notes), "dim")
    if note := _density_note(reports):
        yield line(note)


def _shown_points(points: Points) -> list[int]:
    """The indices of a coarser grid of points, with evenly chosen values of each setting."""
    counts = [len(values) for values in points.vary.values()]
    kept = counts.copy()
    while math.prod(kept) > MOST_ROWS:
        kept[kept.index(max(kept))] -= 1
    shown = [0]
    for count, most in zip(counts, kept, strict=True):
        shown = [point * count + index for point in shown for index in shown_indices(count, most)]
    return shown


def _error_notes(reports: Sequence[Report], names: list[str], has_spread: bool) -> list[str]:
    """Says what ± means, and gives the largest of the errors that are not in the cells."""
    in_cells, largest = set(), dict[str, float]()
    for report in reports:
        row = report.steady.row(0, named=True)
        for name in names:
            if row.get(name) is None or not (error := error_of(row, name)):
                continue
            is_noisy = report.case.solver == "particles" and not is_low_field(name)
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


def _density_change(reports: Iterable[Report | None]) -> float:
    densities = [report.steady["density"][0] for report in reports if report] or [1]
    return float(max(densities) / max(min(densities), 1e-300))


def _density_note(reports: Sequence[Report | None]) -> str | None:
    """A note for the case that points at the same Fermi level differ in their density."""
    by_level = defaultdict(list)
    for report in reports:
        if report and report.case.fermi_energy is not None:
            by_level[report.case.fermi_energy].append(report)
    if (change := max(map(_density_change, by_level.values()), default=1)) <= DENSITY_CHANGE:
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


def _state(report: Report | None) -> str:
    if report is None:
        return "missing"
    if not report.steady["settled"][0]:
        return "unsettled"
    return "doubtful" if report.warnings else ""


def _cell(report: Report | None, name: str, scale: float, has_spread: bool) -> str:
    """After ± comes the spread if the table has any spreads, and otherwise a notable error."""
    if report is None or (row := report.steady.row(0, named=True)).get(name) is None:
        return ""
    value, error, spread = row[name] / scale, error_of(row, name) / scale, row.get(f"{name}_std")
    if name in report.diagnostics.get("unresolved", []):
        return f"{significant(value)} ± ?"
    if spread is not None:
        return f"{significant(value)} ± {significant(spread / scale, 2)}"
    if has_spread or error_share(error, value) <= NOTABLE_ERROR:
        return significant(value)
    digits = decimals(value, error)
    return f"{value:.{digits}f} ± {error:.{digits}f}"


def _yield(report: Report | None, spec: Sequence[Condition]) -> str:
    if report is None or report.basis is None or not spec:
        return ""
    share, low, high = share_of(report, list(spec)).percentages()
    return f"{share} ({low[:-1]} to {high})"
