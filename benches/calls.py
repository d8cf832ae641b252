"""The calls that the benches time. Each is prepared first, so that only the call itself counts."""

import os
import subprocess
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl
from timing import Work

import gnrpy

EXAMPLES = Path(__file__).resolve().parent.parent / "examples"
OXIDE = {"substrate": "SiO2", "impurity_density": 1e12}
PAIRS, PHONONS = {"electron_scattering": 1}, {"phonon_lifetime": 1.2}
EFFECTS = {"pairs": PAIRS, "phonons": PHONONS, "both": PAIRS | PHONONS}
SHEET = OXIDE | {
    "width": "50 µm",
    "oxide_thickness": 85,
    "puddle_potential": 0.05,
    "dirac_voltage": 10,
}
RIBBON_LAWS = {
    "width": "normal(7, 0.5)",
    "impurity_density": "lognormal(5e11, 2e11)",
    "edge_defect_density": "lognormal(0.002, 0.001)",
}


def run(threads: int = 2, simd: str = "", **settings: object) -> Work:
    def work() -> gnrpy.Result:
        os.environ["GNRPY_SIMD"] = simd
        return gnrpy.simulate(threads=threads, **settings)

    return work


def command(*words: str) -> Work:
    return partial(subprocess.run, words, capture_output=True, check=True)


def steady_sweep() -> gnrpy.Sweep:
    os.environ["GNRPY_SIMD"] = ""
    vary = {"field_x": "0.08:2:25", "width": [5, 7, 10, 15]}
    return gnrpy.sweep(vary=vary, solver="steady", threads=2)


def fit(rows: int) -> Work:
    """To made-up currents at three densities on SiO2, with a noise of 2%."""
    vary = {"field_x": f"0.1:2:{rows // 3}", "density": [1e12, 3e12, 6e12]}
    device = OXIDE | {"edge_defect_density": 0.002, "phonon_screening": 0.6}
    table = gnrpy.sweep(vary=vary, solver="steady", **device).steady.select(*vary, "current")
    scatter = 1 + 0.02 * np.random.default_rng(1).standard_normal(rows)
    priors = {
        "impurity_density": "lognormal(1e12, 1e12)",
        "edge_defect_density": "lognormal(0.001, 0.001)",
        "phonon_screening": "uniform(0, 1)",
    }
    table = table.with_columns(table["current"] * scatter)
    return partial(gnrpy.fit, table, substrate="SiO2", noise="2%", threads=2, **priors)


def transfer_curve(gates: int = 201, **settings: object) -> Work:
    voltages = {"gate_voltage": f"-30:70:{gates}", "drain_voltage": 0.1}
    return partial(gnrpy.transistor, **SHEET, **voltages, **settings, length="15 µm", threads=2)


def cold_biases() -> Work:
    voltages = {"gate_voltage": "-30:70:4", "drain_voltage": 1e-3}
    return partial(gnrpy.transistor, **SHEET, **voltages, temperature=77, length="15 µm", threads=2)


def hall_curves() -> Work:
    """A commit without the linear response gives its transfer curve, which is the yardstick."""
    if "linear_response" not in gnrpy.__all__:
        return transfer_curve(hot_carriers="off")
    points = {"gate_voltage": "-30:70:201", "magnetic_field": [0, 1, 2]}
    return partial(gnrpy.linear_response, **SHEET, **points, threads=2)


def resonance() -> Work:
    """A cold, clean sheet, whose cyclotron resonance is far narrower than k_BT."""
    sheet = {"width": 6485, "substrate": "Al2O3", "oxide_thickness": 10.48, "temperature": 72.87}
    points = {"gate_voltage": "-1.61:1.61:9", "frequency": 4.986, "magnetic_field": 0.4421}
    return partial(gnrpy.linear_response, **sheet, **points, threads=2)


def heated_ribbons(inputs: int, **settings: object) -> Work:
    """With the first so many of the `RIBBON_LAWS`."""
    laws = dict(list(RIBBON_LAWS.items())[:inputs])
    device = {"length": "0.5 µm", "substrate": "SiO2", "oxide_thickness": 10}
    device |= {"impurity_density": 5e11} | laws | settings
    voltages = {"gate_voltage": "-0.5:1.2:20", "drain_voltage": 0.3}
    return partial(gnrpy.transistor, **device, **voltages, threads=2)


def heated_sheets(**settings: object) -> Work:
    device = {"length": "4 µm", "width": "7 µm", "oxide_thickness": 300, "puddle_potential": 0.05}
    device |= OXIDE | {"impurity_density": "lognormal(1e12, 3e11)", "thermal_resistance": 2.8e-7}
    voltages = {"gate_voltage": [-30, 10, 20, 40, 60], "drain_voltage": "0.5:4:4"}
    return partial(gnrpy.transistor, **device, **voltages, **settings, threads=2)


