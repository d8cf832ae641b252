"""Seeded cases with uncertain inputs, and direct solves to judge their surrogates by."""

import numpy as np
from scipy import stats
from scipy.stats import qmc

import gnrpy
from gnrpy.core.running.signals import Stop
from gnrpy.gas.model.forward import Solver
from gnrpy.gas.model.nodes import nodes_of
from gnrpy.gas.solvers.noise_free.gas import GasModel

SETS = 8
#: For each setting: its mean, and its largest relative spread.
SETTINGS = {
    "width": (10, 0.25),
    "impurity_density": (8e11, 1),
    "defect_strength": (0.01, 1),
    "edge_defect_density": (0.003, 1),
    "impurity_distance": (0.6, 0.6),
    "acoustic_coupling": (12, 0.5),
    "temperature": (320, 0.12),
    "field_x": (0.4, 0.7),
    "substrate_distance": (0.45, 0.3),
    "optical_coupling": (100, 0.4),
    "density": (3e12, 0.5),
    "fermi_energy": (0.38, 0.1),
}


def random_law(generator, mean, spread):
    """As gnrpy takes it, and the inverse distribution function as SciPy gives it."""
    kind, std = (
        generator.choice(["gamma", "lognormal", "beta", "normal", "measured"]),
        mean * spread,
    )
    sigma = np.sqrt(np.log1p(spread**2))
    lognormal = stats.lognorm(sigma, scale=mean * np.exp(-(sigma**2) / 2))
    if kind == "gamma":
        return gnrpy.Gamma(mean, std), stats.gamma(spread**-2, scale=std * spread).ppf
    if kind == "lognormal":
        return gnrpy.LogNormal(mean, std), lognormal.ppf
    if kind == "normal":
        std = min(std, 0.18 * mean)
        return gnrpy.Normal(mean, std), stats.norm(mean, std).ppf
    if kind == "beta":
        a, b = generator.uniform(1, 5, 2).tolist()
        low, high = mean * max(1 - 2 * spread, 0.05), mean * (1 + 2.5 * spread)
        return gnrpy.Beta(a, b, low, high), stats.beta(a, b, low, high - low).ppf
    values = np.sort(lognormal.rvs(generator.integers(20, 200), generator))
    return gnrpy.Empirical(values), lambda shares: values[(shares * len(values)).astype(int)]


def random_case(seed):
    generator = np.random.default_rng(seed)
    filling = generator.choice(["density", "fermi_energy"])
    names = [n for n in SETTINGS if n == filling or n not in ("density", "fermi_energy")]
    settings, inverses = {name: SETTINGS[name][0] for name in names}, {}
    for name in generator.choice(names, 1 + seed % 10, replace=False):
        mean, most = SETTINGS[name]
        settings[name], inverses[name] = random_law(
            generator, mean, most * generator.uniform(0.2, 1)
        )
    substrate = generator.choice(["SiO2", "hBN", "HfO2"])
    return gnrpy.Case(**settings, substrate=str(substrate), solver="steady"), inverses


def solved(case, inputs, names):
    """Each device by itself, with no surrogate and no shared grid."""
    with Stop(terminate=False) as stop:
        solver = Solver(GasModel(True, 1e-3, 1, 2), 2, None, stop, lambda _: None)
        values = solver.solve(nodes_of([case], inputs), names)
    return {name: values.observable(name) for name in names}


def devices_of(inverses, count):
    """Independent sets of so many devices, one after the other."""
    shares = np.vstack([qmc.Sobol(len(inverses), seed=n).random(count) for n in range(SETS)])
    return {name: inverse(s) for (name, inverse), s in zip(inverses.items(), shares.T, strict=True)}


def direct_sets(case, inverses, names):
    """The inputs and the observables, by set and device."""
    inputs = devices_of(inverses, 256)
    columns = inputs | solved(case, inputs, names)
    return {name: values.reshape(SETS, -1) for name, values in columns.items()}


def sets_with_a_solved_tail(result, inverses, name):
    """32 times the devices. The surrogate ranks them, and the 1,024 farthest out are solved."""
    inputs = devices_of(inverses, 8192)
    values = result.steady_at(**inputs)[name].to_numpy().copy()
    far = np.argsort(-np.abs(values - values.mean()))[:1024]
    values[far] = solved(result.case, {n: x[far] for n, x in inputs.items()}, [name])[name]
    return values.reshape(SETS, -1)
