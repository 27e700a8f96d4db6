"""Random numbers that depend on what they are for, never on who computes them or in what order."""

import hashlib
import json
import secrets
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

# Raise this with any change to which random numbers a draw or replication gets.
STREAM_VERSION = 1
# A generator costs as much to set up as tens of draws, so consecutive draws share one.
BLOCK = 1024

# Makes the random numbers for the next so many draws, one row each. A shorter run must be a prefix of a longer one.
Noise = Callable[[np.random.Generator, int], NDArray[Any]]


@dataclass(frozen=True)
class Stream:
    """An endless numbered sequence of draws, any range of which can be made alone."""

    seed: int
    purpose: str
    replication: int = 0

    def take(self, noise: Noise, start: int, stop: int) -> NDArray[Any]:
        parts = []
        for block in range(start // BLOCK, -(-stop // BLOCK)):
            numbers = noise(self.generator(block), min(stop - block * BLOCK, BLOCK))
            parts.append(numbers[max(start - block * BLOCK, 0) :])
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def generator(self, block: int = 0) -> np.random.Generator:
        """That of SeedSequence(seed, spawn_key=(purpose, replication, block)), whose words numpy is slow to gather."""
        sequence = np.random.SeedSequence(np.array([*self._key, block], np.uint32))
        return np.random.Generator(np.random.PCG64(sequence))

    @cached_property
    def _key(self) -> list[int]:
        purpose = int.from_bytes(hashlib.sha256(self.purpose.encode()).digest()[:4])
        return [*_words(self.seed, fewest=4), purpose, *_words(self.replication)]


def _words(number: int, fewest: int = 1) -> list[int]:
    """Its digits in base 2^32, lowest first."""
    return [int(number) >> at & 0xFFFFFFFF for at in range(0, max(int(number).bit_length(), 32 * fewest), 32)]


def derive_seed(*identity: object) -> int:
    """A seed that depends only on these JSON values."""
    return int.from_bytes(hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).digest()[:8]) >> 1


def fresh_seed() -> int:
    """A seed for a user who gave none, short enough to copy from a table."""
    return secrets.randbelow(10**9)
