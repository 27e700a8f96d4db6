"""Fill in the details that the first release did not store, because it made its tables beside the study itself."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from panelboot.studies.stored import StoredCell

# With these it may have used t and F tests, whose degrees of freedom it did not store.
_WITH_DEGREES = {"ols", "fe", "between", "anderson-hsiao", "gmm", "dols", "vecm"}
_UNKNOWN = (
    "The release that made these results did not keep all observed figures in results.h5. Those that it lacks are "
    "missing here, unless its tables are beside it."
)


def upgraded(cell: StoredCell, keys: Mapping[str, Any]) -> StoredCell:
    """`keys` are those of the cell's experiment."""
    details, arrays, draws = cell.details, cell.arrays, keys["draws"]
    found: dict[str, Any] = {"draws": draws}
    if keys["kind"] == "rejection":
        columns = details.columns or [(cell.values["test"], method) for method in details.methods]
        counts = arrays["p_value"][:] * (draws + 1)  # A bootstrap's are whole numbers from one.
        drew = (np.isclose(counts, np.maximum(counts.round(), 1), 1e-12) | np.isnan(counts)).all(axis=0)
        found |= {
            "columns": columns,
            "drawing": [method for (_, method), own in zip(columns, drew, strict=True) if own],
        }
    elif keys["kind"] == "estimation":
        known, drew = (~np.isnan(arrays[name][:]).all(axis=0) for name in ("estimate", "bootstrap_se"))
        known[~known.any(axis=1)] = True
        found["estimated"] = [(details.terms[term], details.methods[method]) for method, term in np.argwhere(known)]
        found["drawing"] = [method for method, own in zip(details.methods, drew, strict=True) if own.any()]
    elif keys["kind"] == "bootstrap":
        found |= _one_sample(cell, keys)
    return replace(cell, details=replace(details, **found))


def _one_sample(cell: StoredCell, keys: Mapping[str, Any]) -> dict[str, Any]:
    from panelboot.inference.p_values import wald_p_value

    details, models = cell.details, [keys.get("model"), *(method.get("model") for method in keys.get("methods") or ())]
    known = not any(model["estimator"] in _WITH_DEGREES for model in models if model)
    found: dict[str, Any] = {}
    if details.terms:
        # No distribution has zero degrees of freedom, so p-values from it are missing.
        found |= {"interval": "percentile-t" if "t" in cell.arrays else None, "residual_degrees": None if known else 0}
    elif details.statistic is not None:
        known, test = known and bool(details.df), cell.values["test"]
        p_value = float(wald_p_value(details.statistic, details.df or 0)) if known else math.nan
        others = [(f"{test} {name}", math.nan, math.nan, details.tail) for name in details.statistics]
        found["observed"] = others or [(test, details.statistic, p_value, details.tail)]
    return found if known else found | {"notes": [*details.notes, _UNKNOWN]}
