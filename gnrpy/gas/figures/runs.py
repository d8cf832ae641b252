"""Figures of runs: their sections, their spreads, and the names of overlaid runs."""

from collections.abc import Callable, Sequence

from matplotlib.figure import Figure

from gnrpy.core.figures import style
from gnrpy.core.figures.options import Options
from gnrpy.core.inputs.armchair import DIMER_LINES
from gnrpy.core.inputs.case import SETTINGS, Case, groups_of
from gnrpy.core.inputs.template import stated
from gnrpy.errors import InputError, shown
from gnrpy.gas.arguments import NUMERICS, OF_UNCERTAINTY
from gnrpy.gas.figures.axes import check_drawable, drawn_label, shown_observables
from gnrpy.gas.figures.histories import moments_section
from gnrpy.gas.figures.occupancy import occupancy_section
from gnrpy.gas.figures.phonons import phonon_section
from gnrpy.gas.figures.ribbons import family_section, subband_section
from gnrpy.gas.figures.snapshots import snapshot_sections
from gnrpy.gas.figures.spectrum import spectrum_section
from gnrpy.gas.labels import label_of, shown_mobility, special_quantities
from gnrpy.gas.result import Result
from gnrpy.gas.statistics.surrogate import Surrogate
from gnrpy.gas.statistics.yields import DEVICES
from gnrpy.uncertainty.figures import Scatter, scatter_section, sobol_bars
from gnrpy.uncertainty.specs import Condition

_NUMERICAL = {*NUMERICS, *OF_UNCERTAINTY, "check"}


def run_figure(result: Result, kind: str, options: Options, spec: Sequence[Condition]) -> Figure:
    parts: dict[str, Callable[[], list[style.Section]]] = {
        "moments": lambda: [moments_section([result], [], options)]
    }
    if DIMER_LINES in result.case.uncertain:
        names = options.quantities or _usual(result)
        parts["families"] = lambda: [family_section(result, names, options)]
    elif result.case.dimer_lines and not result.occupancy.is_empty():
        parts["subbands"] = lambda: [subband_section(result, options)]
    if result.case.uncertain:
        parts["histogram"] = lambda: [histogram_section(result, options, spec)]
    if len(groups_of(result.case)) > 1:
        parts["sobol"] = lambda: [sobol_section(result, options)]
    if not result.distribution.is_empty():
        parts["snapshots"] = lambda: snapshot_sections(result.distribution, options.size)
    if not result.spectrum.is_empty():
        parts["spectrum"] = lambda: [spectrum_section(result, options)]
    if not result.phonons.is_empty():
        parts["phonons"] = lambda: [phonon_section(result, options)]
    if not result.occupancy.is_empty():
        parts["occupancy"] = lambda: [occupancy_section(result, options)]
    if kind != "all" and kind not in parts:
        raise InputError(
            f"kind = {shown(kind)} is not a figure of this run. Use all, {', '.join(parts)}. "
            "A histogram needs an uncertain input, Sobol indices need two uncertain inputs, a "
            "spectrum needs a drive, phonons a phonon_lifetime, subbands one number of dimer_lines "
            "and families an uncertain one, and maps need the setting snapshots."
        )
    if spec and kind not in ("all", "histogram"):
        raise InputError(f'A spec is drawn in a histogram, not in "{kind}". Use that kind.')
    kinds = [kind]
    if kind == "all":
        # Without a history, the histogram says all that the moments would.
        replaced = "histogram" in parts and result.moments.is_empty()
        left_out = "moments" if replaced else "" if spec else "histogram"
        kinds = [name for name in parts if name not in (left_out, "occupancy", "subbands")]
    return style.compose([section for name in kinds for section in parts[name]()], options.size)


def overlay_figure(
    results: Sequence[Result], labels: Sequence[str] | None, options: Options
) -> Figure:
    labels = labels or differences_of([result.case for result in results], "run")
    return style.compose([moments_section(results, labels, options)], options.size)


def differences_of(cases: Sequence[Case], noun: str) -> list[str]:
    """Labels each run or sweep by the settings in which their cases differ.

    If more than two settings differ, a label names only those that are not at their defaults, and
    no numerics unless it takes those to tell the cases apart.
    """
    values = {name: [vars(case)[name] for case in cases] for name in SETTINGS}
    texts = {name: stated(name, given) for name, given in values.items() if len(set(given)) > 1}
    physics = {name: own for name, own in texts.items() if name not in _NUMERICAL}
    if len(texts) > 2 and len(set(zip(*physics.values(), strict=True))) == len(cases):
        texts = physics
    labels = []
    for run in range(len(cases)):
        given = [name for name in texts if values[name][run] is not None]
        changed = [name for name in given if values[name][run] != SETTINGS[name].default]
        names = changed if len(texts) > 2 else given
        label = ", ".join(texts[name][run] for name in names)
        labels.append("defaults" if texts and not label else label)
    return [
        label if labels.count(label) == 1 and label else f"{noun} {number}: {label}".strip(": ")
        for number, label in enumerate(labels, 1)
    ]


def _usual(result: Result) -> tuple[str, ...]:
    driven = (*shown_observables([result.steady]), shown_mobility(result.steady))
    names = special_quantities([result.case]) or driven
    return tuple(name for name in names if result.steady[name][0] is not None)


def histogram_section(result: Result, options: Options, spec: Sequence[Condition]) -> style.Section:
    surrogate = Surrogate(result, "A histogram")
    names = options.quantities or tuple(dict.fromkeys(c.name for c in spec)) or _usual(result)
    surrogate.check_known([*names, *(condition.name for condition in spec)])
    devices = surrogate.population.for_counting(DEVICES)
    titles = {name: "expansion not converged" for name in names if surrogate.is_unconverged(name)}
    titles |= dict.fromkeys(result.diagnostics["unresolved"], "spread not resolved above the noise")
    scatter = Scatter(surrogate.devices(devices.inputs)[0], devices.weights, drawn_label, titles)
    return scatter_section(scatter, names, options, spec)


def sobol_section(result: Result, options: Options) -> style.Section:
    check_drawable(options.quantities, [result.steady])
    titles = {name: label_of(name) for name in options.quantities or ("energy", *_usual(result))}
    inputs = list(groups_of(result.case))
    return sobol_bars(result.steady.row(0, named=True), inputs, titles, options)
