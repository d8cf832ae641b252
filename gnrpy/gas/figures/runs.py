"""Figures of runs: which sections they have, and what overlaid runs are called."""

from collections.abc import Callable, Sequence

from matplotlib.figure import Figure

from gnrpy.core.figures import style
from gnrpy.core.figures.options import Options
from gnrpy.core.inputs.case import SETTINGS
from gnrpy.core.inputs.template import stated
from gnrpy.errors import InputError, shown
from gnrpy.gas.figures.histories import moments_section
from gnrpy.gas.figures.snapshots import snapshot_sections
from gnrpy.gas.figures.spreads import histogram_section, sobol_section
from gnrpy.gas.statistics.report import Report
from gnrpy.uncertainty.population import Population
from gnrpy.uncertainty.specs import Condition


def run_figure(report: Report, kind: str, options: Options, spec: Sequence[Condition]) -> Figure:
    parts: dict[str, Callable[[], list[style.Section]]] = {
        "moments": lambda: [moments_section([report], [], options)]
    }
    if report.case.uncertain:
        parts["histogram"] = lambda: [histogram_section(report, options, spec)]
    if len(Population(report.case).groups) > 1:
        parts["sobol"] = lambda: [sobol_section(report, options)]
    if not report.distribution.is_empty():
        parts["snapshots"] = lambda: snapshot_sections(report.distribution, options.size)
    if kind != "all" and kind not in parts:
        raise InputError(
            f"kind = {shown(kind)} is not a figure of this run. Use all, {', '.join(parts)}. "
            "A histogram needs an uncertain input, Sobol indices need two uncertain inputs, and "
            "maps need the setting snapshots."
        )
    if spec and kind not in ("all", "histogram"):
        raise InputError(f'A spec is drawn in a histogram, not in "{kind}". Use that kind.')
    kinds = [kind]
    if kind == "all":
        # Without a history, the histogram says all that the moments would.
        replaced = "histogram" in parts and report.moments.is_empty()
        left_out = "moments" if replaced else "" if spec else "histogram"
        kinds = [name for name in parts if name != left_out]
    return style.compose([section for name in kinds for section in parts[name]()], options.size)


def overlay_figure(
    reports: Sequence[Report], labels: Sequence[str] | None, options: Options
) -> Figure:
    labels = [str(label) for label in labels] if labels is not None else _differences(reports)
    return style.compose([moments_section(reports, labels, options)], options.size)


def _differences(reports: Sequence[Report]) -> list[str]:
    """Labels each run by the settings in which the runs differ.

    If more than two settings differ, a label names only those that are not at their defaults.
    """
    values = {name: [vars(report.case)[name] for report in reports] for name in SETTINGS}
    texts = {name: stated(name, given) for name, given in values.items() if len(set(given)) > 1}
    labels = []
    for run in range(len(reports)):
        given = [name for name in texts if values[name][run] is not None]
        changed = [name for name in given if values[name][run] != SETTINGS[name].default]
        names = changed if len(texts) > 2 else given
        label = ", ".join(texts[name][run] for name in names)
        labels.append("defaults" if texts and not label else label)
    return [
        label if labels.count(label) == 1 and label else f"run {number}: {label}".strip(": ")
        for number, label in enumerate(labels, 1)
    ]
