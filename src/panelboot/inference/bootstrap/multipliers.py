"""What a wild draw multiplies each cluster by: a random sign, another variate, or each pattern of signs in turn."""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from panelboot.inference.bootstrap.sampling import ErrorDraws
from panelboot.typing import Floats, Indices

Multipliers = Literal["rademacher", "webb", "mammen", "normal"]

MOST_ENUMERATED = 24  # signs, which have 17 million patterns
_MOST_STORED = 4096  # multipliers a draw, for which a whole block of draws is held in memory
_WEBB = np.outer([-1, 1], np.sqrt([0.5, 1.0, 1.5])).ravel()
_GOLDEN = (1 + 5**0.5) / 2
_MAMMEN_NEGATIVE = _GOLDEN / 5**0.5  # the chance of that value

# Each has mean 0 and variance 1. Mammen's two points have skewness 1 as well.
_VARIATES: dict[str, Callable[[np.random.Generator, tuple[int, ...]], Floats]] = {
    "webb": lambda generator, shape: _WEBB.take(generator.integers(6, size=shape)),
    "mammen": lambda generator, shape: np.where(generator.random(shape) < _MAMMEN_NEGATIVE, 1 - _GOLDEN, _GOLDEN),
    "normal": lambda generator, shape: generator.standard_normal(shape),
}
# The chances of the values that each can take.
_CHANCES = {"rademacher": [1 / 2] * 2, "webb": [1 / 6] * 6, "mammen": [_MAMMEN_NEGATIVE, 1 - _MAMMEN_NEGATIVE]}


class SignDraws(ErrorDraws, Protocol):
    """An estimator's have `sign_bits` for noise. If it takes multipliers, `errors` also takes those (count, signs)."""

    @property
    def signs(self) -> int: ...


def sign_bits(generator: np.random.Generator, count: int, signs: int) -> NDArray[np.uint64]:
    """(count, words), with a random bit for each of a draw's signs."""
    return generator.bit_generator.random_raw((count, -(-signs // 64)))


def share_of_ties(kind: Multipliers, signs: int) -> float:
    """How often all of a draw's multipliers are equal. It then repeats the sample's statistic."""
    return sum(chance**signs for chance in _CHANCES.get(kind, ()))


def as_multipliers(noise: NDArray[Any], signs: int) -> Floats:
    """(count, signs), from either kind of noise."""
    if noise.dtype != np.uint64:
        return noise
    octets = np.ascontiguousarray(noise, "<u8").view(np.uint8)
    return 1.0 - 2.0 * np.unpackbits(octets, axis=1, count=signs, bitorder="little")


class BareSigns(NamedTuple):
    """For a refit that takes the noise as it is."""

    signs: int
    observations: int
    errors: Callable[[NDArray[Any]], Any] = np.asarray

    def noise(self, generator: np.random.Generator, count: int) -> NDArray[np.uint64]:
        return sign_bits(generator, count, self.signs)


class SomeSigns(NamedTuple):
    """Gives the bits of each draw's one word to the signs at these `places`, and leaves the others positive."""

    flipped: SignDraws
    places: Indices

    @property
    def observations(self) -> int:
        return self.flipped.observations + len(self.places)

    def noise(self, generator: np.random.Generator, count: int) -> NDArray[np.uint64]:
        return sign_bits(generator, count, len(self.places))

    def errors(self, noise: NDArray[np.uint64]) -> Any:
        words = np.zeros((len(noise), -(-self.flipped.signs // 64)), np.uint64)
        for bit, place in enumerate(self.places.tolist()):
            words[:, place // 64] |= (noise[:, 0] >> bit & 1) << place % 64
        return self.flipped.errors(words)


class Multiplied(NamedTuple):
    """Other multipliers in place of the signs. Where they are very many, a draw's noise is the seed of its own."""

    flipped: SignDraws
    kind: str

    @property
    def observations(self) -> int:
        return self.flipped.observations + self.flipped.signs

    def noise(self, generator: np.random.Generator, count: int) -> NDArray[Any]:
        if self.flipped.signs > _MOST_STORED:
            return generator.bit_generator.random_raw((count, 2))
        return _VARIATES[self.kind](generator, (count, self.flipped.signs))

    def errors(self, noise: NDArray[Any]) -> Any:
        if self.flipped.signs > _MOST_STORED:
            generators = (np.random.Generator(np.random.PCG64(seed)) for seed in noise)
            noise = np.array([_VARIATES[self.kind](own, (self.flipped.signs,)) for own in generators])
        return self.flipped.errors(noise)
