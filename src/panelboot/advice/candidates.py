"""The methods that advice weighs, from the simplest to the most elaborate, as entries of a comparison."""

from typing import Any

from panelboot.formula.design import Design
from panelboot.stats.effects import Effects
from panelboot.stats.rank import dependent_column

# What follows an estimator's name in that of a method, by the method's scheme.
SUFFIXES = {"none": "", "wild": " + wild", "wild-arma": " + wild-arma"}
# Beyond this, a dummy for each unit makes a draw slow, and fe does the work.
_MOST_DUMMIES = 60
# Beyond this, so does the covariance of the units in parks-shrunk.
_MOST_SHRUNK = 150

_COVARIANCES = "classical", "cluster-unit", "driscoll-kraay"
_WEIGHTED: tuple[dict[str, str], ...] = (
    {"estimator": "fgls", "errors": "heteroskedastic"},
    {"estimator": "pcse", "errors": "correlated", "ar": "common"},
    {"estimator": "fgls", "errors": "heteroskedastic", "ar": "common"},
    {"estimator": "fgls", "errors": "correlated"},
    {"estimator": "fgls", "errors": "correlated", "ar": "common"},
    {"estimator": "parks"},
)


def candidates(design: Design, unit_effects: bool) -> tuple[list[dict[str, Any]], list[str]]:
    """Each estimator without and with the wild bootstraps, and notes on how unit effects narrowed the field.

    Simulation cannot show that effects are uncorrelated with the regressors, so they are removed wherever they can be.
    """
    within, varies = Effects(design).remove_from_regressors(design.x[:, [t != "Intercept" for t in design.terms]])
    removed = unit_effects and bool(varies.all()) and dependent_column(within) is None
    models = [{"estimator": "fe" if removed else "ols", "cov": cov} for cov in _COVARIANCES]
    weighted, notes = _WEIGHTED, []
    if removed and len(design.units) > _MOST_DUMMIES:
        weighted = ()
        notes.append(
            f"Units differ in level. With over {_MOST_DUMMIES} units, no estimator that needs unit dummies is tried."
        )
    elif removed:
        notes.append("Units differ in level, so every estimator has unit effects: absorbed, or else as dummies.")
    elif unit_effects:
        models.append({"estimator": "re", "cov": "cluster-unit"})
        notes.append(
            "Units differ in level, but fixed effects would absorb a regressor. The advice assumes that the effects "
            "are uncorrelated with the regressors, which simulation cannot check."
        )
    shrunk = [{"estimator": "parks-shrunk"} | ({"effects": "unit"} if removed else {})]
    if len(design.units) > _MOST_SHRUNK:
        shrunk = []
        notes.append(f"Not tried: parks-shrunk, which is slow to simulate with over {_MOST_SHRUNK} units.")
    methods = [
        {"name": " ".join(_words(model)) + suffix, "model": model, "bootstrap": scheme}
        | ({"unit_dummies": True} if removed and model in weighted else {})
        for model in (*models, *weighted, *shrunk)
        for scheme, suffix in SUFFIXES.items()
        if scheme != "wild-arma" or model.get("cov", "driscoll-kraay") == "driscoll-kraay"
    ]
    return methods, notes


def _words(model: dict[str, str]) -> list[str]:
    return ["AR(1)" if key == "ar" else value for key, value in model.items() if key != "effects"]
