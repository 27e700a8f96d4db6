"""Dependence across units, in a model's residuals or in one variable."""

import dataclasses
import math
from typing import Any, NamedTuple

import numpy as np
import pydantic

from panelboot.diagnostics.diagnostic import EstimatorChoice
from panelboot.errors import EstimationError, OptionError
from panelboot.estimators import resolve_estimator
from panelboot.estimators.cce.models import Cce
from panelboot.estimators.cce.options import ArdlOptions
from panelboot.estimators.refusals import refuse_exact_fit
from panelboot.estimators.static.ols import FixedEffectsOptions
from panelboot.formula.design import Design
from panelboot.inference.capabilities import KeepsResiduals
from panelboot.inference.finding import Finding
from panelboot.stats.cross_dependence import CENTRED, PairSums, pair_sums
from panelboot.stats.exponent import COMPONENTS, residual_exponent, variable_exponent
from panelboot.stats.grid import Grid
from panelboot.typing import Floats

# The estimator checks its options. These are declared so that they are flags too, and any other is passed on.
_FLAGS: dict[str, Any] = {
    name: (field.rebuild_annotation() | None, pydantic.Field(None, description=field.description))
    for name, field in (ArdlOptions.model_fields | {"effects": FixedEffectsOptions.model_fields["effects"]}).items()
    if name not in ("flip_factors", "sample")
}


ResidualOptions = pydantic.create_model("ResidualOptions", __base__=EstimatorChoice, **_FLAGS)


class _Series(NamedTuple):
    cells: Floats  # (units, periods)
    present: Floats
    notes: tuple[str, ...]
    are_residuals: bool
    centred: bool = False  # by period, exactly or nearly


def cd(design: Design, options: EstimatorChoice) -> Finding:
    """The CD test of Pesaran (2015) for dependence across units, in a model's residuals or in one variable.

    It sums the correlations of all pairs of units, so correlations of opposite sign cancel. Period effects or averages
    across units make the residuals sum to about zero in each period, and the test then rejects too often.
    """
    sums, series = _pair_sums(design, options)
    return _counted(Finding.normal(sums.cd, notes=series.notes), series)


def lm(design: Design, options: EstimatorChoice) -> Finding:
    """Breusch and Pagan's test for correlation across units, in a model's residuals or in one variable.

    It sums the squared correlations of all pairs of units, and needs many more periods than units.
    """
    sums, series = _pair_sums(design, options)
    return _counted(Finding.chi_square(sums.lm, sums.pairs, series.notes), series)


def scaled_lm(design: Design, options: EstimatorChoice) -> Finding:
    """Breusch and Pagan's test for correlation across units, standardised for many units and many periods.

    It takes a model's residuals or one variable, as `cd-lm` does.
    """
    sums, series = _pair_sums(design, options)
    return _counted(Finding.normal(sums.scaled_lm, notes=series.notes), series)


def corrected_lm(design: Design, options: EstimatorChoice) -> Finding:
    """Baltagi, Feng and Kao's test for correlation across units, for the residuals of fixed effects.

    It is the statistic of `cd-lm-scaled`, less the bias that comes from estimating the units' effects.
    """
    sums, series = _pair_sums(design, options)
    bias = len(series.cells) / (2 * (sums.longest - 1))
    return _counted(Finding.normal(sums.scaled_lm - bias, notes=series.notes), series)


def exponent(design: Design, options: EstimatorChoice) -> Finding:
    """Bailey, Kapetanios and Pesaran's exponent, which measures how strong the dependence across units is.

    It estimates alpha, where a common factor reaches `N^alpha` of the N units. Dependence is weak up to 1/2, and alpha
    is identified only above that. So this is an estimate with a standard error, and it has no p-value.
    """
    series = _series(design, options)
    if min(series.cells.shape) <= COMPONENTS + 1:
        raise EstimationError(f"The exponent needs at least {COMPONENTS + 2} units and periods. Use more data, or cd.")
    found = (residual_exponent if series.are_residuals else variable_exponent)(series.cells, series.present)
    if found is None:
        raise EstimationError(
            "No unit follows the cross-section average, so the exponent is at most 1/2 and cannot be estimated. "
            "Use cd to test for weak dependence."
        )
    alpha, error = found
    absent = 0 if series.are_residuals else series.present.size - int(series.present.sum())
    filled = (f"{absent:,} missing values are filled in from {COMPONENTS} principal components.",) if absent else ()
    notes = (*series.notes, *filled)
    return _counted(Finding(alpha, "", math.nan, notes, summary={"std_error": error}), series)


def _counted(finding: Finding, series: _Series) -> Finding:
    return dataclasses.replace(finding, nobs=int(series.present.sum()))


def _pair_sums(design: Design, options: EstimatorChoice) -> tuple[PairSums, _Series]:
    series = _series(design, options)
    sums, possible = pair_sums(series.cells, series.present), math.comb(len(series.cells), 2)
    if not sums.pairs:
        raise EstimationError("No two units vary over periods that they share, so none are correlated. Use more data.")
    if sums.longest < 3:
        raise EstimationError("No two units share three periods, so every correlation is 1 or -1. Use more periods.")
    lost = f"{possible - sums.pairs:,} of {possible:,} pairs of units are left out: they do not vary in shared periods."
    notes = [lost] * (sums.pairs < possible) + [CENTRED] * series.centred
    return sums, series._replace(notes=(*series.notes, *notes))


def _series(design: Design, options: EstimatorChoice) -> _Series:
    passed_on = options.model_dump(exclude={"estimator"}, exclude_none=True)
    notes: tuple[str, ...] = ()
    averaged = False
    values, are_residuals = (
        design.y,
        design.terms != ("Intercept",) or options.estimator is not None or any(design.parts[1:]),
    )
    if are_residuals:
        model = resolve_estimator(options.estimator or "fe", passed_on).fit(design)
        if not isinstance(model, KeepsResiduals):
            raise OptionError(f"{model.name} keeps no residuals to test. Choose another estimator, such as fe or cce.")
        values, notes = model.residuals(), tuple(note for note in model.design.notes if note not in design.notes)
        design, averaged = model.design, isinstance(model, Cce) and model.has_averages
        refuse_exact_fit(values, design.y, 1e-12)
    elif passed_on:
        raise OptionError(
            f"The test has no option {', '.join(passed_on)}. Leave it out, or name the estimator that has it."
        )
    grid = Grid(design)
    cells = grid.spread(values)
    centred = averaged or bool(np.abs(cells.sum(axis=0)).max() <= 1e-8 * np.abs(cells).max())
    return _Series(cells, grid.cells.present, notes, are_residuals, centred)
