"""Brings what an earlier release stored of a device up to date, as it is opened."""

from collections.abc import Mapping
from typing import Any

from gnrpy.core.inputs.case import Case
from gnrpy.core.inputs.substrates import SUBSTRATES, Pinned
from gnrpy.device.mobility.gas_table import GasTable
from gnrpy.gas.earlier import case_as_run


def device_as_run(header: Mapping[str, Any]) -> Case:
    """The stored case of a transistor, a sheet or a fit, with the model that it ran with."""
    case = case_as_run(header)
    if header["format"] >= 5:
        return case
    if header["kind"] != "response":
        case = case.assuming(ballistic_limit="off")
    # These gates had the permittivity that is used for screening.
    materials = ["Al2O3", "hBN"] if header["format"] <= 3 else ["Al2O3"]
    former = {name: SUBSTRATES[name]["static_permittivity"] or 1 for name in materials}
    follows = case.oxide_permittivity is None and vars(case)["static_permittivity"] is None
    if case.substrate in former and case.oxide_thickness and follows:
        case = case.assuming(oxide_permittivity=Pinned(former[case.substrate]))
    for name in ("gate_stack", "second_gate_stack"):
        if "Al2O3" in (getattr(case, name) or ""):
            case = case.assuming(**{name: vars(case)[name].replace("Al2O3", str(former["Al2O3"]))})
    return case


def facts_as_run(header: Mapping[str, Any]) -> dict[str, Any]:
    """A transistor's diagnostics. Up to format 4, its metrics were among the voltages given."""
    return {"metrics_between": False, **header["diagnostics"]}


def stored_table(header: Mapping[str, Any]) -> GasTable | None:
    """A transistor's table of heating.

    That of format 3, which has a `guess`, held the whole mobility. It is solved again when needed.
    """
    table = header["table"]
    return GasTable.from_dict(table) if table and "guess" not in table else None
