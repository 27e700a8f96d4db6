"""Run a sampler over a range of draws, on one thread or several, with the same result."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple, Protocol

import numba
import numpy as np
from numpy.typing import NDArray

from panelboot.inference.p_values import Tails, recalibrated, recalibrated_t
from panelboot.kernels.simd.jit import WIDTH
from panelboot.kernels.status import OK
from panelboot.simulation.streams import BLOCK, Stream
from panelboot.typing import Floats, Mask, Statuses

# Below this many multiplications, about a millisecond's worth, starting a thread costs more than it saves.
_WORK_PER_THREAD = 3e7
# A batch of samples should stay in the processor's cache between being made and being fitted.
BATCH_NUMBERS = 2**16
PILOT_DRAWS = 64


class Statistics(NamedTuple):
    """What each of a run of samples gave for q contrasts of the coefficients."""

    wald: Floats  # (count,)
    estimates: Floats  # (count, q), less their value under the null
    variances: Floats  # (count, q)
    status: Statuses  # (count,)
    second_level: Floats | None = None  # (count, 2): of a draw from each draw, the Wald statistic and the first t ratio

    @property
    def failed(self) -> Mask:
        return np.asarray(self.status != OK)

    def usable_wald(self) -> Floats:
        """The Wald statistics, NaN where the fit failed."""
        return self._usable(self.wald)

    def usable_estimates(self) -> Floats:
        return self._usable(self.estimates)

    def t_ratios(self) -> Floats:
        """(count, q), NaN where the fit failed."""
        roots = np.sqrt(self._usable(self.variances))
        return np.divide(self.estimates, roots, out=roots)

    def _usable(self, values: Floats) -> Floats:
        return np.where(self.failed, np.nan, values.T).T if self.status.any() else values

    def null_wald(self) -> Floats:
        """What an observed Wald statistic is compared with."""
        wald = self.usable_wald()
        return wald if self.second_level is None else recalibrated(wald, self.second_level[:, 0])

    def null_t(self, tails: Tails) -> Floats:
        """What the first contrast's observed t ratio is compared with."""
        t = self.t_ratios()[:, 0]
        return t if self.second_level is None else recalibrated_t(t, self.second_level[:, 1], tails)

    def of_contrast(self, at: int) -> "Statistics":
        return Statistics(self.wald, self.estimates[:, [at]], self.variances[:, [at]], self.status)

    def with_second_level(self, second: "Statistics") -> "Statistics":
        """A draw counts as failed if either of its levels did."""
        status, both = np.where(self.failed, self.status, second.status), [second.wald, second.t_ratios()[:, 0]]
        return self._replace(status=status, second_level=np.where(status == OK, both, np.nan).T)

    @staticmethod
    def from_kernel(wald: Floats, estimates: Floats, covariance: Floats, status: Statuses) -> "Statistics":
        """`covariance` holds either packed triangles or only their diagonals."""
        q = estimates.shape[1]
        diagonal = [row * (row + 3) // 2 for row in range(q)] if covariance.shape[1] > q else slice(None)
        return Statistics(wald, estimates, covariance[:, diagonal], status)

    @staticmethod
    def join(parts: Iterable["Statistics"]) -> "Statistics":
        first, *rest = parts
        fields = zip(first, *rest, strict=True)
        return Statistics(*(np.concatenate(field) for field in fields if field[0] is not None)) if rest else first


class ErrorDraws(Protocol):
    """Turns random numbers into what a kernel refits: mostly errors, as groups of lanes (groups, units, periods)."""

    @property
    def observations(self) -> int:
        """How many numbers one draw keeps in memory."""

    def noise(self, generator: np.random.Generator, count: int) -> NDArray[Any]: ...

    def errors(self, noise: NDArray[Any]) -> Any: ...


class Sampler(NamedTuple):
    """Turns random numbers into the statistics of bootstrap samples. Must be safe to call from several threads."""

    draws: ErrorDraws
    refit: Callable[[Any, int], Any]  # of so many samples
    complete: bool = False  # Nothing is random: the binary digits of a draw's number are its signs.
    cost: float | None = None  # roughly how many multiplications a draw takes, if not as many as a fit

    def noise(self, generator: np.random.Generator, count: int) -> NDArray[Any]:
        return self.draws.noise(generator, count)

    def take(self, stream: Stream, start: int, stop: int) -> NDArray[Any]:
        """The noise of these draws."""
        return (
            np.arange(start, stop, dtype=np.uint64)[:, None] if self.complete else stream.take(self.noise, start, stop)
        )

    def evaluate(self, noise: NDArray[Any]) -> Any:
        return self.refit(self.draws.errors(noise), len(noise))


def run_draws(
    sampler: Sampler,
    stream: Stream,
    start: int,
    stop: int,
    threads: int = 1,
    on_progress: Callable[[int], None] = lambda count: None,
) -> Statistics:
    """The statistics of draws `start` to `stop`."""
    count = stop - start
    batch = _whole_groups(BATCH_NUMBERS / sampler.draws.observations, most=16 * BLOCK)
    # Whole blocks waste no random numbers; smaller tasks are for when there are too few blocks to share out.
    size = BLOCK * max(batch // BLOCK, 1)
    if threads > 1 and count < 4 * size * threads:
        size = _whole_groups(count / threads, most=BLOCK)

    def task(first: int) -> Statistics:
        noise = sampler.take(stream, max(first, start), min(first + size, stop))
        return Statistics.join(sampler.evaluate(noise[at : at + batch]) for at in range(0, len(noise), batch))

    def collect(results: Iterable[Statistics]) -> Statistics:
        parts = []
        for part in results:
            parts.append(part)
            on_progress(len(part.status))
        return Statistics.join(parts)

    firsts = range(start - start % size, stop, size)
    if threads == 1:
        return collect(map(task, firsts))
    pool = ThreadPoolExecutor(threads)
    try:
        return collect(pool.map(task, firsts))
    finally:
        pool.shutdown(cancel_futures=True)


def pilot_noise(draws: ErrorDraws) -> NDArray[Any]:
    """For draws that measure a fit's bias. They are always the same, so the fit that is drawn from needs no seed."""
    return draws.noise(np.random.default_rng(0), PILOT_DRAWS)


def default_threads(multiplications: float) -> int:
    """The cores that this much work can use, within NUMBA_NUM_THREADS and OMP_NUM_THREADS."""
    limit = os.environ.get("OMP_NUM_THREADS", "")
    cores: int = min(numba.config.NUMBA_NUM_THREADS, 1 + int(multiplications / _WORK_PER_THREAD))
    return min(cores, max(int(limit), 1)) if limit.isdecimal() else cores


def _whole_groups(draws: float, most: int) -> int:
    return min(int(-(-draws // WIDTH)) * WIDTH, most)
