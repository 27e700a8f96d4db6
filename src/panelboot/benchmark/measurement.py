"""What a benchmark consists of."""

import math
import statistics
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from panelboot.pipeline.settings import Settings

Row = dict[str, object]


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


def peak_megabytes() -> float:
    """From Linux's own count, since getrusage includes the peak of the parent process. NaN on other systems."""
    status = Path("/proc/self/status")
    lines = status.read_text().splitlines() if status.exists() else []
    return next((int(line.split()[1]) * 1024 / 1e6 for line in lines if line.startswith("VmHWM:")), math.nan)


def repeats(usual: int, bench: Bench) -> int:
    return max(round(usual * bench.effort), 1)
