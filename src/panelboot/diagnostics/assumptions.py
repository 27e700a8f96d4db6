"""What diagnostics assume of a formula. Each function gives the notes on one assumption, and none if it holds."""

from collections.abc import Callable, Iterator

import numpy as np

from panelboot.errors import listing
from panelboot.formula.design import Design
from panelboot.stats.effects import Effects
from panelboot.stats.grid import follows
from panelboot.stats.rank import span

Assumption = Callable[[str, Design], Iterator[str]]  # from the diagnostic's name and a design


def usual_step(test: str, design: Design) -> Iterator[str]:
    yield from design.taking_lags().notes


def no_lagged_outcome(consequence: str) -> Assumption:
    def notes(test: str, design: Design) -> Iterator[str]:
        if lags := listing(design.lags_of_outcome):
            yield f"{test} assumes strictly exogenous regressors, and {lags} lags the outcome. {consequence}"

    return notes


def intercept(test: str, design: Design) -> Iterator[str]:
    if "Intercept" not in design.terms:
        basis = span(design.x)
        if np.abs(basis @ basis.sum(axis=0) - 1).max() > 1e-6:
            yield (
                f"{test} assumes a common intercept, and the formula has none. It then also tests that the units' "
                "effects average zero. Keep the intercept."
            )


def common_slopes(test: str, design: Design) -> Iterator[str]:
    """Fitting a unit's own slope correlates its residuals over time, and takes away their degrees of freedom."""
    within, varies = Effects(design).remove_from_regressors(design.x)
    units = [np.unique(design.unit_codes[np.abs(x) > 1e-10 * np.abs(x).max()]) for x in within.T[varies]]
    if 2 * len({own[0] for own in units if len(own) == 1}) >= len(design.units) > 2:
        yield (
            f"{test} assumes that the units share their slopes, and the formula gives them their own, as unit trends "
            "do. It may then reject a true null too often."
        )


def regressors_vary(test: str, design: Design) -> Iterator[str]:
    slopes = design.without_intercept()
    if slopes.terms and not (varies := Effects(design).remove_from_regressors(slopes.x)[1]).all():
        yield f"{test} does not use {listing(np.array(slopes.terms)[~varies])}, which does not vary within a unit."


def no_trend_regressor(test: str, design: Design) -> Iterator[str]:
    slopes, linked = design.without_intercept(), np.flatnonzero(follows(design))
    changes = slopes.x[linked] - slopes.x[linked - 1]
    if len(linked) and (trends := np.ptp(changes, axis=0) < 1e-4 * np.abs(changes).max(axis=0)).any():
        yield (
            f"{test} assumes random regressors, and {listing(np.array(slopes.terms)[trends])} is a trend, so its "
            "p-value does not hold. Leave that out of the formula."
        )


def no_dummy_regressor(test: str, design: Design) -> Iterator[str]:
    slopes = design.without_intercept()
    if dummies := [term for term, x in zip(slopes.terms, slopes.x.T, strict=True) if np.isin(x, (0, 1)).all()]:
        yield (
            f"{test} assumes that every regressor has a unit root, and {listing(dummies)} is a dummy, so its p-value "
            "does not hold. Leave that out of the formula."
        )
