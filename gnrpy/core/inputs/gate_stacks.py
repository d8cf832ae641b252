"""The layers between a sheet and its gate, as in "20 nm hBN, 285 nm SiO2"."""

import re
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from gnrpy.core.inputs.kinds import Choice, Quantity
from gnrpy.core.inputs.substrates import GATE_DIELECTRICS
from gnrpy.errors import InputError, shown
from gnrpy.quantities.numbers import tidy

MOST_LAYERS = 12
THICKNESS = Quantity("nm", 0.1, 1e7)
_PERMITTIVITY = Quantity("", 1, 1e4)
_LAYER = re.compile(r"([-+]?[\d.]+(?:[eE][-+]?\d+)? ?[^\W\d]+) (?:of )?(\S+)")


class Layer(NamedTuple):
    #: In nm.
    thickness: float
    permittivity: float


@dataclass(frozen=True)
class Stack:
    """Parses a setting that lists dielectric layers, and returns it as canonical text."""

    unit: str = ""
    allowed: str = 'layers such as "20 nm hBN, 285 nm SiO2"'

    def read(self, value: object, name: str, folder: Path) -> str:
        text = ", ".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
        if "(" in text:
            raise InputError(
                "a stack takes plain numbers. For an uncertain gate, give its capacitance, or "
                "oxide_thickness and oxide_permittivity."
            )
        parts = tidy(text[:1000]).split(",")
        if len(parts) > MOST_LAYERS:
            raise InputError(f"this has over {MOST_LAYERS} layers. Join those of one material.")
        return ", ".join(_canonical(part.strip()) for part in parts)


def _canonical(layer: str) -> str:
    if not (found := _LAYER.fullmatch(layer)):
        raise InputError(
            f"{shown(layer)} is not a layer. Give a thickness with its unit and then a material or "
            'a permittivity, as in "20 nm hBN, 1.5 nm 3.9".'
        )
    is_number = re.fullmatch(r"[-+]?[\d.]+([eE][-+]?\d+)?", found[2])
    kind = _PERMITTIVITY if is_number else Choice(tuple(GATE_DIELECTRICS))
    try:
        thickness, material = THICKNESS.read(found[1], "", Path()), kind.read(found[2], "", Path())
    except InputError as error:
        other = "" if is_number else " A permittivity may stand for the material."
        raise InputError(f"in {shown(layer)}, {error}{other}") from None
    return f"{thickness:.12g} nm {material}".removesuffix(".0")


@lru_cache(maxsize=64)
def layers_of(stack: str) -> tuple[Layer, ...]:
    """The layers of a stack, from the canonical text that `Stack.read` gives."""
    parts = (layer.split(" nm ") for layer in stack.split(", "))
    return tuple(Layer(float(size), GATE_DIELECTRICS.get(of) or float(of)) for size, of in parts)
