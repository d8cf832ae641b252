"""Panels of the variation between devices: histograms and Sobol indices."""

from collections.abc import Sequence

import numpy as np

from gnrpy.core.figures import style
from gnrpy.core.figures.options import Options
from gnrpy.gas.figures.axes import check_drawable, shown_observables
from gnrpy.gas.labels import at_rest_quantities, label_of, shown_mobility
from gnrpy.gas.statistics.report import Report
from gnrpy.gas.statistics.surrogate import Surrogate
from gnrpy.gas.statistics.yields import DEVICES
from gnrpy.uncertainty.figures import Scatter, scatter_section, sobol_bars
from gnrpy.uncertainty.population import Population
from gnrpy.uncertainty.specs import Condition


def _usual(report: Report) -> tuple[str, ...]:
    driven = (*shown_observables([report.steady]), shown_mobility(report.steady))
    names = at_rest_quantities([report.case]) or driven
    return tuple(name for name in names if report.steady[name][0] is not None)


def histogram_section(report: Report, options: Options, spec: Sequence[Condition]) -> style.Section:
    surrogate = Surrogate(report, "A histogram")
    names = options.quantities or tuple(dict.fromkeys(c.name for c in spec)) or _usual(report)
    surrogate.check_known([*names, *(condition.name for condition in spec)])
    devices = surrogate.devices(surrogate.population.equally_likely(DEVICES))[0]
    titles = {name: "expansion not converged" for name in names if surrogate.is_unconverged(name)}
    titles |= dict.fromkeys(report.diagnostics["unresolved"], "spread not resolved above the noise")
    scatter = Scatter(devices, np.full(DEVICES, 1 / DEVICES), {}, titles)
    return scatter_section(scatter, names, options, spec)


def sobol_section(report: Report, options: Options) -> style.Section:
    check_drawable(options.quantities, [report.steady])
    titles = {name: label_of(name) for name in options.quantities or ("energy", *_usual(report))}
    inputs = list(Population(report.case).groups)
    return sobol_bars(report.steady.row(0, named=True), inputs, titles, options)
