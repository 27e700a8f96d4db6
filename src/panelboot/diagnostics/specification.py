"""Tests of a static panel regression's effects and errors."""

from dataclasses import replace

import numpy as np

from panelboot.errors import EstimationError
from panelboot.estimators.refusals import refuse_exact_fit
from panelboot.estimators.static.ols import FixedEffects, FixedEffectsOptions
from panelboot.estimators.static.random_effects import OneWayOptions, RandomEffects
from panelboot.formula.design import Design
from panelboot.inference.finding import Finding
from panelboot.options import Options
from panelboot.stats.effects import Effects
from panelboot.stats.grid import follows
from panelboot.stats.rank import span
from panelboot.typing import Floats


def unit_effects(design: Design, options: Options) -> Finding:
    """The F test of whether the units need their own intercepts, which compares fixed effects with pooled OLS.

    It assumes errors without serial correlation, and rejects too often if they are persistent.
    """
    within, degrees = _within_residuals(design)
    pooled = span(design.x)
    restrictions = len(design.y) - pooled.shape[1] - degrees
    if restrictions < 1:
        raise EstimationError(
            "The formula already gives each unit its own intercept, so there are no effects to test. "
            "Remove any unit dummies, and use at least two units."
        )
    gain = design.y - pooled @ (pooled.T @ design.y) - within
    return Finding.f(gain @ gain / restrictions / (within @ within / degrees), restrictions, degrees)


def hausman(design: Design, options: Options) -> Finding:
    """The test of Hausman (1978) of whether the units' effects may be treated as random.

    It compares the slopes that both fixed and random effects estimate, each with its own covariance. A rejection speaks
    for fixed effects. The test assumes errors without serial correlation, and rejects too often if they are persistent.
    """
    varies = Effects(design).remove_from_regressors(design.x)[1]
    if not varies.any():
        raise EstimationError("No regressor varies within units, so fe has no slope to compare. Add one that does.")
    slopes = replace(design, terms=tuple(np.array(design.terms)[varies].tolist()), x=design.x[:, varies])
    fixed = FixedEffects(slopes, FixedEffectsOptions()).estimate
    random = RandomEffects(design, OneWayOptions()).estimate
    scales = np.sqrt(np.diag(fixed.covariance))
    difference = (fixed.coefficients - random.coefficients[varies]) / scales
    values, vectors = np.linalg.eigh(
        (fixed.covariance - random.covariance[np.ix_(varies, varies)]) / np.outer(scales, scales)
    )
    kept = np.abs(values) > 1e-12
    if not kept.any():
        raise EstimationError("fe and re have the same covariance here, so the test does not exist. Use either.")
    indefinite = (
        "The difference of the fe and re covariances is not positive definite, so Hausman's test is unreliable."
    )
    notes = (*random.notes, *([] if values[0] > 1e-12 else [indefinite]))
    return Finding.chi_square(abs(((difference @ vectors[:, kept]) ** 2 / values[kept]).sum()), int(kept.sum()), notes)


def serial_correlation(design: Design, options: Options) -> Finding:
    """Wooldridge's test for serial correlation in the errors of a static panel model.

    The first differences of uncorrelated errors have an autocorrelation of -0.5, and it tests for that value. With a
    lagged outcome, use `breusch-godfrey` instead.
    """
    linked = np.flatnonzero(follows(design))
    pairs = np.flatnonzero(np.diff(linked) == 1)
    units = design.unit_codes[linked[pairs]]
    if len(pairs) < 3 or units[0] == units[-1]:
        raise EstimationError(
            "The test of serial correlation needs three consecutive periods in each of several units. Use more data."
        )
    changes, outcome = design.x[linked] - design.x[linked - 1], design.y[linked] - design.y[linked - 1]
    sizes = np.linalg.norm(design.x, axis=0)
    basis = span(np.column_stack([np.ones(len(linked)), changes]), np.append(np.sqrt(len(linked)), sizes))
    residuals = outcome - basis @ (basis.T @ outcome)
    refuse_exact_fit(residuals, design.y)
    earlier, later = (residuals[at] - residuals[at].mean() for at in (pairs, pairs + 1))
    slope = earlier @ later / (earlier @ earlier)
    scores = np.bincount(units, earlier * (later - slope * earlier)) / (earlier @ earlier)
    return Finding.f((slope + 0.5) ** 2 / (scores @ scores), 1, len(pairs) - 2)


def heteroskedasticity(design: Design, options: Options) -> Finding:
    """Koenker's test of whether the variance of the errors differs between units.

    It regresses the squared fixed-effects residuals on unit dummies, and does not need normal errors. It assumes no
    serial correlation, and leaves out units with fewer than three rows.
    """
    residuals, counts = _within_residuals(design)[0], np.bincount(design.unit_codes)
    # With two rows a unit's two squares are equal, and with one they are zero.
    long = counts[design.unit_codes] > 2
    if (counts > 2).sum() < 2:
        raise EstimationError("The test of heteroskedasticity needs two units with three periods each. Use more data.")
    units, lengths = design.unit_codes[long], counts[design.unit_codes[long]]
    squares = residuals[long] ** 2 * lengths / (lengths - 1)
    means = np.bincount(units, squares - squares.mean())[units] / lengths
    # Demeaning correlates a unit's squares by 1 / (T - 1)^2, which inflates the variance of their mean.
    statistic = float((means**2 * (lengths - 1) / lengths).sum() / squares.var())
    short = int((counts <= 2).sum())
    notes = (f"The test of heteroskedasticity leaves out {short:,} units with under three periods.",) if short else ()
    return Finding.chi_square(statistic, len(counts) - short - 1, notes)


def _within_residuals(design: Design) -> tuple[Floats, int]:
    """With their degrees of freedom."""
    effects = Effects(design)
    residuals, basis = effects.fit(design.y, design.x)
    refuse_exact_fit(residuals, design.y)
    return residuals, len(residuals) - effects.rank - basis.shape[1]
