"""What a benchmark consists of."""

import math
import multiprocessing
import site
import statistics
import time
import warnings
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

from panelboot.pipeline.settings import Settings

Timing = dict[str, object]  # a row of a benchmark's table
Action = Callable[..., object]
Timer = Callable[[], float]  # measures once, in seconds

DRAWS = 9999
_USER_SITE = {"PYTHONUSERBASE": site.getuserbase()}  # Packages that are installed under HOME must still be found.


class Bench(NamedTuple):
    """What a measurement may use."""

    settings: Settings
    scratch: Path
    effort: float  # scales repeats and sizes; 1 is what the manual's figures use

    def repeats(self, usual: int) -> int:
        return max(round(usual * self.effort), 1)

    def size(self, full: int, least: int) -> int:
        """Of a large panel, which more effort does not enlarge."""
        return max(round(full * min(self.effort, 1)), least)


class Plot(NamedTuple):
    x: str
    y: str
    series: str | None = None


@dataclass(frozen=True)
class Measurement:
    title: str
    rows: Callable[[Bench], Iterable[Timing]]
    case: tuple[str, ...]  # the columns that tell its rows apart
    time: str  # the column that the history watches
    plots: tuple[Plot, ...]
    by_default: bool


def measurement(
    title: str, case: tuple[str, ...], time: str, plots: tuple[Plot, ...] = (), by_default: bool = True
) -> Callable[[Callable[[Bench], Iterable[Timing]]], Measurement]:
    """Declare a function that yields the rows of a benchmark's table."""
    return lambda rows: Measurement(title, rows, case, time, plots, by_default)


def median_seconds(action: Action, repeats: int, clock: Callable[[], float] = time.perf_counter) -> float:
    times = []
    for _ in range(repeats):
        began = clock()
        action()
        times.append(clock() - began)
    return statistics.median(times)


def timer(action: Action, repeats: int, parts: int = 1) -> Timer:
    """Measures the processor time of one of an action's parts, which other work on the machine disturbs least."""
    return lambda: median_seconds(action, repeats, time.process_time) / parts


def draw_timer(bootstrap: Action, draws: int = DRAWS, repeats: int = 3) -> Timer:
    """Measures one of a bootstrap's draws, on one thread."""
    return timer(partial(bootstrap, draws=draws, seed=1, threads=1), repeats, draws)


class Race(NamedTuple):
    ours: float  # median seconds
    theirs: float
    ratio: float  # the median over the turns

    def draw_against_dense(self) -> Timing:
        return {"dense_us": 1e6 * self.theirs, "draw_us": 1e6 * self.ours, "times_faster": self.ratio}


def race(ours: Timer, theirs: Timer, turns: int, warm_up: bool = True) -> Race:
    """Run two timers in turns, so that a busy spell on the machine slows both."""
    if warm_up:
        ours()  # which may compile
    times = [(ours(), theirs()) for _ in range(turns)]
    return Race(*map(statistics.median, zip(*((own, other, other / own) for own, other in times), strict=True)))


def empty_caches(folder: Path) -> dict[str, str]:
    """The variables with which a process finds no kernels but those in this folder."""
    return dict.fromkeys(("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "HOME"), str(folder)) | _USER_SITE


def in_new_process(seconds: Callable[..., float], *arguments: object) -> tuple[float, float]:
    """What the function returns, and the peak megabytes of its process."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), warnings.simplefilter, ("ignore",)) as process:
        return process.submit(seconds, *arguments).result(), process.submit(_peak_megabytes).result()


def _peak_megabytes() -> float:
    """From Linux's own count, since getrusage includes the peak of the parent process. NaN on other systems."""
    peak = linux_entry("/proc/self/status", "VmHWM")
    return int(peak.split()[0]) * 1024 / 1e6 if peak else math.nan


def linux_entry(file: str, key: str) -> str | None:
    """The first value of a key in a file of /proc. None on other systems."""
    lines = Path(file).read_text().splitlines() if Path(file).exists() else []
    return next((line.partition(":")[2].strip() for line in lines if line.startswith(key)), None)
