import io
from itertools import combinations

import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from support import TINY

import gnrpy


def labels(figure):
    """Draws the figure, checks that its labels are inside it and apart, and returns them."""
    FigureCanvasAgg(figure).draw()
    texts = [
        text
        for legend in figure.findobj(lambda a: hasattr(a, "get_texts"))
        for text in legend.get_texts()
    ]
    for axes in figure.axes:
        texts += [axes.xaxis.label, axes.yaxis.label, axes.title] * axes.axison
    boxes = [(text.get_text(), text.get_window_extent()) for text in texts if text.get_text()]
    for name, box in boxes:
        assert figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max), name
    for (one, box), (other, other_box) in combinations(boxes, 2):
        assert not box.overlaps(other_box), (one, other)
    return [name for name, _ in boxes]


def test_a_run_shows_noise_band_indices_and_maps():
    laws = {"width": "uniform(6, 8)", "field_x": "uniform(0.4, 0.6)"}
    result = gnrpy.simulate(**laws, order=1, snapshots="0, 0.05, 0.1, 0.15, 0.2", **TINY)
    assert set(labels(result.plot())) >= {
        "Energy (eV)",
        "Velocity x (km/s)",
        "Current (µA)",
        "particle noise, ±2 standard errors",
        "spread from the inputs, 10 to 90%",
        "first-order Sobol index",
        "Occupancy f",
        "Spread of f",
    }
    line = result.plot("moments").axes[1].lines[0]
    assert line.get_ydata() == pytest.approx(result.moments["velocity_x"].to_numpy() / 1e3)


def test_graphene_under_a_field_across_shows_what_moves():
    result = gnrpy.simulate(width="inf", field_x=0, field_y=2, **TINY)
    assert "Current density y (kA/m)" in labels(result.plot())
    with pytest.raises(gnrpy.InputError, match="two uncertain inputs"):
        result.plot("sobol")


def test_labels_are_plain_text():
    runs = [gnrpy.simulate(width=width, **TINY) for width in (5, 7, 9)]
    assert "width = 5 nm" in labels(gnrpy.plot(*runs))
    names = ["_cost $\\oops$", "a_b^c$", "x" * 300]
    figure = gnrpy.plot(*runs, labels=names)
    assert set(labels(figure)) >= set(names[:2])
    figure.savefig(io.BytesIO(), format="pdf")


@pytest.mark.parametrize(
    "vary",
    [
        {"field_x": [1, 0.01, 0.1], "width": "5:13:9"},
        {"width": [5, "inf", "uniform(6, 8)"], "pauli": ["lagged", "off"]},
        {"field_x": [0]},
    ],
    ids=str,
)
def test_a_sweep_has_a_curve_for_each_value_of_the_second_setting(vary):
    sweep = gnrpy.sweep(vary=vary, order=1, **TINY)
    figure = sweep.plot()
    assert "Mobility (cm²/(V·s))" in labels(figure)
    assert len(figure.axes[0].containers) == len(sweep.results) // len(next(iter(vary.values())))
