"""Brings what an earlier release stored of the gas up to date, as it is opened."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from gnrpy.core.inputs.case import Case, stored_case
from gnrpy.core.inputs.substrates import SUBSTRATES, UNMIXED_ALUMINA, Pinned

#: The defaults up to format 4 that are others now.
FORMER_DEFAULTS: dict[str, object] = {
    "acoustic_scattering": "elastic",
    "time_step": 0.0025,
    "self_scattering": 0.1,
}


def case_as_run(header: Mapping[str, Any]) -> Case:
    """The case in a file's metadata, with the defaults and the constants that it ran with."""
    settings = header["case"]
    case = stored_case(settings, header.get("given"))
    if header["format"] <= 4:
        case = case.assuming(
            **{n: x for n, x in FORMER_DEFAULTS.items() if settings.get(n, x) == x}
        )
    if header["format"] <= 2 and case.substrate == "Al2O3":
        unset = [name for name in UNMIXED_ALUMINA if vars(case)[name] is None]
        changed = [name for name in unset if UNMIXED_ALUMINA[name] != SUBSTRATES["Al2O3"][name]]
        case = case.assuming(**{name: Pinned(UNMIXED_ALUMINA[name] or 0) for name in changed})
    return case


def truncation_of(steady: pl.DataFrame, name: str, degrees: NDArray[np.int64]) -> float:
    """Format 1 has no column of truncation errors, so the highest terms estimate them."""
    last = ((degrees == degrees.max(axis=0)) & (degrees > 1)).any(axis=1)
    return float(np.linalg.norm(steady[f"{name}_gpc"][0].to_numpy()[last]))
