"""The parts of a summary that tell of uncertain inputs."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from gnrpy.core.inputs.case import SETTINGS
from gnrpy.core.inputs.distributions import Empirical
from gnrpy.core.results.layout import Parts, line, table

if TYPE_CHECKING:
    from gnrpy import Curves, Response, Result


def measurements(results: Iterable["Result | Curves | Response"]) -> Parts:
    """For each input given as measured values: their source, count, mean and standard deviation."""
    sources: dict[tuple[str, Empirical], str | None] = {}
    for result in results:
        for name, law in result.case.uncertain.items():
            if isinstance(law, Empirical) and not sources.get((name, law)):
                sources[name, law] = law.source or result.diagnostics.get("sources", {}).get(name)
    for (name, law), source in sources.items():
        values, unit = np.array(law.values), f" {SETTINGS[name].kind.unit}".rstrip()
        yield line(
            f"{name}{f' is {source}' if source else ''}: {len(values):,} values with a mean of "
            f"{values.mean():.4g}{unit} and a spread of {values.std():.3g}{unit}."
        )


def ranking(labels: dict[str, str], inputs: list[str], row: dict[str, Any], at: str = "") -> Parts:
    """The total Sobol indices of some quantities."""

    def cell(column: str) -> str:
        share, error = row[column], row.get(f"{column}_error")
        if share is None or error is None:
            return "–" if share is None else f"{share:.0%}"
        digits = 1 if error < 0.01 else 0
        return f"{100 * share:.{digits}f} ± {max(error, 1e-3):.{digits}%}"

    columns = {input: [f"{name}_sobol_total_{input}" for name in labels] for input in inputs}
    order = sorted(inputs, key=lambda input: -sum(row[column] or 0 for column in columns[input]))
    yield line(f"Which input matters{at}: total Sobol indices, largest first", "bold")
    yield table(["Input", *labels.values()], ([n, *map(cell, columns[n])] for n in order))
