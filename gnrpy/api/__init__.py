"""The public functions and result classes, which connect the inputs, solvers and files."""

from importlib import import_module

#: Each module loads on first use, so that a command waits only for what it needs.
_MODULES = {
    "curves": ("Curves", "transistor"),
    "fitting": ("Fit", "fit"),
    "loading": ("load", "plot"),
    "fits": ("Fits",),
    "many_fits": ("fit_each",),
    "measured": ("read_sweeps",),
    "response": ("Response", "linear_response"),
    "result": ("Result",),
    "simulation": ("resume", "simulate"),
    "sweeping": ("Sweep", "sweep"),
}


def __getattr__(name: str) -> object:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
