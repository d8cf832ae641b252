"""Seeded transistors from 2 nm to 100 µm wide, from 4 to 500 K and up to 3 V/µm."""

import numpy as np


def random_device(seed):
    """The arguments of `gnrpy.transistor`."""
    generator = np.random.default_rng(seed)

    def between(low, high):
        return float(np.exp(generator.uniform(np.log(low), np.log(high))))

    def perhaps(low, high):
        return between(low, high) if generator.random() < 0.6 else 0.0

    width, length, capacitance = between(2, 1e5), between(0.1, 100), between(0.01, 3)
    temperature = between(4, 100) if generator.random() < 0.3 else generator.uniform(100, 500)
    # The gate spans the gap, and up to 1e13 carriers in each cm².
    gate = 2.1 / width + 0.3 + between(0.1, 1.6) / capacitance
    drain = min(between(1e-3, 3) * length, 2 * gate) * generator.choice([-1, 1])
    heated = generator.random() < 0.3
    return {
        "gate_voltage": np.linspace(-gate, gate, 11),
        "drain_voltage": [drain / 10, drain],
        "width": width,
        "length": f"{length} µm",
        "gate_capacitance": capacitance,
        "temperature": temperature,
        "hot_carriers": "on" if temperature > 100 else "off",
        "substrate": str(generator.choice(["SiO2", "hBN", "HfO2", "Al2O3", "none"])),
        "impurity_density": perhaps(1e10, 3e12),
        "defect_strength": perhaps(1e-3, 0.1),
        "puddle_potential": perhaps(0.005, 0.1),
        "contact_resistance": perhaps(50, 5000),
        "hole_scattering_ratio": perhaps(0.3, 3) or 1,
        "dirac_voltage": generator.uniform(-0.2, 0.2) * gate,
        "thermal_resistance": between(1e-9, 3e-8) if heated else 0,
    }
