"""Electron transport in graphene nanoribbons, with uncertainty quantification.

Everything that is not exported here is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from gnrpy._core import VERSION
from gnrpy.errors import AccuracyWarning, ConvergenceError, InputError, Interrupted
from gnrpy.forks import watch_forks
from gnrpy.inputs.case import Case
from gnrpy.inputs.distributions import (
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

if TYPE_CHECKING:
    from gnrpy.api.curves import Curves, transistor
    from gnrpy.api.fits import Fits
    from gnrpy.api.fitting import Fit, fit
    from gnrpy.api.loading import load, plot
    from gnrpy.api.many_fits import fit_each
    from gnrpy.api.measured import read_sweeps
    from gnrpy.api.response import Response, linear_response
    from gnrpy.api.result import Result
    from gnrpy.api.simulation import resume, simulate
    from gnrpy.api.sweeping import Sweep, sweep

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

watch_forks()

if not TYPE_CHECKING:
    # NumPy and polars load on first use, so that `gnrpy --help` does not wait for them.
    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module 'gnrpy' has no attribute {name!r}")
        return getattr(import_module("gnrpy.api"), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
