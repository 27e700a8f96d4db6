"""Schemes that make new errors from a fitted process of AR(1) errors, correlated across units."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from panelboot.bootstrap.sampling import Statistics
from panelboot.kernels.ar_errors import coloured_errors, whitened_innovations, wild_errors
from panelboot.kernels.lanes import Floats


class ErrorProcess(NamedTuple):
    """A fit's account of its errors, with units in label order."""

    rho: Floats  # (units,)
    sigma: Floats  # the packed covariance of the innovations
    residuals: Floats  # (units, periods)


class Scheme(Protocol):
    def noise(self, generator: np.random.Generator, count: int) -> NDArray[Any]: ...

    def errors(self, noise: NDArray[Any]) -> Floats:
        """As groups of lanes (groups, units, periods, WIDTH)."""


class Wild:
    """The innovations in their own order, each period's whole cross-section times one random sign."""

    def __init__(self, process: ErrorProcess) -> None:
        self._process = process

    def noise(self, generator: np.random.Generator, count: int) -> NDArray[np.uint64]:
        periods = self._process.residuals.shape[1]
        return generator.bit_generator.random_raw((count, -(-periods // 64)))

    def errors(self, noise: NDArray[np.uint64]) -> Floats:
        return wild_errors(self._process.rho, self._process.residuals, noise)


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

    def noise(self, generator: np.random.Generator, count: int) -> NDArray[np.int64]:
        return generator.integers(len(self._pool), size=(count, len(self._pool)))

    def errors(self, noise: NDArray[np.int64]) -> Floats:
        return coloured_errors(self._process.rho, self._process.sigma, self._pool.take(noise, axis=0))


SCHEMES: dict[str, Callable[[ErrorProcess], Scheme]] = {"wild": Wild, "parametric": Parametric, "residual": Residual}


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
