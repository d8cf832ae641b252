"""The speed baseline: the particle scheme of docs/methods.md as plain vectorised NumPy.

It is what a researcher would write in an afternoon, on the paper's benchmark case (7 nm, 0.4 eV,
0.5 V/um, 300 K, steps of 2.5 fs, moments every fourth step). Its algorithm stays as it is, so
that ratios against it stay comparable. Collisions between electrons and hot phonons are options.

    python numpy_baseline.py PARTICLES DURATION_PS [ELECTRON_SCATTERING PHONON_LIFETIME_PS]

It prints the seconds, and the last energy in eV and velocity in m/s.
"""

import sys
import time

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

# Wave-vectors are held as hbar * v_F * k, in eV, in the frame that drifts with the field.
HBAR, V_F, KT = 6.582119569e-4, 1000.0, 8.617333262e-5 * 300
HV, SIGMA = HBAR * V_F, 7.6e-7 * 6.241509074e6
WIDTH, FERMI, FIELD, DT, CELLS, EXTENT = 7.0, 0.4, 0.5, 0.0025, 240, 5.0
GAP, CELL = HV * np.pi / WIDTH, 2 * EXTENT / CELLS

PHONON = np.array([0.1646, 0.124])
BOSE = 1 / np.expm1(PHONON / KT)
OPTICAL = np.array([100.0, 35.0]) ** 2 * HBAR / (HV**2 * SIGMA * PHONON)
ACOUSTIC = 6.8**2 * KT / (4 * HBAR * HV**2 * SIGMA * 20.0**2)
EDGE = 1e-3 * 4.56**2 / (HBAR * WIDTH * HV**2)

# Channels: acoustic, optical -, optical +, K -, K +, edge.
SLOPE = np.array([ACOUSTIC, *(OPTICAL[:, None] * (BOSE[:, None] + [1, 0])).ravel(), EDGE])
GAIN = np.array([0, *(PHONON[:, None] * [-1, 1]).ravel(), 0])
COSINE = np.array([1, 0, 0, -1, -1, 0])

# The Coulomb potential in vacuum, and the cells of the phonons' wave-vector.
COULOMB, MODES, MODE = 2 * np.pi * 1.439964548, 192, 0.03


class Phonons:
    """The occupation of the optical and K phonons. Collisions are drawn at its largest."""

    def __init__(self, lifetime: float, quantum: float) -> None:
        self.lifetime, self.quantum = lifetime, quantum
        self.occupation = np.repeat(BOSE[:, None], MODES**2, axis=1)
        self.slope, self.bound = SLOPE.copy(), BOSE

    def decay(self) -> None:
        self.occupation += (BOSE[:, None] - self.occupation) * -np.expm1(-DT / self.lifetime)
        self.bound = self.occupation.max(axis=1)
        self.slope[1:5] = (OPTICAL[:, None] * (self.bound[:, None] + [1, 0])).ravel()

    def exchange(self, channel: NDArray[np.intp], loss: Array, luck: Array) -> NDArray[np.bool_]:
        """Keeps each collision with the share that its own mode gives, and counts it."""
        kind, emits = (channel - 1) // 2, channel % 2
        row, column = np.rint(loss * (2 * emits - 1) / MODE).astype(np.intp) % MODES
        mode = row * MODES + column
        kept = luck * (self.bound[kind] + emits) < self.occupation[kind, mode] + emits
        np.add.at(self.occupation, (kind[kept], mode[kept]), (2 * emits[kept] - 1) * self.quantum)
        return kept


def total_rate(energy: Array, slopes: Array) -> Array:
    total = np.zeros_like(energy)
    for slope, gain in zip(slopes, GAIN, strict=True):
        final = energy + gain
        total += slope * final * (final >= GAP)
    return 1.1 * total


def cell_of(x: Array, y: Array) -> NDArray[np.intp]:
    return ((x + EXTENT) / CELL).astype(np.intp) * CELLS + ((y + EXTENT) / CELL).astype(np.intp)


def collide(
    x: Array,
    y: Array,
    shift: float,
    occupancy: Array,
    rng: np.random.Generator,
    hot: Phonons | None,
) -> tuple[Array, Array]:
    """One candidate collision for each of these particles; returns their new x and y."""
    kx = x - shift
    energy = np.sqrt(kx**2 + y**2 + GAP**2)
    final = energy[:, None] + GAIN
    edges = np.cumsum((hot.slope if hot else SLOPE) * final * (final >= GAP), axis=1)
    pick, turn, thin, pauli = rng.random((4, len(x)))
    channel = (1.1 * edges[:, -1:] * pick[:, None] > edges).sum(axis=1)
    real, channel = channel < 6, channel % 6
    turn *= 2 * np.pi
    turn = np.where(2 * thin > 1 + COSINE[channel] * np.cos(turn), np.pi - turn, turn)
    angle = np.arctan2(y, kx) + turn
    radius = np.sqrt(np.maximum((energy + GAIN[channel]) ** 2 - GAP**2, 0))
    new_x, new_y = radius * np.cos(angle) + shift, radius * np.sin(angle)
    real &= (channel != 5) | (thin < np.exp(-2 * (0.1 * (new_x - x) / HV) ** 2))
    real &= occupancy[cell_of(new_x, new_y)] < pauli
    if hot:
        own = real & (GAIN[channel] != 0)
        loss = np.array([x - new_x, y - new_y])[:, own]
        real[own] = hot.exchange(channel[own], loss, rng.random(own.sum()))
    return np.where(real, new_x, x), np.where(real, new_y, y)


