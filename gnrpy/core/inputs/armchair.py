"""Reads the number of dimer lines of an armchair ribbon, and has the rules that go with it."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gnrpy.core.inputs.distributions import Distribution, Empirical
from gnrpy.core.inputs.kinds import Count, Quantity
from gnrpy.core.inputs.laws import is_law
from gnrpy.errors import InputError, shown
from gnrpy.quantities.numbers import tidy

DIMER_LINES = "dimer_lines"
#: The defaults that a ribbon has otherwise. Its edges are perfect, and it has no particles.
RIBBON_DEFAULTS = {"edge_defect_density": 0.0, "solver": "harmonics"}
_NAME = re.compile(r"(\d+)[- ]?AGNR|AGNR[- ]?(\d+)", re.IGNORECASE)


def number_in_name(value: object) -> str | None:
    """The N of a name such as "9-AGNR"."""
    found = _NAME.fullmatch(tidy(value[:200]).strip()) if isinstance(value, str) else None
    return (found[1] or found[2]) if found else None


@dataclass(frozen=True)
class DimerLines(Quantity):
    """A whole number or a ribbon's name. A distribution stands for its rounded values."""

    def read(self, value: object, name: str, folder: Path) -> float | Distribution | str:
        if not is_law(value):
            whole = Count(int(self.low), int(self.high))
            return whole.read(number_in_name(value) or value, name, folder) or 0
        law = super().read(value, name, folder)
        if isinstance(law, Empirical) and (odd := [x for x in law.values if x != round(x)]):
            raise InputError(
                f"{odd[0]:g} is not a whole number. Give each ribbon's number of dimer lines, "
                "which is its width over 0.123 nm, less 1."
            )
        return law


def ribbon_problems(values: Mapping[str, Any]) -> list[str]:
    """The settings that an armchair ribbon cannot have, each with its remedy."""
    ribbon = f"{DIMER_LINES} = {shown(values[DIMER_LINES])}"
    problems = []
    if values["solver"] == "particles":
        problems.append(
            f'{ribbon} has subbands, and solver = "particles" has only the paper\'s band. Use '
            'solver = "harmonics" or "steady", or give a width.'
        )
    if isinstance(field := values["field_y"], float | Distribution) and field != 0:
        problems.append(
            f"field_y = {shown(field)} would drive electrons across the ribbon, and with {ribbon} "
            "they move only along it. Leave field_y out, or give a width."
        )
    if isinstance(values["snapshots"], tuple) and values["snapshots"]:
        problems.append(
            f"snapshots are maps over kx and ky, and {ribbon} has subbands in place of ky. Leave "
            'snapshots out, and use the table occupancy or the figure "subbands".'
        )
    if isinstance(values[DIMER_LINES], Distribution) and values["method"] in _SMOOTH:
        problems.append(
            f'method = "{values["method"]}" fits one polynomial, and none can join the three '
            f'families of {ribbon}. Use method = "auto", which solves each number.'
        )
    return problems


_SMOOTH = ("collocation", "sampling")
