"""Schemes that make new errors from fitted ones, which may be AR(1) and correlated across units."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from panelboot.inference.sampling import Statistics
from panelboot.kernels.static.ar_errors import coloured_errors, whitened_innovations, wild_errors
from panelboot.kernels.static.transforms import Cells
from panelboot.simulation.errors import ErrorLaw
from panelboot.stats.grid import Grid
from panelboot.typing import Floats, Indices, Integers


class ErrorProcess(NamedTuple):
    """A fit's account of its errors, with units in label order."""

    rho: Floats  # (units,)
    sigma: Floats  # the packed covariance of the innovations
    residuals: Floats  # (units, periods)


class Scheme(Protocol):
    def noise(self, generator: np.random.Generator, count: int) -> NDArray[Any]: ...

    def errors(self, noise: NDArray[Any]) -> Floats:
        """As groups of lanes (groups, units, periods, WIDTH)."""


class Signs(NamedTuple):
    """Which cells (units, width) of a sample share a random sign."""

    links: Floats
    clusters: Indices
    distinct: int

    @staticmethod
    def shared_by(name: str, cells: Cells) -> "Signs":
        if name == "period":
            return Signs(cells.links, cells.periods, len(cells.positions))
        if name == "unit":
            return Signs(cells.links, np.indices(cells.links.shape)[0], len(cells.links))
        rows = np.maximum(cells.present.cumsum().astype(np.intp) - 1, 0).reshape(cells.links.shape)
        return Signs(cells.links, rows, int(cells.counts.sum()))


def sign_bits(generator: np.random.Generator, count: int, signs: int) -> NDArray[np.uint64]:
    """(count, words), with a random bit for each of a draw's signs."""
    return generator.bit_generator.random_raw((count, -(-signs // 64)))


class Wild:
    """The innovations in their own order, each cluster of them times one random sign."""

    def __init__(self, rho: Floats, residuals: Floats, signs: Signs) -> None:
        self._rho, self._residuals, self._signs = rho, residuals, signs

    def noise(self, generator: np.random.Generator, count: int) -> NDArray[np.uint64]:
        return sign_bits(generator, count, self._signs.distinct)

    def errors(self, noise: NDArray[np.uint64]) -> Floats:
        return wild_errors(self._rho, self._residuals, *self._signs, noise)


class Parametric:
    """Normal innovations."""

    def __init__(self, process: ErrorProcess) -> None:
        self._process = process

    def noise(self, generator: np.random.Generator, count: int) -> Floats:
        return generator.standard_normal((count, *self._process.residuals.T.shape))

    def errors(self, noise: Floats) -> Floats:
        return coloured_errors(self._process.rho, self._process.sigma, noise)


class Residual:
    """Whole periods of the centred and whitened innovations, drawn with replacement."""

    def __init__(self, process: ErrorProcess) -> None:
        self._process, self._pool = process, whitened_innovations(*process)

    def noise(self, generator: np.random.Generator, count: int) -> Integers:
        return generator.integers(len(self._pool), size=(count, len(self._pool)))

    def errors(self, noise: Integers) -> Floats:
        return coloured_errors(self._process.rho, self._process.sigma, self._pool.take(noise, axis=0))


@dataclass(frozen=True)
class Normal:
    """The parametric scheme where Sigma may be singular or the panel unbalanced."""

    law: ErrorLaw
    grid: Grid

    def noise(self, generator: np.random.Generator, count: int) -> Floats:
        return generator.standard_normal((count, self.law.shocks))

    def errors(self, noise: Floats) -> Floats:
        return self.grid.lanes(self.law.errors(noise))


class Periods:
    """The residual scheme where Sigma may be singular: whole periods of the centred innovations (units, periods)."""

    def __init__(self, law: ErrorLaw, grid: Grid, innovations: Floats) -> None:
        self._law, self._grid, self._pool = law, grid, innovations.T - innovations.mean(axis=1)

    def noise(self, generator: np.random.Generator, count: int) -> Integers:
        return generator.integers(len(self._pool), size=(count, len(self._pool)))

    def errors(self, noise: Integers) -> Floats:
        return self._grid.lanes(self._law.accumulate(self._pool.take(noise, axis=0)))


@dataclass(frozen=True)
class ErrorSampler:
    """A sampler for estimators with fixed regressors, whose centred statistics depend on the errors alone."""

    scheme: Scheme
    observations: int
    fit: Callable[[Floats, int], Statistics]  # of so many samples, given as groups of lanes

    def noise(self, generator: np.random.Generator, count: int) -> NDArray[Any]:
        return self.scheme.noise(generator, count)

    def evaluate(self, noise: NDArray[Any]) -> Statistics:
        return self.fit(self.scheme.errors(noise), len(noise))
