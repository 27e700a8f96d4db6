"""Fast bootstrap tests and Monte Carlo studies for panel data. Everything public is listed in `__all__`."""

import importlib
import sys
from typing import TYPE_CHECKING, Any

from panelboot.errors import PanelbootError, PanelbootWarning
from panelboot.old_pickles import AddressFinder

if TYPE_CHECKING:
    from panelboot.api import advise, diagnose, fit, load, run, unit_root_table
    from panelboot.data.panel import Panel
    from panelboot.plugins import diagnostic, estimator, process
    from panelboot.readers.read import read_panel
    from panelboot.results.fit import Fit
    from panelboot.results.side_by_side import table

__all__ = [
    "Fit",
    "Panel",
    "PanelbootError",
    "PanelbootWarning",
    "advise",
    "diagnose",
    "diagnostic",
    "estimator",
    "fit",
    "load",
    "process",
    "read_panel",
    "run",
    "table",
    "unit_root_table",
]

# Loaded on first use, so that `panelboot --help` does not wait for pandas and numba.
_HOMES = {
    **dict.fromkeys(("advise", "diagnose", "fit", "load", "run", "unit_root_table"), "api"),
    **dict.fromkeys(("diagnostic", "estimator", "process"), "plugins"),
    "Fit": "results.fit",
    "Panel": "data.panel",
    "read_panel": "readers.read",
    "table": "results.side_by_side",
}

# An old pickle may be the first to import the package, and its very next step asks for an old address.
sys.meta_path.insert(0, AddressFinder())


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("panelboot")
    if name not in _HOMES:
        raise AttributeError(f"module 'panelboot' has no attribute {name!r}")
    return getattr(importlib.import_module(f"panelboot.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
