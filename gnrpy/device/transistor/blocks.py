"""Splits many devices at many biases into blocks, so that the memory stays bounded."""

from collections.abc import Callable, Iterator
from functools import reduce

from gnrpy.core.arrays import Array
from gnrpy.device.biases import Biases
from gnrpy.device.columns import extremes_of, merged_extremes, metrics_of
from gnrpy.device.settings import Devices
from gnrpy.device.transistor.channel import Operations

#: The number of (device, bias) pairs in a block. Each takes about 250 bytes.
BLOCK = 300_000


def slices(count: int, size: int) -> Iterator[slice]:
    """Slices that cover `count` items, `size` at a time. A `size` below 1 counts as 1."""
    size = max(size, 1)
    return (slice(first, first + size) for first in range(0, count, size))


def drain_blocks(devices: int, gates: Array, drains: Array) -> list[Array]:
    return [drains[part] for part in slices(len(drains), BLOCK // (devices * len(gates)))]


def metrics_over(
    operate: Callable[[Biases], Operations], devices: Devices, gates: Array, drains: Array
) -> dict[str, Array]:
    """The metrics by device and drain voltage, for one of the `drain_blocks`.

    `operate` gets the biases in the order of a result's rows.
    """
    size = len(gates) if len(drains) > 1 else BLOCK // len(devices["width"])
    biases = Biases.product(gates, drains)
    parts = (biases[part] for part in slices(len(biases), size * len(drains)))
    extremes = (extremes_of(operate(some), some, len(drains)) for some in parts)
    return metrics_of(reduce(merged_extremes, extremes), devices, drains)
