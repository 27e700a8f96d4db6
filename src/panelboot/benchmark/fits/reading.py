"""The time and memory of reading a file, and how they grow with ten times the rows."""

import contextlib
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

from panelboot.benchmark.measurement import Bench, Timing, measurement
from panelboot.errors import RunError

_PERIODS = 20
_VALUES = "y", "x1", "x2"
# A fresh process for each file, which reads a small one first so that loading libraries is not counted.
_READ = """
import sys, time, panelboot
panelboot.read_panel(sys.argv[1], "unit", "time")
print(flush=True)
sys.stdin.readline()
began = time.perf_counter()
panelboot.read_panel(sys.argv[2], "unit", "time")
print(time.perf_counter() - began)
"""


def _write_untidy(frame: pd.DataFrame, path: Path) -> None:
    """Shuffled, in UTF-16, with quarters as text and every number as 1.234,56."""
    swapped = str.maketrans(",.", ".,")
    columns = {name: [f"{value:,.2f}".translate(swapped) for value in frame[name]] for name in _VALUES}
    quarters = [f"{2000 + period // 4}Q{period % 4 + 1}" for period in frame["time"]]
    untidy = frame.assign(time=quarters, **columns).sample(frac=1, random_state=0)
    untidy.to_csv(path, sep=";", index=False, encoding="utf-16")


_WRITERS: dict[str, Callable[[pd.DataFrame, Path], object]] = {
    "CSV": lambda frame, path: frame.to_csv(path, index=False),
    "untidy CSV": _write_untidy,
    "Stata": lambda frame, path: frame.to_stata(path, write_index=False),
}


@measurement("Reading five columns, and then ten times the rows", case=("file", "rows"), time="seconds")
def reading(bench: Bench) -> Iterator[Timing]:
    small, path = bench.scratch / "small", bench.scratch / "large"
    units = max(round(5_000 * bench.effort), 1)
    for kind, write in _WRITERS.items():
        write(_frame(2), small)
        earlier: tuple[float, float] | None = None
        for count in units, 10 * units:
            write(_frame(count), path)
            seconds, megabytes = np.median([_measured(small, path) for _ in range(bench.repeats(3))], axis=0).tolist()
            growth = {"time_ratio": seconds / earlier[0], "memory_ratio": megabytes / earlier[1]} if earlier else {}
            yield {"file": kind, "rows": count * _PERIODS, "seconds": seconds, "memory_mb": megabytes, **growth}
            earlier = seconds, megabytes


def _frame(units: int) -> pd.DataFrame:
    unit, period = np.indices((units, _PERIODS)).reshape(2, -1)
    values = np.random.default_rng(0).lognormal(8, 1, (len(_VALUES), len(unit))).round(2)
    return pd.DataFrame(
        {"unit": [f"firm {n}" for n in unit], "time": period, **dict(zip(_VALUES, values, strict=True))}
    )


def _measured(small: Path, large: Path) -> tuple[float, float]:
    """Seconds, and the most that resident memory grew, in megabytes."""
    command = [sys.executable, "-P", "-c", _READ, str(small), str(large)]
    with psutil.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as child:
        child.stdout.readline()
        before = peak = child.memory_info().rss
        child.stdin.close()
        with contextlib.suppress(psutil.NoSuchProcess):
            while child.poll() is None:
                peak = max(peak, child.memory_info().rss)
                time.sleep(0.002)
        seconds = child.stdout.read()
    if not seconds:
        raise RunError(f"Reading {large} failed; the log above says why.")
    return float(seconds), max((peak - before) / 1e6, 1)
