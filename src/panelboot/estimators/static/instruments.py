"""Two-stage least squares, with the tests of its instruments' strength and validity."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from panelboot.errors import EstimationError, listing
from panelboot.estimators.static.covariances import Covariance
from panelboot.estimators.static.identification import Identified, identify
from panelboot.formula.design import Design
from panelboot.inference.finding import Finding
from panelboot.stats.rank import span
from panelboot.stats.regression.absorption import Absorber
from panelboot.stats.regression.factors import dense, factorise
from panelboot.stats.regression.least_squares import LeastSquares
from panelboot.stats.wald import wald_statistics
from panelboot.typing import Floats

_WEAK = 10.0  # Staiger and Stock's rule for the first stage's F
_UNRELATED = 1e-8  # a canonical correlation between regressors and instruments that is only rounding


def two_stages(
    regressors: Identified, absorber: Absorber, y: Floats, absorbed: Callable[[str], str]
) -> tuple[LeastSquares, tuple[str, ...]]:
    """The regression on what the instruments predict of the regressors, and notes on the instruments."""
    design, x = regressors.design, regressors.x
    endogenous = np.array([design.parsed.is_endogenous(term) for term in design.terms])
    names, exogenous = listing(np.array(design.terms)[endogenous]), int((~endogenous).sum())
    if not names:
        raise EstimationError(absorbed(design.parts.endogenous))
    found = identify(_with_instruments(design, ~endogenous), absorber, absorbed, "The instruments", exogenous)
    if (count := len(found.design.terms) - exogenous) < endogenous.sum():
        raise EstimationError(
            f"There are too few instruments: {count} for the {endogenous.sum()} endogenous regressor(s) {names}. Add "
            "instruments after the last ~, or treat fewer regressors as endogenous."
        )
    basis = dense(found.factors.basis) @ np.linalg.qr(found.factors.square)[0]  # in the order of the columns
    if np.linalg.svd(basis.T @ dense(regressors.factors.basis), compute_uv=False)[-1] < _UNRELATED:
        raise EstimationError(
            f"The instruments do not identify {names}: net of the other regressors, they are unrelated to it or to "
            "some combination. Use other instruments."
        )
    second = factorise(basis.T @ x)
    fit = LeastSquares(absorber, y, x, basis @ dense(second.basis), second.to_terms, endogenous, basis[:, exogenous:])
    return fit, found.design.notes


def first_stages(
    fit: LeastSquares, terms: tuple[str, ...], covariance_with: Callable[[int], Covariance]
) -> tuple[dict[str, Finding], dict[str, float], tuple[str, ...]]:
    """For each endogenous regressor, the F test of the instruments and their partial R-squared; and any warning.

    With several, each is taken net of the others, as Sanderson and Windmeijer do. Otherwise one strong instrument would
    make them all look well identified. `covariance_with` gives the fit's kind for so many further coefficients.
    """
    assert fit.instruments is not None
    instruments, exogenous = fit.instruments, span(fit.x[:, ~fit.endogenous])
    regressors = fit.x[:, fit.endogenous] - exogenous @ (exogenous.T @ fit.x[:, fit.endogenous])
    predicted, degrees = instruments.T @ regressors, instruments.shape[1] - regressors.shape[1] + 1
    covariance, tests, summary, weak = covariance_with(degrees - 1), {}, {}, []
    for at, term in enumerate(np.array(terms)[fit.endogenous].tolist()):
        others = np.delete(predicted, at, axis=1)
        own = regressors[:, at] - np.delete(regressors, at, axis=1) @ np.linalg.lstsq(others, predicted[:, at])[0]
        sums, null = own @ instruments, "the instruments do not predict it"
        basis = instruments @ np.linalg.svd(others)[0][:, others.shape[1] :]  # what the others leave of the instruments
        wald = _wald(own @ basis, basis, own - instruments @ sums, covariance)
        found = _finding(wald, degrees, covariance, null, as_f=True)
        tests[f"first stage of {term}"], summary[f"partial_r_squared of {term}"] = (
            found,
            float(sums @ sums / (own @ own)),
        )
        weak += [term] * (found.statistic < _WEAK)
    note = (
        f"The instruments of {listing(weak)} are weak, with a first-stage F below {_WEAK:g}. The estimate is then "
        "biased towards least squares, and its asymptotic test is unreliable."
    )
    return tests, summary, (note,) * bool(weak)


def over_identification(fit: LeastSquares, covariance: Covariance, rows: int) -> dict[str, Finding]:
    """Sargan's test where the covariance is classical, and otherwise Hansen's J with the fit's own kind of weights."""
    assert fit.instruments is not None
    predicted, residuals = fit.instruments.T @ fit.x[:, fit.endogenous], fit.residuals
    spare = fit.instruments @ np.linalg.svd(predicted)[0][:, predicted.shape[1] :]
    if not (degrees := spare.shape[1]):
        return {}
    sums, null = residuals @ spare, "the instruments are valid"
    if covariance.name == "classical":
        return {"sargan": Finding.chi_square(rows * sums @ sums / (residuals @ residuals), degrees, null=null)}
    return {"hansen": _finding(_wald(sums, spare, residuals, covariance), degrees, covariance, null, as_f=False)}


def _with_instruments(design: Design, exogenous: np.ndarray) -> Design:
    """The exogenous regressors and then the other instruments, as the terms of one formula."""
    excluded, parts = design.instruments, design.parts
    assert excluded is not None
    return replace(
        design,
        formula=f"{parts.regression} + {parts.instruments}",
        terms=(*np.array(design.terms)[exogenous].tolist(), *excluded.terms),
        x=np.hstack([design.x[:, exogenous], excluded.x]),
    )


def _wald(sums: Floats, basis: Floats, residuals: Floats, covariance: Covariance) -> float:
    return float(wald_statistics(sums[None], covariance.middle(basis, residuals)[None])[0])


def _finding(wald: float, degrees: int, covariance: Covariance, null: str, as_f: bool) -> Finding:
    if np.isnan(wald) or (covariance.clusters and degrees >= covariance.clusters):
        return Finding.unavailable(f"Not computed: the covariance of its {degrees} moment(s) is singular.", null)
    if not as_f:
        return Finding.chi_square(wald, degrees, null=null)
    return Finding.f(wald / degrees, degrees, covariance.degrees or covariance.counts.degrees, null)