def library() -> Work:
    """Of three of the `heated_sheets`."""
    curves = heated_sheets(samples=64)()

    def work() -> None:
        with TemporaryDirectory() as folder:
            curves.to_spice(Path(folder) / "gfet.lib", devices=3, threads=2)

    return work


def uncertain_ribbons() -> Work:
    laws = {"width": "normal(7, 0.5)", "impurity_density": "lognormal(5e11, 2e11)"}
    device = {"length": "0.5 µm", "substrate": "SiO2", "oxide_thickness": 10}
    voltages = {"gate_voltage": "-0.5:1.2:18", "drain_voltage": 0.1}
    return partial(gnrpy.transistor, **laws, **device, **voltages, threads=2)


def output_curves() -> Work:
    device = {"length": "4 µm", "width": "7 µm", "oxide_thickness": 300, "puddle_potential": 0.05}
    voltages = {"gate_voltage": [-30, 10, 20, 40, 60], "drain_voltage": "0:4:41"}
    return partial(
        gnrpy.transistor, **OXIDE, **device, **voltages, thermal_resistance=2.8e-7, threads=2
    )


def gate_sweep_fit(rows: int) -> Work:
    """Without priors, to a made-up sweep with a noise of 0.2% and a smooth misfit of 1%."""
    device = {"length": "15 µm", "width": "50 µm", "substrate": "SiO2", "oxide_thickness": 85}
    truth = {"impurity_density": 1e12, "defect_strength": 0.02, "contact_resistance": 1000}
    truth |= {"puddle_potential": 0.05, "dirac_voltage": 10, "hole_scattering_ratio": 0.8}
    voltages = {"gate_voltage": f"-30:50:{rows}", "drain_voltage": 0.1}
    table = gnrpy.transistor(**device, **truth, **voltages).points.select(
        *voltages, "drain_current"
    )
    scatter = 1 + 0.002 * np.random.default_rng(1).standard_normal(rows)
    scatter += 0.014 * np.sin(np.linspace(0, 8, rows))
    table = table.with_columns(table["drain_current"] * scatter)
    return partial(gnrpy.fit, table, **device, threads=2)


def readme_fit() -> Work:
    device = {"length": "4 µm", "width": 200, "substrate": "SiO2", "oxide_thickness": 90}
    return partial(gnrpy.fit, EXAMPLES / "made_up_sweep.csv", **device, threads=2)


def loop_fit() -> Work:
    """Of the file that LOOP names, or a made-up one. A commit without traps fits one direction."""
    if path := os.environ.get("LOOP"):
        device = {"length": "95 µm", "width": "80 µm", "oxide_thickness": 300}
        return partial(gnrpy.fit, path, **device, substrate="SiO2", threads=2)
    device = {"length": "4 µm", "width": 200, "substrate": "SiO2", "oxide_thickness": 90}
    return partial(gnrpy.fit, EXAMPLES / "made_up_loop.csv", **device, threads=2)


def chip_fit(devices: int) -> Work:
    """To made-up sweeps of so many lengths, each with its own Dirac voltage."""
    sheet = {"width": "20 µm", "substrate": "SiO2", "oxide_thickness": 90}
    truth = {"impurity_density": 1e12, "defect_strength": 0.02, "contact_resistance": 1000}
    voltages = {"gate_voltage": "-30:30:121", "drain_voltage": 0.05}
    generator, tables = np.random.default_rng(1), []
    for length in np.geomspace(3, 30, devices).round(2):
        own = {"length": f"{length} µm", "dirac_voltage": generator.uniform(-3, 8)}
        points = gnrpy.transistor(**sheet, **truth, **own, **voltages, puddle_potential=0.05).points
        currents = points["drain_current"] * (1 + 0.002 * generator.standard_normal(len(points)))
        tables.append(points.select(*voltages, currents, pl.lit(length).alias("length (µm)")))
    return partial(gnrpy.fit, pl.concat(tables), **sheet, threads=2)


def folder_of_fits(folder: Path, count: int) -> Work:
    """Made-up sweeps with one unknown each, so that the store has as large a share as it can."""
    folder.mkdir()
    device = {name: x for name, x in SHEET.items() if name != "impurity_density"}
    device |= {"length": "15 µm", "defect_strength": 0, "hole_scattering_ratio": 1}
    device |= dict.fromkeys(("contact_resistance", "hole_contact_resistance"), 0)
    voltages = {"gate_voltage": "-30:50:41", "drain_voltage": 0.01}
    table = gnrpy.transistor(**device, **voltages, impurity_density=1e12).points
    for number in range(count):
        scatter = 1 + 0.002 * np.random.default_rng(number).standard_normal(len(table))
        measured = table.select(*voltages, table["drain_current"] * scatter)
        measured.write_csv(folder / f"d{number}.csv")
    return partial(gnrpy.fit_each, folder, folder=f"{folder}-fits", threads=2, **device)
