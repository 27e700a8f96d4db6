"""The multipliers of wild draws, from a row for each draw into lanes."""

import numpy as np
from numpy.typing import NDArray

from panelboot.kernels.simd.jit import routine
from panelboot.kernels.simd.lanes import sign_of_bit
from panelboot.kernels.simd.memory import Row, lane_count, lanes_of
from panelboot.kernels.simd.rows import lane_source


def as_words(noise: NDArray[np.generic]) -> tuple[NDArray[np.uint64], bool]:
    """Random bits (draws, words) or multipliers (draws, count) as one type, and whether they are bits."""
    return np.ascontiguousarray(noise).view(np.uint64), noise.dtype == np.uint64


@routine
def read_signs(sign_bits: NDArray[np.uint64], group: int, signs: Row, count: int) -> None:
    """A group's `count` signs, from its draws' random bits (draws, words)."""
    width = lane_count(signs)
    for first in range(0, count, 64):
        for lane in range(width):  # Each lane's word is gathered where the first of its signs will go.
            word = lane_source(sign_bits, group, lane, width)[first // 64]
            lanes_of(signs + first)[lane] = np.uint64(word).view(np.float64)
        words = signs[first]
        for c in range(first, min(first + 64, count)):
            signs[c] = sign_of_bit(words, c - first)


@routine
def read_multipliers(words: NDArray[np.uint64], are_bits: bool, group: int, out: Row, count: int) -> None:
    """The same from either form of `as_words`."""
    if are_bits:
        read_signs(words, group, out, count)
        return
    for lane in range(lane_count(out)):
        own = lane_source(words, group, lane, lane_count(out))
        for c in range(count):
            lanes_of(out + c)[lane] = np.uint64(own[c]).view(np.float64)