def collide_pairs(
    x: Array, y: Array, shift: float, occupancy: Array, rng: np.random.Generator, *gas: float
) -> None:
    """One round of random pairs. `gas` is the factor of the chance, and hbar * v_F * q_s."""
    (strength, screening), half = gas, len(x) // 2
    pairs = np.array([np.arange(half), half + (np.arange(half) + rng.integers(half)) % half])
    before = np.array([x[pairs] - shift, y[pairs]])
    energy = np.sqrt((before**2).sum(axis=0) + GAP**2)
    momentum, total = before.sum(axis=1), energy.sum(axis=0)
    mass = np.sqrt(total**2 - (momentum**2).sum(axis=0))
    angle = 2 * np.pi * rng.random(half)
    turned = np.sqrt(np.maximum(mass**2 / 4 - GAP**2, 0)) * [np.cos(angle), np.sin(angle)]
    boost = (turned * momentum).sum(axis=0) / mass
    one = turned + (0.5 + boost / (total + mass)) * momentum
    after, final = np.stack([one, momentum - one], axis=1), total / 2 + np.array([boost, -boost])
    transfer, gain = np.hypot(*(one - before[:, 0])), final[0] - energy[0]
    invariant = np.maximum(transfer**2 - gain**2, 1e-30)
    screened = (transfer + screening) ** 2 + (screening * gain) ** 2 / invariant
    free = (1 - occupancy[cell_of(after[0] + shift, after[1])]).clip(0)
    chance = strength * (free * (final - invariant / (4 * energy))).prod(axis=0) / (screened * mass)
    moved = rng.random(half) < chance
    x[pairs[:, moved]], y[pairs[:, moved]] = after[0][:, moved] + shift, after[1][:, moved]


def simulate(
    particles: int, duration: float, electron_scattering: float = 0, phonon_lifetime: float = 0
) -> list[tuple[float, float]]:
    rng = np.random.default_rng(1)
    levels = np.linspace(GAP, FERMI + 30 * KT, 20_000)
    states = np.cumsum(levels / (1 + np.exp((levels - FERMI) / KT)))
    energy = np.interp((np.arange(particles) + 0.5) / particles, states / states[-1], levels)
    radius, angle = np.sqrt(energy**2 - GAP**2), np.arange(particles) * np.pi * (3 - 5**0.5)
    x, y = radius * np.cos(angle), radius * np.sin(angle)
    weight = 2 * np.pi * states[-1] * (levels[1] - levels[0]) / (particles * CELL**2)
    density = weight * particles * (CELL / (np.pi * HV)) ** 2
    strength = electron_scattering * 4 * DT * density * COULOMB**2 / HBAR
    filled = GAP / (1 + np.exp((GAP - FERMI) / KT)) + KT * np.logaddexp(0, (FERMI - GAP) / KT)
    screening = 2 * COULOMB * filled / (np.pi * HV)
    hot = Phonons(phonon_lifetime, 2 * weight * (CELL / MODE) ** 2) if phonon_lifetime else None
    slopes, moments = hot.slope if hot else SLOPE, []
    if strength:
        x, y = rng.permutation([x, y], axis=1)
    for step in range(round(duration / DT)):
        shift = FIELD * DT * (step + 0.5)
        occupancy = weight * np.bincount(cell_of(x, y), minlength=CELLS**2)
        rate = total_rate(np.sqrt((x - shift) ** 2 + y**2 + GAP**2), slopes)
        clock = rng.standard_exponential(particles) / rate
        due = np.flatnonzero(clock < DT)
        while len(due):
            x[due], y[due] = collide(x[due], y[due], shift, occupancy, rng, hot)
            rate = total_rate(np.sqrt((x[due] - shift) ** 2 + y[due] ** 2 + GAP**2), slopes)
            clock[due] += rng.standard_exponential(len(due)) / rate
            due = due[clock[due] < DT]
        if hot:
            hot.decay()
        if strength and step % 4 == 1:
            collide_pairs(x, y, shift, occupancy, rng, strength, screening)
        if step % 4 == 3:
            kx = x - FIELD * DT * (step + 1)
            energy = np.sqrt(kx**2 + y**2 + GAP**2)
            moments.append((energy.mean(), 1e3 * V_F * (kx / energy).mean()))
    return moments


if __name__ == "__main__":
    start = time.perf_counter()
    last = simulate(int(float(sys.argv[1])), *map(float, sys.argv[2:]))[-1]
    print(time.perf_counter() - start, *last)
