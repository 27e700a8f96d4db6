"""Fast bootstrap tests and Monte Carlo studies for panel data. Everything public is listed in `__all__`."""

import importlib
import sys
from typing import TYPE_CHECKING, Any

from panelboot.errors import (
    ArgumentError,
    CodeError,
    DataError,
    EstimationError,
    FormulaError,
    OptionError,
    OutOfMemoryError,
    PanelbootError,
    PanelbootWarning,
    RunError,
    WrongReturn,
)
from panelboot.old_pickles import AddressFinder

if TYPE_CHECKING:
    from panelboot.advice.results import Advice, WrittenStudy
    from panelboot.api import advise, diagnose, fit, load, run, unit_root_table
    from panelboot.data.panel import Panel
    from panelboot.display.table import Table
    from panelboot.plugins import diagnostic, estimator, process
    from panelboot.readers.read import read_panel
    from panelboot.report.outcome import DryRun, StudyResults
    from panelboot.results.coefficients import CoefficientBootstrap
    from panelboot.results.diagnosis import Diagnosis
    from panelboot.results.figures import plot
    from panelboot.results.fit import Fit
    from panelboot.results.side_by_side import table
    from panelboot.results.values import EstimatedValues
    from panelboot.results.wald import WaldTest

__all__ = [
    "Advice",
    "ArgumentError",
    "CodeError",
    "CoefficientBootstrap",
    "DataError",
    "Diagnosis",
    "DryRun",
    "EstimatedValues",
    "EstimationError",
    "Fit",
    "FormulaError",
    "OptionError",
    "OutOfMemoryError",
    "Panel",
    "PanelbootError",
    "PanelbootWarning",
    "RunError",
    "StudyResults",
    "Table",
    "WaldTest",
    "WrittenStudy",
    "WrongReturn",
    "advise",
    "diagnose",
    "diagnostic",
    "estimator",
    "fit",
    "load",
    "plot",
    "process",
    "read_panel",
    "run",
    "table",
    "unit_root_table",
]

# Loaded on first use, so that `panelboot --help` does not wait for pandas and numba.
_HOMES = {
    **dict.fromkeys(("Advice", "WrittenStudy"), "advice.results"),
    **dict.fromkeys(("advise", "diagnose", "fit", "load", "run", "unit_root_table"), "api"),
    "Panel": "data.panel",
    "Table": "display.table",
    **dict.fromkeys(("diagnostic", "estimator", "process"), "plugins"),
    "read_panel": "readers.read",
    **dict.fromkeys(("DryRun", "StudyResults"), "report.outcome"),
    "CoefficientBootstrap": "results.coefficients",
    "Diagnosis": "results.diagnosis",
    "plot": "results.figures",
    "Fit": "results.fit",
    "table": "results.side_by_side",
    "EstimatedValues": "results.values",
    "WaldTest": "results.wald",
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
