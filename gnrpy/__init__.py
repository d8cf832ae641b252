"""Electron transport in graphene nanoribbons, with uncertainty quantification.

Everything that is not exported here is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from gnrpy._core import VERSION
from gnrpy.core.forks import watch_forks
from gnrpy.core.inputs.case import Case
from gnrpy.core.inputs.distributions import (
    Beta,
    Distribution,
    Empirical,
    Gamma,
    LogNormal,
    LogUniform,
    Normal,
    TruncatedNormal,
    Uniform,
)
from gnrpy.errors import AccuracyWarning, ConvergenceError, InputError, Interrupted

if TYPE_CHECKING:
    from gnrpy.device.response.result import Response, linear_response
    from gnrpy.device.transistor.curves import Curves, transistor
    from gnrpy.gas.result import Result
    from gnrpy.gas.simulation import resume, simulate
    from gnrpy.gas.sweeps.sweep import Sweep, sweep
    from gnrpy.lab.each.fit_each import fit_each
    from gnrpy.lab.each.fits import Fits
    from gnrpy.lab.fit import Fit, fit
    from gnrpy.lab.instruments.measured import read_sweeps
    from gnrpy.loading import load, plot

__version__ = VERSION
__all__ = [
    "AccuracyWarning",
    "Beta",
    "Case",
    "ConvergenceError",
    "Curves",
    "Distribution",
    "Empirical",
    "Fit",
    "Fits",
    "Gamma",
    "InputError",
    "Interrupted",
    "LogNormal",
    "LogUniform",
    "Normal",
    "Response",
    "Result",
    "Sweep",
    "TruncatedNormal",
    "Uniform",
    "fit",
    "fit_each",
    "linear_response",
    "load",
    "plot",
    "read_sweeps",
    "resume",
    "simulate",
    "sweep",
    "transistor",
]

#: The module of each name that loads on first use, so that a program waits only for what it needs.
_HOMES = {
    **dict.fromkeys(("simulate", "resume"), "gas.simulation"),
    "Result": "gas.result",
    **dict.fromkeys(("sweep", "Sweep"), "gas.sweeps.sweep"),
    **dict.fromkeys(("transistor", "Curves"), "device.transistor.curves"),
    **dict.fromkeys(("linear_response", "Response"), "device.response.result"),
    **dict.fromkeys(("fit", "Fit"), "lab.fit"),
    "fit_each": "lab.each.fit_each",
    "Fits": "lab.each.fits",
    "read_sweeps": "lab.instruments.measured",
    **dict.fromkeys(("load", "plot"), "loading"),
}

watch_forks()

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'gnrpy' has no attribute {name!r}")
        return getattr(import_module(f"gnrpy.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
