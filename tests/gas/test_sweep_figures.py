from functools import cache

import pytest
from support import labels, slow

import gnrpy

pytestmark = pytest.mark.filterwarnings("ignore::gnrpy.AccuracyWarning")
FIELDS, COLUMN = {"field_x": [0.1, 0.2]}, {"quantities": "velocity_x", "size": "column"}


@cache
def grid(widths="5, 7, 9"):
    vary = FIELDS | {"width": widths, "substrate": "none, SiO2"}
    return gnrpy.sweep(gnrpy.Case(order=1), vary, solver="steady", density=3e12)


def lines(axes):
    return [container.lines[0] for container in axes.containers]


def legends(figure):
    return [[text.get_text() for text in legend.get_texts()] for legend in figure.legends]


def test_a_further_setting_gets_a_line_style():
    figure = grid().plot(**COLUMN)
    assert legends(figure) == [["Width (nm):", "5", "7", "9"], ["Substrate:", "none", "SiO₂"]]
    (axes,) = figure.axes
    assert len({(line.get_color(), line.get_linestyle()) for line in lines(axes)}) == 6
    speeds = -grid().steady.filter(width=7, substrate="SiO2")["velocity_x"].to_numpy() / 1e3
    assert lines(axes)[3].get_ydata() == pytest.approx(speeds)


def test_many_bands_get_panels_under_a_low_legend():
    figure = grid(widths="normal(7, 0.3), normal(10, 0.3)").plot(**COLUMN)
    assert {"10 ± 0.3", "Substrate: none", "Substrate: SiO₂"} < set(labels(figure))
    left, right = figure.axes
    assert len(lines(left)) == len(lines(right)) == 2 and left.get_ylim() == right.get_ylim()
    taken = sum(legend.get_window_extent().height for legend in figure.legends)
    assert taken < 0.2 * figure.bbox.height


def test_labels_name_the_curves_or_the_colours_and_stay_text():
    names = ["_cost $\\oops$", "a, b", "$"]
    assert set(names) < set(labels(grid().plot(labels=names, **COLUMN)))
    assert legends(grid().plot(labels=range(6), **COLUMN)) == [list("012345")]
    with pytest.raises(gnrpy.InputError, match=r"1 labels for 6 curves.*3 colours"):
        grid().plot(labels="abc")


def test_sweeps_are_overlaid(cli):
    both = [gnrpy.sweep(vary=FIELDS, solver="steady", temperature=x) for x in (300, 400)]
    assert legends(gnrpy.plot(*both, **COLUMN)) == [["temperature = 300 K", "temperature = 400 K"]]
    mixed = gnrpy.plot(grid(), both[1], labels=["grid", "_warm"], **COLUMN)
    assert ["grid", "_warm"] in legends(mixed) and sum(len(lines(x)) for x in mixed.axes) == 7
    folders = [sweep.save(name) for sweep, name in zip(both, "ab", strict=True)]
    assert cli("plot", *folders, "--quantity=current", "-o", "both.svg").status == 0
    assert "1 labels for 2 sweeps" in cli("plot", *folders, "--label=a").err
    assert "not varied. Use field_x" in cli("plot", *folders, "--against=width").err


def test_a_table_is_drawn_along_its_first_column():
    table = {"width": [9, 5, 7], "band_gap": [0.15, 0.3, 0.2]}
    sweep = gnrpy.sweep(vary=FIELDS, points=table, solver="steady")
    (axes,) = sweep.plot(**COLUMN).axes
    assert axes.get_xlabel() == "Width (nm),\neach with its band gap"
    assert [list(line.get_xdata()) for line in lines(axes)] == [[5, 7, 9]] * 2
    assert "5, 0.3" in legends(sweep.plot(against="field_x", **COLUMN))[0]


def test_histories_have_the_sign_of_the_steady_figure():
    sweep = gnrpy.sweep(vary=FIELDS, solver="harmonics", duration=0.1)
    (history,), (steady,) = (sweep.plot(kind, **COLUMN).axes for kind in ("moments", "steady"))
    assert history.get_ylabel() == steady.get_ylabel() == "Drift velocity $-V_x$ (km/s)"
    speeds = -sweep.results[1].moments["velocity_x"].to_numpy() / 1e3
    assert lines(history)[1].get_ydata() == pytest.approx(speeds)
    with pytest.raises(gnrpy.InputError, match="has no history"):
        grid().plot("moments")


@pytest.mark.parametrize("size", [slow("page"), "column"])
def test_the_ticks_of_small_maps_stay_apart(size):
    settings = {"width": "inf", "fermi_energy": 0.06, "field_x": 0.05, "duration": 0.03}
    result = gnrpy.simulate(solver="harmonics", snapshots="0, 0.01, 0.02, 0.03", **settings)
    labels(figure := result.plot("snapshots", size=size))
    low, high = figure.axes[0].get_xlim()
    assert sum(low <= tick <= high for tick in figure.axes[0].get_xticks()) >= 3
