"""Random armchair ribbons. A third have the Fermi level at a subband's edge."""

import math

import numpy as np

import gnrpy
from gnrpy import _core
from gnrpy.gas.model.nodes import node_of


def random_ribbon(seed, widest=400):
    generator = np.random.default_rng(seed)

    def between(low, high):
        return float(f"{math.exp(generator.uniform(math.log(low), math.log(high))):.3g}")

    ribbon = {"dimer_lines": round(between(5, widest))}
    edges = _core.subband_edges(node_of(gnrpy.Case(**ribbon), {}))
    ribbon |= {"temperature": between(4, 600), "field_x": between(1e-4, 5)}
    if (kind := generator.random()) < 0.4:
        ribbon["density"] = between(1e11, 1.5e13)
    elif kind < 0.75:
        ribbon["fermi_energy"] = generator.choice([x for x in edges if x <= max(0.5, edges[0])])
    else:
        ribbon["fermi_energy"] = round(edges[0] + generator.uniform(-0.05, 0.3), 4)
    if generator.random() < 0.5:
        ribbon["substrate"] = str(generator.choice(["SiO2", "hBN", "HfO2"]))
    for name, chance, ends in (
        ("impurity_density", 0.4, (1e10, 2e12)),
        ("edge_defect_density", 0.3, (1e-4, 1e-2)),
        ("defect_strength", 0.15, (1e-4, 1e-2)),
    ):
        if generator.random() < chance:
            ribbon[name] = between(*ends)
    return ribbon | ({"acoustic_scattering": "elastic"} if generator.random() < 0.15 else {})
