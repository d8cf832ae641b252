"""Panels of the variation between devices: histograms and Sobol indices."""

from collections.abc import Sequence

import numpy as np

from gnrpy.core.figures import style
from gnrpy.core.figures.options import Options
from gnrpy.core.inputs.case import groups_of
from gnrpy.gas.figures.axes import check_drawable, scaled_label, shown_observables
from gnrpy.gas.labels import at_rest_quantities, label_of, shown_mobility
from gnrpy.gas.result import Result
from gnrpy.gas.statistics.surrogate import Surrogate
from gnrpy.gas.statistics.yields import DEVICES
from gnrpy.uncertainty.figures import Scatter, scatter_section, sobol_bars
from gnrpy.uncertainty.specs import Condition


def _usual(result: Result) -> tuple[str, ...]:
    driven = (*shown_observables([result.steady]), shown_mobility(result.steady))
    names = at_rest_quantities([result.case]) or driven
    return tuple(name for name in names if result.steady[name][0] is not None)


def histogram_section(result: Result, options: Options, spec: Sequence[Condition]) -> style.Section:
    surrogate = Surrogate(result, "A histogram")
    names = options.quantities or tuple(dict.fromkeys(c.name for c in spec)) or _usual(result)
    surrogate.check_known([*names, *(condition.name for condition in spec)])
    devices = surrogate.devices(surrogate.population.equally_likely(DEVICES))[0]
    titles = {name: "expansion not converged" for name in names if surrogate.is_unconverged(name)}
    titles |= dict.fromkeys(result.diagnostics["unresolved"], "spread not resolved above the noise")
    scatter = Scatter(devices, np.full(DEVICES, 1 / DEVICES), scaled_label, titles)
    return scatter_section(scatter, names, options, spec)


def sobol_section(result: Result, options: Options) -> style.Section:
    check_drawable(options.quantities, [result.steady])
    titles = {name: label_of(name) for name in options.quantities or ("energy", *_usual(result))}
    inputs = list(groups_of(result.case))
    return sobol_bars(result.steady.row(0, named=True), inputs, titles, options)
