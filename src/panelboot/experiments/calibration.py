"""Laws of errors that resemble those of a real panel."""

from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from panelboot.bootstrap.p_values import wald_p_value
from panelboot.errors import EstimationError
from panelboot.kernels.lanes import Floats
from panelboot.kernels.transforms import Cells
from panelboot.panel.design import Design
from panelboot.stats import dependence
from panelboot.stats.effects import Effects, span
from panelboot.stats.error_law import ErrorLaw
from panelboot.stats.grid import Grid

# Persistent errors mimic unit effects, and their rho is uncertain, so the evidence for effects must be strong.
_EFFECTS_LEVEL = 0.01


def windows(whole: Design, periods: int) -> Floats:
    """Every run of so many periods of a balanced design: (windows, the outcome and regressors, units, periods)."""
    series = np.vstack([whole.y, whole.x.T]).reshape(-1, *whole.shape)
    return np.asarray(sliding_window_view(series, periods, axis=2).transpose(2, 0, 1, 3))


def window_law(design: Design, runs: Floats, twoway: bool) -> ErrorLaw:
    """The thesis's: rho and Sigma of a Prais-Winsten fixed-effects regression, averaged over the windows."""
    cells, (units, periods) = Grid(design).cells, design.shape
    rho, sigma = 0.0, np.zeros((units, units))
    for run in runs:
        own_rho = dependence.pooled_rho(_window_residuals(run, 0.0, twoway, cells), cells)
        innovations = _window_residuals(run, own_rho, twoway, cells)
        rho, sigma = rho + own_rho / len(runs), sigma + innovations @ innovations.T / (periods * len(runs))
    return ErrorLaw(design, np.full(units, rho), loadings=dependence.covariance_root(sigma))


def adjusted_law(design: Design, twoway: bool) -> ErrorLaw:
    """One panel's law, less what its residuals show only because it is short.

    Removing unit means lowers rho, and chance makes units look unequal and correlated, which would flatter FGLS.
    """
    grid = Grid(design)
    cells, residuals = grid.cells, grid.spread(Effects(design, twoway).fit(design.y, design.x)[0])
    _refuse_no_errors(residuals, design.y)
    rho = _unbiased_rho(dependence.pooled_rho(residuals, cells), cells)
    innovations = dependence.prais_winsten(residuals, rho, cells)
    lengths = np.linalg.norm(innovations, axis=1)
    informative = lengths > 1e-13 * np.abs(design.y).max()
    directions = innovations / np.where(informative, lengths, np.inf)[:, None]
    deviations = _shrunk_deviations(lengths, cells.counts - 1, informative)
    kept, pair_squares = _correlation_share(directions)
    law = ErrorLaw(
        design,
        np.full(len(lengths), rho),
        deviations * np.sqrt(1 - kept * informative),
        dependence.cross_product_root(directions) * (deviations * np.sqrt(kept))[:, None],
    )
    mean_variances = deviations**2 / (1 - rho**2) * _mean_correlation(rho, cells.counts)
    return replace(law, effect=_effect_deviation(design, mean_variances, kept**2 * pair_squares))


def _window_residuals(run: Floats, rho: float, twoway: bool, cells: Cells) -> Floats:
    """OLS after Prais-Winsten. The transformed dummies of a balanced panel can be projected out directly."""
    series = dependence.prais_winsten(run, rho, cells)
    constant = dependence.prais_winsten(cells.present, rho, cells)[0]
    series = series - (series @ constant)[..., None] * constant / (constant @ constant)
    y, *x = (series - series.mean(axis=1, keepdims=True) if twoway else series).reshape(len(run), -1)
    basis = span(np.transpose(x), np.linalg.norm(run[1:], axis=(1, 2)))
    residuals = np.asarray(y - basis @ (basis.T @ y)).reshape(run.shape[1:])
    _refuse_no_errors(residuals, run[0])
    return residuals


def _refuse_no_errors(residuals: Floats, y: Floats) -> None:
    if np.abs(residuals).max() <= 1e-13 * np.abs(y).max():
        raise EstimationError(
            "The regressors and fixed effects fit the outcome exactly, which leaves no errors to imitate. "
            "Use more periods or units, or fewer regressors."
        )


def _mean_correlation(rho: float | Floats, periods: float | Floats) -> Floats:
    """The mean entry of an AR(1) correlation matrix, which is the variance of a mean over that of one error."""
    return np.asarray(((1 + rho) / (1 - rho) - 2 * rho * (1 - rho**periods) / (periods * (1 - rho) ** 2)) / periods)


def _unbiased_rho(observed: float, cells: Cells) -> float:
    """The rho for which the pooled estimate from demeaned errors would be about the observed one."""
    periods, links = round(float(cells.counts.mean())), cells.links.sum()
    if periods < 3 or not links:  # After demeaning, two periods have a correlation of -1 whatever rho is.
        return 0.0
    rho = np.linspace(-0.95, 0.98, 194)
    overall, first_row = _mean_correlation(rho, periods), (1 - rho**periods) / (periods * (1 - rho))
    products = (periods - 1) * (rho + overall) - 2 * (periods * overall - first_row)
    expected = products / (periods - 1) / (1 - overall) * links / cells.counts.sum()
    return float(np.interp(observed, expected, rho))


def _shrunk_deviations(lengths: Floats, degrees: Floats, informative: NDArray[np.bool_]) -> Floats:
    """Log variances drawn to their mean by the share of their spread that is sampling error."""
    logs, noise = np.log(lengths[informative] ** 2 / degrees[informative]), 2 / degrees[informative]
    signal = max(float(logs.var(ddof=1) - noise.mean()), 0.0) if len(logs) > 1 else 0.0
    shrunk = np.full(len(lengths), logs.mean())
    shrunk[informative] += signal / (signal + noise) * (logs - logs.mean())
    return np.asarray(np.exp(shrunk / 2))


def _correlation_share(directions: Floats) -> tuple[float, float]:
    """The share of the squared correlations between units that is not sampling error, and their sum over i != j."""
    squares = directions**2
    smaller = directions.T @ directions if len(directions) > directions.shape[1] else directions @ directions.T
    total = float((smaller**2).sum() - squares.sum())
    noise = float((squares.sum(axis=0) ** 2).sum() - (squares**2).sum()) - total / directions.shape[1]
    return (float(np.clip(1 - noise / total, 0, 1)), total) if total > 1e-12 else (0.0, 0.0)


def _effect_deviation(design: Design, mean_variances: Floats, pair_squares: float) -> float:
    """How far units' mean residuals spread beyond what the errors explain; zero unless they clearly do."""
    from scipy.optimize import brentq  # slow to load, and ranks never need it

    effects, scales = Effects(design), np.sqrt(mean_variances)
    weights = 1 / scales[design.unit_codes]
    basis = span(design.x * weights[:, None])
    means = effects.means(design.y - basis @ (basis.T @ (design.y * weights)) / weights)
    units, ratio = len(means), float(np.mean((means / scales) ** 2))
    degrees = max(round(units**2 / (units + pair_squares)), 1)  # Satterthwaite's, since the means are correlated
    if wald_p_value(ratio * degrees, degrees) > _EFFECTS_LEVEL:
        return 0.0
    largest = float(np.abs(means).max())
    share = brentq(lambda part: np.mean(means**2 / (mean_variances + (part * largest) ** 2)) - 1, 0, 1)
    return float(share * largest)
