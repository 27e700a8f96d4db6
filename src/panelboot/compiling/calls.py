"""Small calls that between them run every kernel, which learns the types of its arguments from its first caller."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from panelboot.api import diagnose, fit, unit_root_table
from panelboot.data.panel import Panel
from panelboot.estimators.dynamic.lsdvc import known_biases
from panelboot.readers.read import read_panel

_STATIC, _DYNAMIC = "y ~ a + b", "y ~ lag(y) + a"
_DRAWS, _SEED = 19, 1


def _panel(units: int = 5, periods: int = 20) -> Panel:
    unit, time = np.indices((units, periods)).reshape(2, -1)
    frame = pd.DataFrame(np.random.default_rng(_SEED).normal(size=(len(unit), 3)), columns=["y", "a", "b"])
    return read_panel(frame.assign(unit=unit, time=time), "unit", "time")


def _parks() -> None:
    fitted = fit(_STATIC, _panel(), "parks")
    for scheme in "wild", "parametric", "residual":
        fitted.test("a = 0", scheme, _DRAWS, seed=_SEED)
    fit(_DYNAMIC, _panel(), "parks").test("a = 0", draws=_DRAWS, seed=_SEED)


def _shrunk_parks() -> None:
    fit(_STATIC, _panel(), "parks-shrunk").test("a = 0", draws=_DRAWS, seed=_SEED)


def _large_parks() -> None:
    """Too large for the full width of lanes."""
    fit(_STATIC, _panel(50, 60), "parks")


def _other_static() -> None:
    fit(_DYNAMIC, _panel(), "pcse", ar="common").test("a = 0", draws=_DRAWS, seed=_SEED)


def _wild_cluster() -> None:
    few, many = (fit(_STATIC, _panel(units), "ols", cluster="unit") for units in (12, 67))
    few.test("a = b = 0", draws=_DRAWS, seed=_SEED)
    for fitted in few, many:
        fitted.bootstrap(draws=_DRAWS, seed=_SEED)
    fit(f"{_STATIC} | time", _panel(), "ols", cluster=["unit", "time"]).bootstrap(draws=_DRAWS, seed=_SEED)


def _lsdvc() -> None:
    for start in "anderson-hsiao", "gmm":
        fit(_DYNAMIC, _panel(), "lsdvc", start=start).bootstrap(draws=_DRAWS, seed=_SEED)
    known_biases(np.arange(12.0).reshape(3, 4) ** 2, np.arange(9.0).reshape(3, 1, 3), 0.5, 1.0)


def _fglsdv() -> None:
    fit(_DYNAMIC, _panel(), "fglsdv")


def _poolability() -> None:
    diagnose("poolability", _DYNAMIC, _panel(), bootstrap="residual", draws=_DRAWS, seed=_SEED)


def _cce() -> None:
    fitted = fit(_DYNAMIC, _panel(), "cce", cs_lags=0)
    for fixed in False, True:
        fitted.bootstrap("wild", _DRAWS, seed=_SEED, fixed_regressors=fixed)


def _series() -> None:
    unit_root_table("y", _panel(), trend=True, bootstrap="wild", draws=_DRAWS, seed=_SEED)
    diagnose("pedroni", "y ~ a", _panel())


# They share no large kernel, so that none is compiled twice. The slowest come first.
FAMILIES: tuple[Callable[[], None], ...] = (
    _parks,
    _other_static,
    _lsdvc,
    _shrunk_parks,
    _fglsdv,
    _wild_cluster,
    _cce,
    _series,
    _poolability,
    _large_parks,
)
