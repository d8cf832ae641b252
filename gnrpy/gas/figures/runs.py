"""Figures of runs: which sections they have, and what overlaid runs are called."""

from collections.abc import Callable, Sequence

from matplotlib.figure import Figure

from gnrpy.core.figures import style
from gnrpy.core.figures.options import Options
from gnrpy.core.inputs.case import SETTINGS, groups_of
from gnrpy.core.inputs.template import stated
from gnrpy.errors import InputError, shown
from gnrpy.gas.figures.histories import moments_section
from gnrpy.gas.figures.snapshots import snapshot_sections
from gnrpy.gas.figures.spreads import histogram_section, sobol_section
from gnrpy.gas.result import Result
from gnrpy.uncertainty.specs import Condition


def run_figure(result: Result, kind: str, options: Options, spec: Sequence[Condition]) -> Figure:
    parts: dict[str, Callable[[], list[style.Section]]] = {
        "moments": lambda: [moments_section([result], [], options)]
    }
    if result.case.uncertain:
        parts["histogram"] = lambda: [histogram_section(result, options, spec)]
    if len(groups_of(result.case)) > 1:
        parts["sobol"] = lambda: [sobol_section(result, options)]
    if not result.distribution.is_empty():
        parts["snapshots"] = lambda: snapshot_sections(result.distribution, options.size)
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
        replaced = "histogram" in parts and result.moments.is_empty()
        left_out = "moments" if replaced else "" if spec else "histogram"
        kinds = [name for name in parts if name != left_out]
    return style.compose([section for name in kinds for section in parts[name]()], options.size)


def overlay_figure(
    results: Sequence[Result], labels: Sequence[str] | None, options: Options
) -> Figure:
    labels = [str(label) for label in labels] if labels is not None else _differences(results)
    return style.compose([moments_section(results, labels, options)], options.size)


def _differences(results: Sequence[Result]) -> list[str]:
    """Labels each run by the settings in which the runs differ.

    If more than two settings differ, a label names only those that are not at their defaults.
    """
    values = {name: [vars(result.case)[name] for result in results] for name in SETTINGS}
    texts = {name: stated(name, given) for name, given in values.items() if len(set(given)) > 1}
    labels = []
    for run in range(len(results)):
        given = [name for name in texts if values[name][run] is not None]
        changed = [name for name in given if values[name][run] != SETTINGS[name].default]
        names = changed if len(texts) > 2 else given
        label = ", ".join(texts[name][run] for name in names)
        labels.append("defaults" if texts and not label else label)
    return [
        label if labels.count(label) == 1 and label else f"run {number}: {label}".strip(": ")
        for number, label in enumerate(labels, 1)
    ]
