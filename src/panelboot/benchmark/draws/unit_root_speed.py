"""The time of one sieve draw of `ips` on produc through `diagnose`, against one call of purtest in R's plm."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from panelboot.api import diagnose
from panelboot.benchmark.measurement import Bench, Measurement, Row, race, repeats, timer
from panelboot.benchmark.r import plm_seconds
from panelboot.bundle import shipped
from panelboot.readers.read import read_panel

DRAWS = 9999
# Our options, and purtest's.
CASES: dict[str, tuple[dict[str, Any], str]] = {
    "1": ({"lags": 1}, "lags = 1"),
    "bic": ({"max_lags": 2}, "lags = 'SIC', pmax = 2"),
}
_PURTEST = """purtest(
  log(pdata.frame(frame, c("state", "year"))$gsp), test = "ips", exo = "intercept", dfcor = TRUE, {}
)$statistic$statistic"""


def unit_root_speed(bench: Bench) -> Iterator[Row]:
    panel, path = read_panel("produc", "state", "year"), shipped("data", ".csv")["produc"]
    for lags, (ours, theirs) in CASES.items():
        test = partial(diagnose, "ips", "log(gsp)", panel, bootstrap="residual", draws=DRAWS, seed=1, threads=1, **ours)
        found = race(timer(test, 3, DRAWS), partial(plm_seconds, _PURTEST.format(theirs), path), repeats(3, bench))
        yield {"lags": lags, "draw_us": 1e6 * found.ours, "purtest_ms": 1e3 * found.theirs, "times_faster": found.ratio}


UNIT_ROOTS = Measurement(
    "One sieve draw of ips on produc, against one call of R's purtest", unit_root_speed, case=("lags",), time="draw_us"
)
