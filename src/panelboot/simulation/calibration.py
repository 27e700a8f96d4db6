"""Errors that resemble those of a real panel."""

from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

from panelboot.errors import EstimationError
from panelboot.formula.design import Design
from panelboot.kernels.series.memory import fit_memory
from panelboot.kernels.static.transforms import Cells
from panelboot.simulation.errors import Colours, PanelErrors
from panelboot.stats import dependence
from panelboot.stats.effects import Effects
from panelboot.stats.grid import Grid
from panelboot.stats.rank import span
from panelboot.typing import Floats, Mask

# Persistent errors mimic unit effects, so the evidence for effects must be strong.
_EFFECTS_LEVEL = 0.01


def windows(whole: Design, periods: int) -> Floats:
    """Every run of so many periods of a balanced design: (windows, the outcome and regressors, units, periods)."""
    series = np.vstack([whole.y, whole.x.T]).reshape(-1, *whole.shape)
    return np.asarray(sliding_window_view(series, periods, axis=2).transpose(2, 0, 1, 3))


def window_errors(design: Design, runs: Floats, twoway: bool) -> PanelErrors:
    """Moundigbaye's (2017): the windows' mean rho and Sigma of a Prais-Winsten fixed-effects regression."""
    cells, (units, periods) = Grid(design).cells, design.shape
    rho, sigma = 0.0, np.zeros((units, units))
    for run in runs:
        own_rho = dependence.pooled_rho(_window_residuals(run, 0.0, twoway, cells), cells)
        innovations = _window_residuals(run, own_rho, twoway, cells)
        rho, sigma = rho + own_rho / len(runs), sigma + innovations @ innovations.T / (periods * len(runs))
    return PanelErrors(design, np.full(units, rho), loadings=dependence.covariance_root(sigma))


def adjusted_errors(design: Design, twoway: bool = False) -> PanelErrors:
    """One panel's errors, less what its residuals show only because it is short.

    Removing unit means lowers rho, and chance makes units look unequal and correlated, which would flatter FGLS.
    """
    grid, effects = Grid(design), Effects(design, twoway)
    cells, residuals = grid.cells, grid.spread(effects.fit(design.y, design.x)[0])
    _refuse_no_errors(residuals, design.y)
    rho = _unbiased_rho(dependence.pooled_rho(residuals, cells), cells)
    innovations = _net_of_units(dependence.prais_winsten(residuals, rho, cells), rho, cells)
    lengths = np.linalg.norm(innovations, axis=1)
    informative = (lengths > 1e-13 * np.abs(design.y).max()) & (cells.counts > 1)
    directions = innovations / np.where(informative, lengths, np.inf)[:, None]
    deviations = _shrunk_deviations(lengths, cells.counts - 1, informative)
    kept, mean_square = dependence.correlation_share(directions[informative], cells.present[informative])
    return PanelErrors(
        design,
        np.full(len(lengths), rho),
        deviations * np.sqrt(1 - kept * informative),
        dependence.cross_product_root(directions) * (deviations * np.sqrt(kept))[:, None],
        _effect_deviation(design, grid, rho, deviations, mean_square),
    )


def remembering_errors(adjusted: PanelErrors, twoway: bool = False) -> PanelErrors:
    """The adjusted errors with the memory that their panel's residuals show: for each unit an AR(1), plus noise."""
    design, grid = adjusted.design, Grid(adjusted.design)
    memory = fit_memory(grid.spread(Effects(design, twoway).fit(design.y, design.x)[0]), grid.steps, True)
    phis, kinds = np.unique(memory.phi, return_inverse=True)

    def autocorrelations(distances: Floats) -> Floats:
        return np.asarray((1 - memory.share) * phis[:, None, None] ** distances + memory.share * (distances == 0))

    colours = Colours.of(design, autocorrelations, (kinds + 0.5) / len(phis))
    return replace(adjusted, colours=colours._replace(factors=colours.factors / np.sqrt(1 - adjusted.rho[0] ** 2)))


def _window_residuals(run: Floats, rho: float, twoway: bool, cells: Cells) -> Floats:
    """OLS after Prais-Winsten. The transformed dummies of a balanced panel can be projected out directly."""
    series = _net_of_units(dependence.prais_winsten(run, rho, cells), rho, cells)
    residuals = _regress(series - series.mean(axis=1, keepdims=True) if twoway else series, run)[0]
    _refuse_no_errors(residuals, run[0])
    return residuals


