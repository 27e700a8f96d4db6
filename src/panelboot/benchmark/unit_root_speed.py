"""The time of one sieve draw of `ips` on produc through `diagnose`, against one call of purtest in R's plm."""

import shutil
import statistics
import subprocess
from collections.abc import Iterator
from functools import partial

from threadpoolctl import threadpool_limits

from panelboot.api import diagnose
from panelboot.benchmark.measurement import Bench, Measurement, Row, median_seconds, repeats
from panelboot.bundle import shipped
from panelboot.errors import RunError
from panelboot.panel.read import read_panel

DRAWS = 9999
# Our options, and purtest's.
CASES = {"1": ({"lags": 1}, "lags = 1"), "bic": ({"max_lags": 2}, "lags = 'SIC', pmax = 2")}

_PURTEST = """
suppressMessages(library(plm))
x <- log(pdata.frame(read.csv(commandArgs(TRUE)[1]), c("state", "year"))$gsp)
test <- function() suppressWarnings(purtest(x, test = "ips", exo = "intercept", dfcor = TRUE, {options}))
for (warming in 1:2) test()
cat(median(replicate(5, system.time(test())[["elapsed"]])))
"""


def unit_root_speed(bench: Bench) -> Iterator[Row]:
    panel = read_panel("produc", "state", "year")
    has_plm = bool(shutil.which("Rscript")) and not _r("library(plm)").returncode
    with threadpool_limits(1):
        for lags, (ours, theirs) in CASES.items():
            test = partial(diagnose, "ips", "log(gsp)", panel, bootstrap="residual", draws=DRAWS, seed=1, threads=1)
            draws, calls = [], []
            for _ in range(repeats(3, bench)):  # in turns, so that a busy spell on the machine slows both
                draws.append(median_seconds(partial(test, **ours), 3) / DRAWS)
                calls += [_purtest_seconds(theirs)] if has_plm else []
            row: Row = {"lags": lags, "draw_us": 1e6 * statistics.median(draws)}
            if has_plm:
                ratio = statistics.median(slow / fast for slow, fast in zip(calls, draws, strict=True))
                yield row | {"purtest_ms": 1e3 * statistics.median(calls), "times_faster": ratio}
            else:
                yield row | {"note": "not compared: R with plm is not installed"}


def _purtest_seconds(options: str) -> float:
    done = _r(_PURTEST.format(options=options), str(shipped("data", ".csv")["produc"]))
    if done.returncode:
        raise RunError(f"R's purtest failed: {done.stderr.strip()}")
    return float(done.stdout)


def _r(program: str, *arguments: str) -> "subprocess.CompletedProcess[str]":
    return subprocess.run(["Rscript", "-", *arguments], input=program, capture_output=True, text=True, check=False)


UNIT_ROOTS = Measurement(
    "One sieve draw of ips on produc, against one call of R's purtest", unit_root_speed, case=("lags",), time="draw_us"
)
