"""From the gate sweeps of a chip to the yield of a frequency doubler. It needs ngspice.

The five sweeps are made up by gnrpy's own transistor, with a noise of 0.3%. Nothing was measured.
Around its least current a graphene transistor rectifies, so a sine on its gate comes out at twice
the frequency. A device whose Dirac voltage is off the bias lets the first harmonic through.
"""

import shutil
import subprocess
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import polars as pl

import gnrpy

if not shutil.which("ngspice"):
    raise SystemExit("This example needs ngspice. On Debian: apt-get install ngspice")

CHIP = gnrpy.Case(
    length="5 µm", width="10 µm", substrate="SiO2", oxide_thickness=20, hot_carriers="off"
)
TRUE = pl.DataFrame(
    {
        "dirac_voltage": [0.22, 0.37, 0.41, 0.46, 0.66],
        "impurity_density": [0.8e12, 1.1e12, 0.9e12, 1.2e12, 1.5e12],
        "puddle_potential": [0.045, 0.055, 0.05, 0.055, 0.06],
        "contact_resistance": [300.0, 450.0, 350.0, 400.0, 500.0],
    }
)
#: The share of the output's power that must be at twice the frequency.
PURITY = 0.8
SAMPLES = 40
# The gate has a sine of 1 V at 10 MHz. Of two periods, the second is kept.
CIRCUIT = """Frequency doubler
.include gfet.lib
Vsupply supply 0 0.3
Rload supply out 1k
Vin in 0 sin(0.5 1 10meg)
X1 out in 0 gfet
.control
set appendwrite
let n = 1
while n <= {count}
  alter v.x1.vdevice dc = $&n
  tran 2.5n 200n 100n
  linearize v(out)
  wrdata waves.txt v(out)
  destroy all
  let n = n + 1
end
quit
.endc
.end
"""


def purities(waves):
    powers = np.abs(np.fft.rfft(waves)[:, 1:]) ** 2
    return powers[:, 1] / powers.sum(axis=1)


def doubled(devices, count):
    """The inputs of some drawn devices, and one period of each one's output."""
    curves = gnrpy.transistor(CHIP, joint=devices, gate_voltage="-0.5:1.5:21", drain_voltage=0.3)
    curves.to_spice("gfet.lib", devices=count)
    Path("doubler.cir").write_text(CIRCUIT.format(count=count))
    Path("waves.txt").unlink(missing_ok=True)
    subprocess.run(["ngspice", "-b", "doubler.cir"], check=True, capture_output=True)
    return curves.draw(count), np.loadtxt("waves.txt")[:, 1].reshape(count, -1)[:, :SAMPLES]


generator, files, sweeps = np.random.default_rng(1), [], []
for n, device in enumerate(TRUE.to_dicts(), 1):
    points = gnrpy.transistor(CHIP, gate_voltage="-3:4:71", drain_voltage=0.05, **device).points
    sweep = points.select("gate_voltage", "drain_voltage", "drain_current")
    sweeps.append(sweep.with_columns(sweep["drain_current"] * generator.normal(1, 0.003, 71)))
    files.append(f"made_up_device_{n}.csv")
    sweeps[-1].write_csv(files[-1])

drawn, waves = doubled(gnrpy.fit_each(files, CHIP), 100)
passes = purities(waves) > PURITY
print(f"{passes.mean():.0%} of 100 drawn devices have {PURITY:.0%} of their power at 20 MHz.")
# The chip is made up, so its true devices can check that.
true, true_waves = doubled(TRUE, 30)
good = true.filter(purities(true_waves) > PURITY)["dirac_voltage"].n_unique()
print(f"So do {good} of the 5 true devices.")

figure, (left, middle, right) = plt.subplots(1, 3, figsize=(10, 3), layout="constrained")
for sweep in sweeps:
    left.plot(sweep["gate_voltage"], 1e6 * sweep["drain_current"], ".", color="0.3", markersize=3)
left.set(xlabel="Gate voltage (V)", ylabel="Drain current (µA)", title="Five made-up sweeps")
for which, colour, label in ((passes, "C0", "passes"), (~passes, "C1", "fails")):
    middle.plot(2.5 * np.arange(SAMPLES), 1e3 * waves[which].T, colour, alpha=0.2, linewidth=0.8)
    voltages = drawn["dirac_voltage"].to_numpy()[which]
    right.plot(voltages, purities(waves[which]), "o", color=colour, markersize=4, label=label)
middle.set(xlabel="Time (ns)", ylabel="Output (mV)", title="One period of the input, in ngspice")
right.axhline(PURITY, color="0.3", linestyle=":")
right.set(xlabel="Dirac voltage (V)", ylabel="Share of power at 20 MHz")
right.set_title(f"Yield: {passes.mean():.0%}")
right.legend()
figure.savefig("frequency_doubler.png", dpi=120)