def _net_of_units(transformed: Floats, rho: float, cells: Cells) -> Floats:
    """Project each unit's transformed dummy out of (..., units, periods)."""
    dummy = dependence.prais_winsten(cells.present, rho, cells)
    return np.asarray(transformed - (np.vecdot(transformed, dummy) / np.vecdot(dummy, dummy))[..., None] * dummy)


def _regress(series: Floats, before: Floats) -> tuple[Floats, int]:
    """The residuals of the first series on the others, and their rank. One that has all but vanished is ignored."""
    y, *x = series.reshape(len(series), -1)
    basis = span(np.transpose(x), np.linalg.norm(before[1:], axis=(1, 2)))
    return np.asarray(y - basis @ (basis.T @ y)).reshape(series.shape[1:]), basis.shape[1]


def _refuse_no_errors(residuals: Floats, y: Floats) -> None:
    if np.abs(residuals).max() <= 1e-13 * np.abs(y).max():
        raise EstimationError(
            "The regressors and fixed effects fit the outcome exactly, which leaves no errors to imitate. "
            "Use more periods or units, or fewer regressors."
        )


def _unbiased_rho(observed: float, cells: Cells) -> float:
    """The rho for which the pooled estimate from demeaned errors would be about the observed one."""
    periods, links = round(float(cells.counts.mean())), cells.links.sum()
    if periods < 3 or not links:  # After demeaning, two periods have a correlation of -1 whatever rho is.
        return 0.0
    rho = np.linspace(-0.95, 0.98, 194)
    # The means of the first row of the errors' correlation matrix, and of all of it.
    first_row = (1 - rho**periods) / (periods * (1 - rho))
    overall = (1 + rho - 2 * rho * first_row) / (periods * (1 - rho))
    products = (periods - 1) * (rho + overall) - 2 * (periods * overall - first_row)
    expected = products / (periods - 1) / (1 - overall) * links / cells.counts.sum()
    return float(np.interp(observed, expected, rho))


def _shrunk_deviations(lengths: Floats, degrees: Floats, informative: Mask) -> Floats:
    """Log variances drawn to their mean by the share of their spread that is sampling error."""
    halves = degrees[informative] / 2
    logs, noise = np.log(lengths[informative] ** 2 / 2) - special.digamma(halves), special.polygamma(1, halves)
    signal = max(float(logs.var(ddof=1) - noise.mean()), 0.0) if len(logs) > 1 else 0.0
    shrunk = np.full(len(lengths), logs.mean())
    shrunk[informative] += signal / (signal + noise) * (logs - logs.mean())
    return np.asarray(np.exp(shrunk / 2))


def _effect_deviation(design: Design, grid: Grid, rho: float, deviations: Floats, mean_square: float) -> float:
    """The spread of the units' effects; zero unless a GLS test finds more than the errors' persistence explains."""
    cells, units, variances = grid.cells, len(deviations), deviations**2
    # Too low a rho would pass for effects, so it is raised by about its standard error, which large units dominate.
    rho = min(rho + 1.3 * float(np.sqrt(np.mean(variances**2) / max(cells.links.sum(), 1)) / variances.mean()), 0.99)
    series = dependence.prais_winsten(grid.spread(np.vstack([design.y, design.x.T])), rho, cells) / deviations[:, None]
    pooled, pooled_rank = _regress(series, series)
    within, within_rank = _regress(_net_of_units(series, rho, cells), series)
    restrictions = units + within_rank - pooled_rank
    if restrictions < 1:
        return 0.0
    left = max(len(design.y) - units - within_rank, 1)
    ratio = float((pooled**2).sum() / (within**2).sum() - 1) * left / restrictions
    degrees = max(round(restrictions / (1 + (units - 1) * mean_square)), 1)  # Satterthwaite's, for correlated units
    if special.fdtrc(degrees, left, max(ratio, 0)) > _EFFECTS_LEVEL:
        return 0.0
    # The test weights small units most and the means weight large ones, so either may understate the spread.
    dummies = dependence.prais_winsten(cells.present, rho, cells) / deviations[:, None]
    precisions, basis = np.vecdot(dummies, dummies), span(design.x)
    means = Effects(design).means(design.y - basis @ (basis.T @ design.y))
    return float(np.sqrt(max((ratio - 1) / precisions.mean(), np.mean(means**2 - 1 / precisions))))
