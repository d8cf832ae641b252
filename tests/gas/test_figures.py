import io

import pytest
from support import ROUGH, TINY, expecting, labels, slow

import gnrpy


@expecting(*ROUGH, "not_converged")
def test_a_run_shows_noise_band_indices_and_maps():
    laws = {"width": "uniform(6, 8)", "field_x": "uniform(0.4, 0.6)"}
    result = gnrpy.simulate(**laws, order=1, snapshots="0.2", **TINY)
    assert set(labels(result.plot())) >= {
        "Energy (eV)",
        "Drift velocity $-V_x$ (km/s)",
        "Current (µA)",
        "particle noise, ±2 standard errors",
        "spread from the inputs, 10 to 90%",
        "first-order Sobol index",
        "Occupancy f",
        "Spread of f",
    }
    line = result.plot("moments").axes[1].lines[0]
    assert line.get_ydata() == pytest.approx(-result.moments["velocity_x"].to_numpy() / 1e3)


@expecting(*ROUGH)
def test_graphene_under_a_field_across_shows_what_moves():
    result = gnrpy.simulate(width="inf", field_x=0, field_y=2, **TINY)
    assert "Current density y (kA/m)" in labels(result.plot())
    with pytest.raises(gnrpy.InputError, match="two uncertain inputs"):
        result.plot("sobol")


@expecting(*ROUGH)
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
@expecting(*ROUGH)
def test_a_sweep_has_a_curve_for_each_value_of_the_second_setting(vary):
    sweep = gnrpy.sweep(gnrpy.Case(order=1), vary=vary, **TINY)
    figure = sweep.plot()
    assert "Mobility (cm²/(V·s))" in labels(figure)
    assert len(figure.axes[0].containers) == len(sweep.results) // len(next(iter(vary.values())))


@expecting("not_converged")
def test_overlaid_runs_get_labels_that_differ_at_the_front():
    laws = {
        "width": "uniform(6, 8)",
        "field_x": "normal(0.5, 0.05)",
        "temperature": "normal(300, 10)",
        "edge_defect_density": "lognormal(0.001, 0.0002)",
    }
    case = gnrpy.Case(order=1, solver="steady")
    runs = [gnrpy.simulate(case, **s) for s in ({"width": 5}, {"width": 10}, laws)]
    first, second, third = labels(gnrpy.plot(*runs))[:3]
    assert (first, second) == ("width = 5 nm", "width = 10 nm")
    assert third.startswith("width = uniform(6, 8) nm") and "lognormal" in third
    assert labels(gnrpy.plot(runs[0], runs[0]))[:2] == ["run 1", "run 2"]


def test_laws_go_at_their_means_in_order():
    widths = [f"truncated_normal({mean}, 0.5, 1, 20)" for mean in (9, 5, 7, 13, 11)]
    figure = gnrpy.sweep(vary={"width": widths}, order=2, solver="steady").plot()
    assert "Mean width (nm)" in labels(figure) and figure.axes[0].get_position().height > 0.6
    assert figure.axes[0].lines[0].get_xdata() == pytest.approx([5, 7, 9, 11, 13])


@expecting("beyond_the_band", "holes")
def test_a_sweep_marks_doubtful_points_and_takes_logarithms_over_decades():
    sweep = gnrpy.sweep(vary={"field_x": "0.01:10:4:log", "width": "5:15:4"}, solver="steady")
    figure = sweep.plot(quantities=["current", "energy"], size="column")
    assert {"8.333", "has a warning"} < set(labels(figure))
    current, energy = figure.axes
    assert (current.get_xscale(), current.get_yscale(), energy.get_yscale()) == (
        "log",
        "log",
        "linear",
    )
    hollow = [line for line in current.lines if line.get_markerfacecolor() == "white"]
    assert [list(line.get_xdata()) for line in hollow] == [[10]] * 4
    assert figure.get_figwidth() < 3.5 and sweep.plot(log="none").axes[0].get_xscale() == "linear"
    assert "8.3333" not in sweep.summary() + "".join(sweep.warnings)
    assert sweep.summary().count(" doubtful ") == 5


@pytest.mark.parametrize("size", [slow("page"), "column"])
@pytest.mark.parametrize("snapshots", [slow(1), slow(3), slow(5), 9])
@expecting(*ROUGH)
def test_every_kind_fits_its_labels(size, snapshots):
    laws = {"width": "uniform(6, 8)", "edge_defect_density": "lognormal(0.001, 0.0002)"}
    result = gnrpy.simulate(**laws, order=1, snapshots=[n / 100 for n in range(snapshots)], **TINY)
    figure = result.plot(size=size, spec="current > 8 µA")
    assert {"Spread of f", "Mobility", "limit"} < set(labels(figure))
    assert "Drift velocity $-V_x$ (km/s)" in labels(result.plot("moments", log="x,y", size=size))


def test_a_histogram_holds_the_yield():
    result = gnrpy.simulate(width="uniform(6, 8)", solver="steady")
    (axes,) = result.plot("histogram", quantities=["current"], spec="current > 8 µA").axes
    everyone, passing = (patch.get_data().values.sum() for patch in axes.patches)
    assert everyone == pytest.approx(100, abs=0.2)
    assert passing == pytest.approx(100 * result.probability("current > 8 µA"), abs=0.1)
    assert axes.lines[0].get_xdata()[0] == pytest.approx(8)
