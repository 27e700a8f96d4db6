"""What a Fit shows and pickles, as plain data, and the way from that back to its model."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from panelboot.errors import PanelbootError
from panelboot.estimators import resolve_estimator
from panelboot.formula.parts import effect_terms, formula_parts
from panelboot.inference.capabilities import EstimatesSigma, KeepsResiduals
from panelboot.inference.model import Estimate, Model
from panelboot.stats.series.long_run import newey_west_bandwidth

FitRecord = dict[str, Any]

_MOST_UNITS_OF_SIGMA = 1000  # 8 MB. A larger one is left out of the pickle, and computed again on request.
_ROUNDING = 1e-6  # Another processor or release rounds differently, and a search then ends a little elsewhere.


def record_of(model: Model, estimate: Estimate) -> FitRecord:
    """Without what takes time, which `lazy_parts` adds."""
    return {
        "estimator": model.name,
        "title": model.title or model.name,
        "options": dict(model.options),
        "formula": model.design.formula,
        "panel": model.given.panel,
        "terms": model.terms,
        "nobs": model.nobs,
        "shape": model.shape,
        "degrees": model.residual_degrees,
        "coefficients": estimate.coefficients,
        "covariance": estimate.covariance,
        "std_errors": estimate.std_errors,
        "notes": (*model.design.notes, *estimate.notes),
        "tests": [
            (name, test.null, test.statistic, test.distribution, test.p_value, " ".join(test.notes))
            for name, test in {**estimate.tests, **model.further_tests()}.items()
        ],
        "summary": {**model.summary(), **estimate.summary},
        "tables": dict(estimate.tables),
        "cautions": None,
        "parts": {},
    }


def shown_options(record: FitRecord) -> dict[str, object]:
    """Those that are set, with two-way clusters in words."""
    options = {name: value for name, value in record["options"].items() if value is not None}
    return options | ({"cluster": " and ".join(own)} if isinstance(own := options.get("cluster"), list) else {})


def absorbed_effects(record: FitRecord) -> list[str]:
    """Those of the estimator's `effects`, unless it takes them to be random, and then those of the formula."""
    panel, kind = record["panel"], record["options"].get("effects")
    fixed = record["estimator"] not in ("re", "between", "selection")
    own = {"unit": [panel.unit], "twoway": [panel.unit, panel.time]}.get(kind, []) if fixed else []
    return list(dict.fromkeys([*own, *(term.text for term in effect_terms(formula_parts(record["formula"]).effects))]))


def clustered_by(record: FitRecord) -> str:
    """The columns, in words; empty without clusters."""
    options, unit, time = shown_options(record), record["panel"].unit, record["panel"].time
    by_cov = {"cluster-time": time, "cluster-twoway": f"{unit} and {time}"}
    by_unit = unit if "clusters" in record["summary"] or options.get("cov") == "cluster-unit" else ""
    return str(options.get("cluster") or by_cov.get(str(options.get("cov")), by_unit))


def lazy_parts(model: Model) -> FitRecord:
    huge = isinstance(model, EstimatesSigma) and len(model.design.units) > _MOST_UNITS_OF_SIGMA
    parts = {name: compute(model) for name, compute in LAZY_PARTS.items() if not (huge and name == "sigma")}
    return {"cautions": model.caution(), "parts": parts}


def rebuild(record: FitRecord) -> Model:
    options = record["options"]
    # These show the bandwidth that they chose, but may refuse the same one from a user.
    if record["estimator"] in ("dols", "fmols") and options["bandwidth"] == newey_west_bandwidth(record["shape"][1]):
        options = options | {"bandwidth": None}
    try:
        chosen = resolve_estimator(record["estimator"], options)
        return chosen.fit(chosen.model_type.make_design(record["formula"], record["panel"], chosen.options))
    except PanelbootError as error:
        raise type(error)(f"This release refuses the model of the stored fit: {error}") from None


def reproduces(model: Model, record: FitRecord) -> bool:
    """Whether the model gives the stored estimate, but for rounding."""
    estimate, stored = model.estimate, record["covariance"]
    if model.nobs != record["nobs"] or model.residual_degrees != record["degrees"]:
        return False
    scale = np.sqrt(np.abs(np.outer(stored.diagonal(), stored.diagonal())))
    same = same_coefficients(pd.Series(estimate.coefficients, model.terms), record)
    return same and np.allclose(estimate.covariance, stored, 0, _ROUNDING * scale, equal_nan=True)


def same_coefficients(found: pd.Series, record: FitRecord) -> bool:
    slack = _ROUNDING * np.nan_to_num(record["std_errors"])
    return list(found.index) == list(record["terms"]) and np.allclose(found, record["coefficients"], 1e-12, slack)


def _rho(model: Model) -> pd.Series | None:
    design, rho = model.design, model.rho() if isinstance(model, EstimatesSigma) else None
    return None if rho is None else pd.Series(rho, design.units, name="rho").take(design.shown_units)


def _sigma(model: Model) -> pd.DataFrame | None:
    if not isinstance(model, EstimatesSigma):
        return None
    units, shown = pd.Index(model.design.units), model.design.shown_units
    return pd.DataFrame(model.sigma(), units, units).take(shown).take(shown, axis=1)


def _by_row(name: str, model: Model) -> pd.Series | None:
    """The residuals or the fitted values, keyed by unit and period."""
    if not isinstance(model, KeepsResiduals):
        return None
    design, residuals, counted = model.design, model.residuals(), model.counted_rows()
    keys = design.panel.frame[[design.panel.unit, design.panel.time]].iloc[design.rows[counted]]
    values = residuals if name == "residual" else design.y - residuals
    plain = keys.astype({key: str for key in keys if isinstance(keys[key].dtype, pd.CategoricalDtype)})
    return pd.Series(values[counted], pd.MultiIndex.from_frame(plain), name=name)


LAZY_PARTS: dict[str, Callable[[Model], Any]] = {
    "rho": _rho,
    "sigma": _sigma,
    "by_unit": lambda model: model.estimate.by_unit() if model.estimate.by_unit else None,
    "residuals": partial(_by_row, "residual"),
    "fitted": partial(_by_row, "fitted"),
}
