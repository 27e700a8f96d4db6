"""The ways to make new errors from fitted ones, which may be AR(1) and correlated across units."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from panelboot.inference.bootstrap.multipliers import sign_bits
from panelboot.kernels.series.memory import Filtered
from panelboot.kernels.static.ar_errors import wild_errors
from panelboot.kernels.static.transforms import Cells
from panelboot.simulation.errors import PanelErrors
from panelboot.stats.grid import Grid
from panelboot.typing import Floats, Indices, Integers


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


class FlippedErrors:
    """The innovations in their own order, each cluster of them times one multiplier."""

    def __init__(self, rho: Floats, residuals: Floats, signs: Signs) -> None:
        self._rho, self._residuals, self._signs = rho, residuals, signs
        self.signs, self.observations = signs.distinct, residuals.size

    def noise(self, generator: np.random.Generator, count: int) -> NDArray[np.uint64]:
        return sign_bits(generator, count, self.signs)

    def errors(self, noise: NDArray[Any]) -> Floats:
        return wild_errors(self._rho, self._residuals, *self._signs, noise)


class FilteredErrors(NamedTuple):
    """The same for errors that have any memory, with one multiplier for each period."""

    fit: Filtered
    cells: Cells

    @property
    def signs(self) -> int:
        return len(self.cells.positions)

    @property
    def observations(self) -> int:
        return self.cells.present.size

    def noise(self, generator: np.random.Generator, count: int) -> NDArray[np.uint64]:
        return sign_bits(generator, count, self.signs)

    def errors(self, noise: NDArray[Any]) -> Floats:
        return self.fit.flipped(self.cells, noise)


class NormalErrors(NamedTuple):
    """`errors` makes them from standard normal numbers, of which a draw takes an array of this `shape`."""

    shape: tuple[int, ...]
    observations: int
    errors: Callable[[Floats], Floats]

    @staticmethod
    def of(errors: PanelErrors, grid: Grid) -> "NormalErrors":
        size = math.prod(grid.shape)
        return NormalErrors((errors.shocks,), size, lambda noise: grid.lanes(errors.from_shocks(noise)))

    def noise(self, generator: np.random.Generator, count: int) -> Floats:
        return generator.standard_normal((count, *self.shape))


class Picks(NamedTuple):
    """So many periods or units, drawn with replacement from as many. Some kernels take the picks themselves."""

    size: int
    observations: int
    errors: Callable[[Integers], Any] = np.asarray

    def noise(self, generator: np.random.Generator, count: int) -> Integers:
        return generator.integers(self.size, size=(count, self.size))


class SignPairs(NamedTuple):
    """Two sets of so many random signs for each draw, which a kernel takes as they are."""

    signs: int
    observations: int
    errors: Callable[[NDArray[np.uint64]], Any] = np.asarray

    def noise(self, generator: np.random.Generator, count: int) -> NDArray[np.uint64]:
        return sign_bits(generator, 2 * count, self.signs).reshape(count, 2, -1)
