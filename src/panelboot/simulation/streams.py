"""Random numbers that depend on what they are for, never on who computes them or in what order."""

import hashlib
import json
import secrets
from collections.abc import Callable
from dataclasses import dataclass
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
        purpose = int.from_bytes(hashlib.sha256(self.purpose.encode()).digest()[:4])
        sequence = np.random.SeedSequence(self.seed, spawn_key=(purpose, self.replication, block))
        return np.random.Generator(np.random.PCG64(sequence))


def derive_seed(*identity: object) -> int:
    """A seed that depends only on these JSON values."""
    return int.from_bytes(hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).digest()[:8]) >> 1


def fresh_seed() -> int:
    """A seed for a user who gave none, short enough to copy from a table."""
    return secrets.randbelow(10**9)
