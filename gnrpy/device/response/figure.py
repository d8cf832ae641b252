"""The figure of a linear response."""

from matplotlib.figure import Figure

from gnrpy.core.figures import style
from gnrpy.core.figures.options import Look, read_options
from gnrpy.core.results.layout import shown_indices
from gnrpy.device.columns import CONTROLS, OF_A_HISTORY, RESPONSES
from gnrpy.device.response.result import Response
from gnrpy.device.response.summary import usual_quantities
from gnrpy.device.transistor.figures import MOST_CURVES, Panel, curves_section


def response_figure(response: Response, chosen: Look) -> Figure:
    points = response.points
    options = read_options(*chosen, known=[n for n in (*RESPONSES, *OF_A_HISTORY) if n in points])
    counts = {name: points[name].n_unique() for name in response.controls}
    along = max(counts, key=counts.__getitem__)
    stepped = [name for name, count in counts.items() if name != along and count > 1]
    tables = points.partition_by(stepped) if stepped else [points]
    by_label = {
        ", ".join(f"{table[name][0]:.4g} {CONTROLS[name].unit}" for name in stepped): table
        for table in (tables[index] for index in shown_indices(len(tables), MOST_CURVES))
    }
    panels = []
    for name in options.quantities or usual_quantities(response):
        values = style.numbers(points, name)
        is_wide = style.spans_decades(values, 1e3) and values.min() > 0
        panels.append(Panel(name, options.is_log("y", is_wide)))
    section = curves_section(by_label, along, panels, response.case, options)
    return style.compose([section], options.size)
