"""The figures of one sweep or several: which points make a curve, and what that is called."""

from collections.abc import Sequence

from matplotlib.figure import Figure

from gnrpy.core.figures.curves import Traits, curves_figure
from gnrpy.core.figures.options import Options
from gnrpy.core.inputs.case import RIVALS, setting_name
from gnrpy.errors import InputError, concerning, shown
from gnrpy.gas.figures.axes import short_texts
from gnrpy.gas.figures.histories import history_panels
from gnrpy.gas.figures.runs import differences_of
from gnrpy.gas.sweeps.points import Points
from gnrpy.gas.sweeps.result import Sweep
from gnrpy.gas.sweeps.steady_panels import steady_panels


def sweep_figure(
    sweeps: Sequence[Sweep],
    labels: Sequence[str] | None,
    kind: str,
    against: str | None,
    options: Options,
) -> Figure:
    """`labels` names the curves of one sweep, or each of several sweeps."""
    if not all(any(sweep.results) for sweep in sweeps):
        raise InputError("No point of this sweep has finished. Run it again before drawing it.")
    everything = [sweep._points for sweep in sweeps]
    names = [""]
    if len(sweeps) > 1:
        if labels is not None and len(labels) != len(sweeps):
            raise InputError(
                f"There are {len(labels)} labels for {len(sweeps)} sweeps. Give one each."
            )
        names, labels = _names(everything, labels), None

    if kind == "moments":
        if against is not None:
            raise InputError("The moments are drawn against the time. Leave against out.")
        results = [result for sweep in sweeps for result in sweep.results]
        if all(result.moments.is_empty() for result in results if result):
            raise InputError('A sweep with solver = "steady" has no history. Use "harmonics".')
        traits = _traits(everything, names, [points.axes for points in everything])
        histories = [(one, own) for one, own in zip(results, traits, strict=True) if one]
        panels = history_panels([result for result, _ in histories], options)
        return curves_figure(histories, panels, labels, options.size)

    along = _along(everything, against)
    followers = [_followers(points, along) for points in everything]
    others = [
        [tuple(name for name in axis if name not in (along, *own)) for axis in points.axes]
        for points, own in zip(everything, followers, strict=True)
    ]
    rows: dict[tuple[tuple[str, str], ...], list[int]] = {}
    for row, own in enumerate(_traits(everything, names, others)):
        rows.setdefault(tuple(own.items()), []).append(row)
    shared = [name for name in followers[0] if all(name in own for own in followers)]
    curves = [(members, dict(own)) for own, members in rows.items()]
    steady = steady_panels(sweeps, along, shared, len(curves) == 1, options)
    return curves_figure(curves, steady, labels, options.size)


def _names(everything: Sequence[Points], labels: Sequence[str] | None) -> list[str]:
    """Without `labels`, sweeps are named by the settings that none varies and that differ."""
    if labels is None:
        varied = {name for points in everything for name in points.vary}
        varied |= {RIVALS[name] for name in varied if name in RIVALS}
        return differences_of([points.base.without(varied) for points in everything], "sweep")
    return [x if labels.count(x) == 1 else f"{x} ({n})" for n, x in enumerate(labels, 1)]


def _along(everything: Sequence[Points], against: str | None) -> str:
    """The setting on the x axis: the first varied one, or a table's first if that is longer."""
    first = everything[0]
    shared = [name for name in first.vary if all(name in points.vary for points in everything)]
    if not shared:
        raise InputError("These sweeps vary different settings, so they share no axis.")
    if against is None:
        is_table_longer = first.shape[-1] > first.shape[0]
        return next(n for n in (*first.together * is_table_longer, *shared) if n in shared)
    with concerning("against"):
        if (name := setting_name(against)) not in shared:
            raise InputError(f"{shown(against)} is not varied. Use {' or '.join(shared)}.")
    return name


def _followers(points: Points, along: str) -> list[str]:
    """The numbers in a table that follow from the one on the x axis, as a width's gap does."""
    if along not in points.together:
        return []
    positions = points.vary[along]
    return [
        name
        for name in points.together
        if name != along
        and len(set(values := points.vary[name])) > 1
        and len(set(zip(positions, values, strict=True))) == len(set(positions))
        and (isinstance(positions[0], str) or not any(isinstance(x, str) for x in values))
    ]


def _traits(
    everything: Sequence[Points], names: Sequence[str], axes: Sequence[list[tuple[str, ...]]]
) -> list[Traits]:
    """For each point of each sweep: its values along some of its `axes`, and its sweep's name.

    A sweep also states its own value of a setting that only the others vary.
    """
    every_axis = dict.fromkeys(axis for own in axes for axis in own if axis)
    cases = [case for points in everything for case in points.cases]
    values = {
        name: list(dict.fromkeys(vars(case)[name] for case in cases))
        for axis in every_axis
        for name in axis
    }
    headings, texts = {}, {}
    for name, distinct in values.items():
        headings[name], short = short_texts(name, distinct)
        texts[name] = dict(zip(distinct, short, strict=True))
    return [
        {
            ", ".join(headings[n] for n in axis): ", ".join(texts[n][vars(case)[n]] for n in axis)
            for axis in every_axis
            if axis in own or not any(n in points.vary or vars(case)[n] is None for n in axis)
        }
        | ({"": name} if len(names) > 1 else {})
        for points, name, own in zip(everything, names, axes, strict=True)
        for case in points.cases
    ]
