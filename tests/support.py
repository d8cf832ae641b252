"""Helpers that several test files share."""

import json
import subprocess
import sys
import time
import warnings
from contextlib import contextmanager
from itertools import combinations, pairwise
from pathlib import Path

import numpy as np
import pytest
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg

import gnrpy

ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests" / "data"
COMMAND = [sys.executable, "-m", "gnrpy"]
#: A run that takes a few milliseconds.
TINY = {"particles": 3000, "duration": 0.2, "check": "off"}
#: The codes of what so small a run may be warned of.
ROUGH = ("few_particles", "not_settled", "wide_cells", "numerical_bias", "check_differs")
NO_SCATTERING = dict.fromkeys(
    ("acoustic_coupling", "optical_coupling", "k_coupling", "edge_defect_density"), 0
)
ELASTIC = {"acoustic_scattering": "elastic"}
HBAR, BOLTZMANN, STIFFNESS = 6.582119569e-4, 8.617333262e-5, 0.6582119569


@contextmanager
def expecting(*codes):
    """Let a test, a fixture or a block give these warnings. Any other AccuracyWarning fails it."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", gnrpy.AccuracyWarning)
        yield
    for warning in caught:
        if getattr(warning.message, "code", None) not in codes:
            warnings.warn(warning.message, stacklevel=3)


def slow(*values):
    """A further case of a test, which is left to `make test-slow`."""
    return pytest.param(*values, marks=pytest.mark.slow)


def heavy(*values):
    """A case that takes minutes, and is left to `make validate`."""
    return pytest.param(*values, marks=pytest.mark.validation)


def elastic_references(name):
    """The solutions in a file of `data/` that were computed with elastic acoustic phonons."""

    def marked(entry):
        return entry | {"settings": entry["settings"] | ELASTIC} if "settings" in entry else entry

    return json.loads((DATA / f"{name}.json").read_text(encoding="utf-8"), object_hook=marked)


def column(result, name):
    return np.array(result.moments[name].to_list(), dtype=float)


def steady(result, name):
    return result.steady[name][0]


def made_up(vary, name, noise, generator=None, **settings):
    """A table of the steady solver's values, with a relative noise added."""
    table = gnrpy.sweep(vary=vary, solver="steady", **settings).steady.select(*vary, name)
    scores = (generator or np.random.default_rng(1)).standard_normal(len(table))
    return table.with_columns(table[name] * (1 + noise * scores))


def assert_identical(one, other):
    assert one.case == other.case
    for table in ("moments", "steady", "distribution", "occupancy", "spectrum", "phonons"):
        assert getattr(one, table).equals(getattr(other, table)), table
    for name in ("attempted", "accepted", "self_scattered", "pauli_violations", "cells", "check"):
        assert one.diagnostics.get(name) == other.diagnostics.get(name), name


def labels(figure):
    """Draws the figure, checks that its labels are inside it and apart, and returns them."""
    FigureCanvasAgg(figure).draw()
    texts = [
        text
        for legend in figure.findobj(lambda a: hasattr(a, "get_texts"))
        for text in legend.get_texts()
    ]
    for axes in figure.findobj(Axes):
        texts += [axes.xaxis.label, axes.yaxis.label, axes.title] * axes.axison
    boxes = [(text.get_text(), text.get_window_extent()) for text in texts if text.get_text()]
    for name, box in boxes:
        assert figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max), name
    for (one, box), (other, other_box) in combinations(boxes, 2):
        assert not box.overlaps(other_box), (one, other)
    for axes in figure.findobj(Axes):
        low, high = sorted(axes.get_xlim())
        ticks = [t for t in axes.get_xticklabels() if low <= t.get_position()[0] <= high]
        upright = [t for t in ticks if t.get_text() and axes.axison and not t.get_rotation()]
        for one, other in pairwise(upright):
            assert not one.get_window_extent().overlaps(other.get_window_extent()), (one, other)
    return [name for name, _ in boxes]


def flags(**settings):
    return [f"--{name.replace('_', '-')}={value}" for name, value in settings.items()]


class Process(subprocess.Popen):
    def __exit__(self, failure, *details):
        if failure:
            self.kill()
        super().__exit__(failure, *details)


def start(*arguments):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return Process([*COMMAND, *map(str, arguments)], text=True, **pipes)


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.005)
