"""The bootstraps of the mean-group and common-correlated-effects estimators."""

import numpy as np

from panelboot.estimators.cce.units import UnitFits
from panelboot.inference.bootstrap.refitting import Refits
from panelboot.inference.bootstrap.sampling import Statistics
from panelboot.kernels.cce.layout import NO_FIXED_CONTROLS, FixedControls, Layout
from panelboot.kernels.cce.moments import drawn_moments, observed_moments
from panelboot.kernels.cce.wild import change_outcome, shift_moments
from panelboot.kernels.simd.lanes import empty_groups, to_groups
from panelboot.kernels.status import COLLINEAR_UNIT, OK
from panelboot.typing import Floats, Integers


def refit_units(fits: UnitFits, picks: Integers) -> Refits:
    """A unit that is drawn twice has weight 2, in the averages and in the estimates."""
    count, units = picks.shape
    times = np.bincount((picks + units * np.arange(count)[:, None]).ravel(), minlength=count * units)
    weights = to_groups(times.reshape(count, units).astype(float))
    return fits.refits(drawn_moments(fits.sample.layout, weights), weights, count, keeps_units=False)


class NewErrors:
    """Refits samples with new errors in place of `errors` (units, T): the residuals, with or without a common part.

    Unless the regressors are `fixed`, the outcome is rebuilt period by period, and its lags and average with it.
    """

    def __init__(self, fits: UnitFits, errors: Floats, fixed: bool) -> None:
        self._fits, self._errors, layout = fits, errors, fits.sample.layout
        self._scores = fits.scores() if fixed else None
        self._layout, self._fixed_controls = (layout, NO_FIXED_CONTROLS) if fixed else _fixed_controls(fits)
        self._slopes = np.ascontiguousarray(fits.autoregression()[:, : 0 if fixed else None])
        self._earlier = np.ascontiguousarray(layout.earlier[layout.earlier[:, 0] >= 0, 1:])

    def __call__(self, changes: Floats, count: int) -> Refits:
        return self._fits.refits(*self._moments(changes, count), count, keeps_units=True)

    def by_unit(self, changes: Floats, count: int) -> Statistics:
        """With a column for each unit and term, in the order in which they are shown."""
        with np.errstate(all="ignore"):
            found = self._fits.unit_draws(self._moments(changes, count)[0], count)
        deviations, variances = (own[:, self._fits.sample.design.shown_units].reshape(count, -1) for own in found)
        status = np.where(np.isfinite(deviations).all(axis=1), OK, COLLINEAR_UNIT).astype(np.int8)
        return Statistics(np.full(count, np.nan), deviations, np.where(variances > 0, variances, np.nan), status)

    def _moments(self, changes: Floats, count: int) -> tuple[Floats, Floats]:
        """With the units' weights, which are all 1."""
        fits = self._fits
        change_outcome(self._errors, fits.grid.cells.present, self._slopes, self._earlier, changes)
        weights = empty_groups(count, len(self._errors))
        weights[:] = 1
        if self._scores is None:
            moments = drawn_moments(self._layout, weights, changes, self._fixed_controls)
        else:
            moments = empty_groups(count, *fits.moments.shape)
            shift_moments(fits.moments, self._scores, changes, moments)
        return moments, weights


def _fixed_controls(fits: UnitFits) -> tuple[Layout, FixedControls]:
    """Most controls do not follow the outcome, so they are removed from the observed columns once."""
    layout = fits.sample.layout
    if len(fits.moments) > 1:  # Each half of the jackknife would need columns of its own.
        return layout, NO_FIXED_CONTROLS
    follows, columns = np.asarray(layout.outcome_weights.any(axis=1)), len(layout.columns)
    count = int(np.count_nonzero(~follows[columns + layout.controls.max(axis=1) // layout.controls.shape[1]]))
    steady = layout._replace(controls=layout.controls[:count], sizes=layout.sizes[:count])
    left = observed_moments(steady, fits.grid.shape[1]).partialled[0]
    rows = np.ascontiguousarray(fits.grid.gather(left.swapaxes(0, 1)))
    sums = np.array([layout.totals.sum(axis=0), layout.counts.sum(axis=0)])
    return layout._replace(columns=rows), FixedControls(count, left @ left.swapaxes(1, 2), sums)
