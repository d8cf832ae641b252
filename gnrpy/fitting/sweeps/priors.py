"""What is inferred from a gate sweep unless the user says otherwise, and from which priors."""

from collections.abc import Collection

import numpy as np

from gnrpy.chaos.population import Population
from gnrpy.devices.settings import devices_at
from gnrpy.fitting.sweeps.data import Curve
from gnrpy.inputs.case import PHYSICAL, SETTINGS, Case
from gnrpy.inputs.distributions import Distribution, LogUniform, Uniform

WIDE = {
    "impurity_density": LogUniform(1e10, 3e13),
    "defect_strength": LogUniform(1e-4, 3),
    "puddle_potential": LogUniform(0.003, 0.3),
    "contact_resistance": LogUniform(10, 1e6),
    "hole_contact_resistance": LogUniform(10, 1e6),
    "hole_scattering_ratio": LogUniform(0.05, 20),
}
#: Neutrality may lie beyond a sweep by its own range, or by a doping of this many µC/cm².
_DOPING = 0.5


def wide_priors(case: Case, given: Collection[str], curves: list[Curve]) -> dict[str, Distribution]:
    """A setting is fixed if it is `given`, or if the case has it at another than its default."""
    gates = np.concatenate([curve.biases.gate for curve in curves])
    middle = Population(case).lines(0) if case.uncertain else {}
    capacitance = float(devices_at(case, middle)["gate_capacitance"][0])
    reach, allowed = (
        max(float(np.ptp(gates)), min(_DOPING / capacitance, 100)),
        PHYSICAL["dirac_voltage"],
    )
    low, high = max(gates.min() - reach, allowed.low), min(gates.max() + reach, allowed.high)
    laws = WIDE | {"dirac_voltage": Uniform(float(f"{low:.4g}"), float(f"{high:.4g}"))}
    return {
        name: law
        for name, law in laws.items()
        if name not in given and getattr(case, name) == SETTINGS[name].default
    }
