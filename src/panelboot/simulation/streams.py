"""Random numbers that depend on what they are for, never on who computes them or in what order."""

import hashlib
import json
import secrets
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.random.bit_generator import ISpawnableSeedSequence
from numpy.typing import NDArray

# Raise this with any change to which random numbers a draw or replication gets.
STREAM_VERSION = 1
# A generator costs as much to set up as tens of draws, so consecutive draws share one.
BLOCK = 1024

# Makes the random numbers for the next so many draws, one row each. Two calls must give what one longer call would.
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

    def reader(self, noise: Noise) -> Callable[[int], NDArray[Any]]:
        """Gives the next so many draws at each call, where `take` would make the earlier ones again."""
        generator, made = self.generator(), 0

        def read(count: int) -> NDArray[Any]:
            nonlocal generator, made
            parts, stop = [], made + count
            while made < stop:  # Calling itself would make a cycle, which keeps a whole model from being freed.
                if made and made % BLOCK == 0:
                    generator = self.generator(made // BLOCK)
                parts.append(noise(generator, own := min(stop - made, BLOCK - made % BLOCK)))
                made += own
            return parts[0] if len(parts) == 1 else np.concatenate(parts)

        return read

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


class _HashedSeed(ISpawnableSeedSequence):
    def __init__(self, key: bytes) -> None:
        self._key, self._spawned = key, 0

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> NDArray[Any]:
        return np.frombuffer(hashlib.shake_128(self._key).digest(8 * n_words), dtype, n_words)

    def spawn(self, n_children: int) -> list["_HashedSeed"]:
        self._spawned += n_children
        return [_HashedSeed(b"%b %d" % (self._key, at)) for at in range(self._spawned - n_children, self._spawned)]


def quick_generator(seed: int, replication: int) -> np.random.Generator:
    """For one sample. Seeding through numpy's own SeedSequence takes longer than drawing a small panel."""
    return np.random.Generator(np.random.PCG64(_HashedSeed(b"%d %d" % (seed, replication))))  # type: ignore[arg-type]


def derive_seed(*identity: object) -> int:
    """A seed that depends only on these JSON values."""
    return int.from_bytes(hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).digest()[:8]) >> 1


def fresh_seed() -> int:
    """A seed for a user who gave none, short enough to copy from a table."""
    return secrets.randbelow(10**9)
