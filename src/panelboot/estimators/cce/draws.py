"""The bootstraps of the mean-group and common-correlated-effects estimators."""

import numpy as np
from numpy.typing import NDArray

from panelboot.estimators.cce.units import UnitFits
from panelboot.inference.refitting import Refits
from panelboot.inference.schemes import Signs, Wild
from panelboot.kernels.cce.layout import NO_FIXED_CONTROLS, FixedControls, Layout
from panelboot.kernels.cce.mean_group import combine
from panelboot.kernels.cce.moments import drawn_moments, observed_moments
from panelboot.kernels.cce.wild import change_outcome, shift_moments
from panelboot.kernels.simd.lanes import empty_groups, from_groups, to_groups
from panelboot.kernels.status import COLLINEAR_UNIT, OK
from panelboot.stats.basis import unpack
from panelboot.typing import Floats, Integers


class ResampledUnits:
    """Whole units with replacement. A unit drawn twice has weight 2, in the averages and in the estimates."""

    def __init__(self, fits: UnitFits) -> None:
        self._fits, self.observations = fits, len(fits.sample.design.y)

    def noise(self, generator: np.random.Generator, count: int) -> Integers:
        units = self._fits.grid.shape[0]
        return generator.integers(units, size=(count, units))

    def refit(self, noise: Integers) -> Refits:
        count, units = noise.shape
        times = np.bincount((noise + units * np.arange(count)[:, None]).ravel(), minlength=count * units)
        weights = to_groups(times.reshape(count, units).astype(float))
        moments = drawn_moments(self._fits.sample.layout, weights)
        return _refits(self._fits, moments, weights, count, self._fits.estimates)


class FlippedErrors:
    """The wild bootstrap of `errors` (units, T): the residuals, with or without their common part.

    Unless the regressors are `fixed`, the outcome is rebuilt period by period, and its lags and average with it.
    """

    def __init__(self, fits: UnitFits, errors: Floats, signs: str, fixed: bool) -> None:
        self._fits, self._errors, self.observations = fits, errors, len(fits.sample.design.y)
        cells, layout = fits.grid.cells, fits.sample.layout
        # A unit's parameters can use up half of its rows, and shrink the residuals accordingly.
        restored = errors + fits.residuals * (np.sqrt(cells.counts / fits.degrees) - 1)[:, None]
        self._scheme = Wild(np.zeros(len(errors)), restored, Signs.shared_by(signs, cells))
        self._scores = fits.scores() if fixed else None
        self._layout, self._fixed_controls = (layout, NO_FIXED_CONTROLS) if fixed else _fixed_controls(fits)
        self._slopes = np.ascontiguousarray(fits.autoregression[:, : 0 if fixed else None])
        self._earlier = np.ascontiguousarray(layout.earlier[layout.earlier[:, 0] >= 0, 1:])
        self._truth = fits.combine(fits.ratios).estimates  # The samples are made from coefficients without a jackknife.

    def noise(self, generator: np.random.Generator, count: int) -> NDArray[np.uint64]:
        return self._scheme.noise(generator, count)

    def refit(self, noise: NDArray[np.uint64]) -> Refits:
        fits, count, changes = self._fits, len(noise), self._scheme.errors(noise)
        change_outcome(self._errors, fits.grid.cells.present, self._slopes, self._earlier, changes)
        weights = empty_groups(count, len(self._errors))
        weights[:] = 1
        if self._scores is None:
            moments = drawn_moments(self._layout, weights, changes, self._fixed_controls)
        else:
            moments = empty_groups(count, *fits.moments.shape)
            shift_moments(fits.moments, self._scores, changes, moments)
        return _refits(fits, moments, weights, count, self._truth)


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


def _refits(fits: UnitFits, moments: Floats, weights: Floats, count: int, truth: Floats) -> Refits:
    found = combine(moments, weights, fits.sample.lengths, fits.ratios)
    deviations = from_groups(found.estimates, count) - truth
    status = np.where(np.isfinite(deviations).all(axis=1), OK, COLLINEAR_UNIT).astype(np.int8)
    return Refits(deviations, unpack(from_groups(found.covariance, count)), status)
