"""Brings what an earlier release stored of a device up to date, as it is opened."""

from collections.abc import Mapping
from typing import Any

from gnrpy.core.inputs.case import Case
from gnrpy.core.inputs.substrates import SUBSTRATES, Pinned
from gnrpy.gas.earlier import case_as_run


def device_as_run(header: Mapping[str, Any]) -> Case:
    """The stored case of a transistor, a sheet or a fit, with the model that it ran with."""
    case = case_as_run(header)
    if header["format"] <= 4 and header["kind"] != "response":
        case = case.assuming(ballistic_limit="off")
    follows = case.oxide_permittivity is None and vars(case)["static_permittivity"] is None
    if header["format"] <= 3 and case.substrate == "hBN" and case.oxide_thickness and follows:
        # The gate had the permittivity that is used for screening.
        screening = SUBSTRATES["hBN"]["static_permittivity"] or 1
        case = case.assuming(oxide_permittivity=Pinned(screening))
    return case


def facts_as_run(header: Mapping[str, Any]) -> dict[str, Any]:
    """A transistor's diagnostics. Up to format 4, its metrics were among the voltages given."""
    return {"metrics_between": False, **header["diagnostics"]}
