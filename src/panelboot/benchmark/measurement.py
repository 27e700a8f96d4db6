"""What a benchmark consists of."""

import math
import multiprocessing
import statistics
import time
import warnings
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, TypeVar

from panelboot.pipeline.settings import Settings

Row = dict[str, object]
Result = TypeVar("Result")


class Bench(NamedTuple):
    """What a measurement may use."""

    settings: Settings
    scratch: Path
    effort: float  # scales repeats and sizes; 1 is what the manual's figures use


class Plot(NamedTuple):
    x: str
    y: str
    series: str | None = None


@dataclass(frozen=True)
class Measurement:
    title: str
    rows: Callable[[Bench], Iterable[Row]]
    case: tuple[str, ...]  # the columns that tell its rows apart
    time: str  # the column that the history watches
    plots: tuple[Plot, ...] = ()
    by_default: bool = True


def median_seconds(action: Callable[[], object], repeats: int, clock: Callable[[], float] = time.perf_counter) -> float:
    times = []
    for _ in range(repeats):
        began = clock()
        action()
        times.append(clock() - began)
    return statistics.median(times)


def timer(action: Callable[[], object], repeats: int, parts: int = 1) -> Callable[[], float]:
    """Measures the processor time of one of an action's parts, which other work on the machine disturbs least."""
    return lambda: median_seconds(action, repeats, time.process_time) / parts


class Race(NamedTuple):
    ours: float  # median seconds
    theirs: float
    ratio: float  # the median over the turns

    def draw_against_dense(self) -> Row:
        return {"dense_us": 1e6 * self.theirs, "draw_us": 1e6 * self.ours, "times_faster": self.ratio}


def race(ours: Callable[[], float], theirs: Callable[[], float], turns: int) -> Race:
    """Run two timers in turns, so that a busy spell on the machine slows both."""
    ours()  # which may compile
    times = [(ours(), theirs()) for _ in range(turns)]
    return Race(*map(statistics.median, zip(*((own, other, other / own) for own, other in times), strict=True)))


def in_new_process(function: Callable[..., Result], *arguments: object) -> Result:
    """Its peak memory is then its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), warnings.simplefilter, ("ignore",)) as process:
        return process.submit(function, *arguments).result()


def peak_megabytes() -> float:
    """From Linux's own count, since getrusage includes the peak of the parent process. NaN on other systems."""
    status = Path("/proc/self/status")
    lines = status.read_text().splitlines() if status.exists() else []
    return next((int(line.split()[1]) * 1024 / 1e6 for line in lines if line.startswith("VmHWM:")), math.nan)


def repeats(usual: int, bench: Bench) -> int:
    return max(round(usual * bench.effort), 1)
