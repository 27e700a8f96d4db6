"""The time of one bootstrap draw, against one fit with another library if that is installed."""

import importlib
import importlib.util
import math
from collections.abc import Iterator
from functools import partial
from typing import Any

from panelboot.api import diagnose
from panelboot.benchmark.designs import SLOPES, factor_frame, fit_slopes
from panelboot.benchmark.measurement import Bench, Timing, draw_timer, measurement, race, timer
from panelboot.benchmark.r import plm_seconds
from panelboot.bundle import shipped
from panelboot.display.progress import say
from panelboot.readers.read import read_panel

_CCE_SCHEMES = ("unit", "unit", False), ("wild, fixed regressors", "wild", True), ("wild, recursive", "wild", False)
# Our options, and purtest's.
_IPS_LAGS: dict[str, tuple[dict[str, Any], str]] = {
    "1": ({"lags": 1}, "lags = 1"),
    "bic": ({"max_lags": 2}, "lags = 'SIC', pmax = 2"),
}
_PURTEST = """purtest(
  log(pdata.frame(frame, c("state", "year"))$gsp), test = "ips", exo = "intercept", dfcor = TRUE, {}
)$statistic$statistic"""


@measurement(
    "One bootstrap draw of CS-ARDL on 93 units and 48 periods, against one fit with pydcce if it is installed",
    case=("bootstrap",),
    time="draw_us",
    by_default=False,
)
def cs_ardl(bench: Bench) -> Iterator[Timing]:
    frame = factor_frame(93, 48)

    def refit() -> object:
        peer = importlib.import_module("pydcce").CSARDL
        return peer(frame, "y", SLOPES, py=1, px=1, unit_col="unit", time_col="time", csa_lags=3).fit()

    if not (installed := importlib.util.find_spec("pydcce")):
        say("pydcce is not installed, so the draws are timed without a comparison.")
    fitted = fit_slopes(frame, "cs-ardl", cs_lags=3, full_sample=True)
    for name, scheme, fixed in _CCE_SCHEMES:
        draw = draw_timer(partial(fitted.bootstrap, scheme, fixed_regressors=fixed), draws=999, repeats=1)
        ours, theirs, ratio = race(draw, timer(refit, 1) if installed else lambda: math.nan, bench.repeats(7))
        yield {"bootstrap": name, "pydcce_ms": 1e3 * theirs, "draw_us": 1e6 * ours, "times_faster": ratio}


@measurement("One sieve draw of ips on produc, against one call of R's purtest", case=("lags",), time="draw_us")
def unit_roots(bench: Bench) -> Iterator[Timing]:
    panel, path = read_panel("produc", "state", "year"), shipped("data", ".csv")["produc"]
    for lags, (options, arguments) in _IPS_LAGS.items():
        draw = draw_timer(partial(diagnose, "ips", "log(gsp)", panel, bootstrap="residual", **options))
        ours, theirs, ratio = race(draw, partial(plm_seconds, _PURTEST.format(arguments), path), bench.repeats(3))
        yield {"lags": lags, "draw_us": 1e6 * ours, "purtest_ms": 1e3 * theirs, "times_faster": ratio}
