"""Electron transport in graphene nanoribbons, with uncertainty quantification.

Everything that is not exported here is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from gnrpy._core import VERSION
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
from gnrpy.forks import watch_forks

if TYPE_CHECKING:
    from gnrpy.core.results.loading import load, plot
    from gnrpy.device.response.result import Response
    from gnrpy.device.response.run import linear_response
    from gnrpy.device.transistor.result import Curves
    from gnrpy.device.transistor.run import transistor
    from gnrpy.gas.result import Result
    from gnrpy.gas.simulation import resume, simulate
    from gnrpy.gas.sweeps.result import Sweep
    from gnrpy.gas.sweeps.run import sweep
    from gnrpy.lab.each.fit_each import fit_each
    from gnrpy.lab.each.fits import Fits
    from gnrpy.lab.entries import read_sweeps
    from gnrpy.lab.result import Fit
    from gnrpy.lab.run import fit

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
    "sweep": "gas.sweeps.run",
    "Sweep": "gas.sweeps.result",
    "transistor": "device.transistor.run",
    "Curves": "device.transistor.result",
    "linear_response": "device.response.run",
    "Response": "device.response.result",
    "fit": "lab.run",
    "Fit": "lab.result",
    "fit_each": "lab.each.fit_each",
    "Fits": "lab.each.fits",
    "read_sweeps": "lab.entries",
    **dict.fromkeys(("load", "plot"), "core.results.loading"),
}

watch_forks()

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'gnrpy' has no attribute {name!r}")
        return getattr(import_module(f"gnrpy.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
