"""The summary of a sweep."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import product

from gnrpy.files.sweeps import Points
from gnrpy.inputs.case import SETTINGS
from gnrpy.inputs.template import briefly
from gnrpy.running.observables import OBSERVABLES
from gnrpy.statistics.readable import at_rest_quantities, label_of, readable_unit, shown_mobility
from gnrpy.statistics.report import Report
from gnrpy.statistics.specs import Condition, described
from gnrpy.statistics.yields import share_of
from gnrpy.summaries.layout import Parts, decimals, line, tables
from gnrpy.summaries.runs import error_of, measurements

#: The density has a column if it changes by more than this factor.
DENSITY_CHANGE = 1.01


def sweep_summary(
    points: Points,
    reports: Sequence[Report | None],
    width: int,
    spec: Sequence[Condition] = (),
    quantities: Sequence[str] = (),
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
    headers = [_header(name, SETTINGS[name].kind.unit) for name in points.vary]
    headers += ["State", *(f"{label_of(name)}\n{unit}" for name, (_, unit) in scales.items())]
    rows = []
    for report, varied in zip(reports, product(*map(briefly, points.vary.values())), strict=True):
        cells = [_measured(report, name, scale) for name, (scale, _) in scales.items()]
        if spec:
            cells.append(_yield(report, spec))
        rows.append([*varied, _state(report), *cells])
    if spec:
        headers.append("Yield")
    keys = len(points.vary) + 1
    if not any(row[keys - 1] for row in rows):
        keys -= 1
        for cells in (headers, *rows):
            del cells[keys]

    yield from measurements([report for report in reports if report])
    yield from tables(headers, rows, min(keys, len(headers) - 1), width)
    solvers, errors = {case.solver for case in points.cases}, []
    if "particles" in solvers:
        errors.append("one standard error of noise")
    if solvers != {"particles"}:
        errors.append("the estimated error")
    notes = [f"In parentheses: {' or '.join(errors)}, in the last digits."]
    if "energy_std" in steady:
        notes.append("Below: the spread (std) that the inputs cause.")
    if any("doubtful" in row for row in rows):
        notes.append("A doubtful point has a warning.")
    if spec:
        notes.append(f"Yield is the share of devices that meet {described(spec)}.")
    yield line("\n".join(notes), "dim")
    if note := _density_note(reports):
        yield line(note)


def _density_change(reports: Iterable[Report | None]) -> float:
    densities = [report.steady["density"][0] for report in reports if report] or [1]
    return float(max(densities) / max(min(densities), 1e-300))


def _density_note(reports: Sequence[Report | None]) -> str | None:
    """Says so if points at one Fermi level differ in their density."""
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


def _measured(report: Report | None, name: str, scale: float) -> str:
    if report is None or (row := report.steady.row(0, named=True)).get(name) is None:
        return ""
    value, error, spread = row[name] / scale, error_of(row, name) / scale, row.get(f"{name}_std")
    digits = decimals(value, error)
    text = f"{value:.{digits}f}"
    if name != "density":
        text += f"({error * 10**digits:.0f})"
    if name in report.diagnostics.get("unresolved", []):
        return f"{text}\nunresolved"
    return text if spread is None else f"{text}\n± {spread / scale:.{digits}f}"


def _yield(report: Report | None, spec: Sequence[Condition]) -> str:
    if report is None or report.basis is None or not spec:
        return ""
    share, low, high = share_of(report, list(spec)).percentages()
    return f"{share}\n{low[:-1]} to {high}"
