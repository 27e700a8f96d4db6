"""Regressors that differ from lane to lane, because each draw rebuilds the lags of its outcome.

The lags are the last regressors. The others keep their orthonormal basis and their moments, so a draw only extends the
basis by Gram-Schmidt and computes the moments that involve a lag. The estimators' own steps then run unchanged.
"""

from typing import NamedTuple

import numpy as np

from panelboot.kernels.simd.jit import WIDTH, expand, inline, kernel, routine
from panelboot.kernels.simd.lanes import Lanes, empty_groups, splat, sqrt
from panelboot.kernels.simd.linalg import packed
from panelboot.kernels.simd.memory import LaneArray, Row, allocate, as_lanes, flat, release, row
from panelboot.kernels.simd.rows import add_lags, copy, dot, rescale, subtract_scaled
from panelboot.kernels.static.regression import MOMENTS, Regressors
from panelboot.kernels.static.transforms import PARTIAL_MEAN, Cells, Components
from panelboot.typing import Floats, Indices


class Feedback(NamedTuple):
    """How new errors pass into the lags of an outcome."""

    observed: Floats  # (lags, units, width): the regressors as they are
    distances: Indices  # (units, width, lags): how many cells back each lag's row is; 0 if the design lacks it
    slopes: Floats  # (units, lags), and
    residuals: Floats  # (units, width), of the fit that the draws are made from

    def lags(self, errors: Floats) -> Floats:
        """(groups, lags, units, width, WIDTH), from groups of errors. Outcomes outside the design stay as they are."""
        out = empty_groups(len(errors) * WIDTH, *self.observed.shape)
        _rebuild_lags(self, np.ascontiguousarray(errors), out)
        return out


@kernel
def _rebuild_lags(feedback: Feedback, errors: Floats, out: Floats) -> None:
    lags, units, width = feedback.observed.shape
    change = allocate(width)  # in the outcome
    for group in range(len(out)):
        for i in range(units):
            new, old, slopes = row(as_lanes(errors), group, i), row(feedback.residuals, i), row(feedback.slopes, i)
            for t in range(width):
                distances = row(feedback.distances, i, t)
                change[t] = add_lags(new[t] - old[t], slopes, distances, lags, change, t)
                for lag in range(lags):
                    moved = change[t - distances[lag]] if distances[lag] else splat(0.0)
                    row(as_lanes(out), group, lag, i)[t] = feedback.observed[lag, i, t] + moved
    release()


@expand
def in_lanes(array: Floats) -> LaneArray:
    """A copy in every lane."""
    lanes = allocate(array.shape)
    copy(flat(array), flat(lanes), array.size)
    return lanes


@routine
def take_lags(regressors: Regressors, lags: LaneArray, given: Floats, contrasts: LaneArray) -> None:
    """Extend the basis by lags (lags, units, width). The `given` contrasts of slopes become those of the basis."""
    units, k, width = regressors.basis.shape
    first, size = k - len(lags), 1 if regressors.stride else units
    copy(flat(given), flat(contrasts), given.size)
    for a in range(first, k):
        for i in range(units):
            copy(row(lags, a - first, i), row(regressors.basis, i, a), width)
        for i in range(0, units, size):
            _orthonormalise(regressors.basis[i : i + size], 0, a, contrasts, i * regressors.stride)
    if len(regressors.moments):
        _renew_cross_moments(regressors, first)


@routine
def _orthonormalise(basis: LaneArray, start: int, own: int, contrasts: LaneArray, offset: int) -> None:
    """One column against those from `start` up to it. The basis's coefficients begin at `offset` in the contrasts."""
    units, _, width = basis.shape
    for other in range(start, own + 1):
        product = splat(0.0)
        for i in range(units):
            product += dot(row(basis, i, own), row(basis, i, other), width)
        product = product if other < own else 1.0 / sqrt(product)
        for i in range(units):
            if other < own:
                subtract_scaled(row(basis, i, own), product, row(basis, i, other), width)
            else:
                rescale(row(basis, i, own), product, width)
        for c in range(len(contrasts)):
            contrast = row(contrasts, c) + offset
            contrast[own] = contrast[own] - product * contrast[other] if other < own else product * contrast[own]


@inline
def _moments(x: Row, y: Row, periods: int) -> tuple[Lanes, ...]:
    """In the order of MOMENTS."""
    current = right_lagged = left_lagged = both_lagged = splat(0.0)
    for t in range(1, periods):
        current, right_lagged = current + x[t] * y[t], right_lagged + x[t] * y[t - 1]
        left_lagged, both_lagged = left_lagged + x[t - 1] * y[t], both_lagged + x[t - 1] * y[t - 1]
    return current, right_lagged, left_lagged, both_lagged, x[0] * y[0]


@routine
def _renew_cross_moments(regressors: Regressors, first: int) -> None:
    basis, (units, k, periods) = regressors.basis, regressors.basis.shape
    for i in range(units):
        for j in range(i + 1):
            for a in range(first, k):
                for b in range(a + 1):
                    forward = _moments(row(basis, i, a), row(basis, j, b), periods)
                    backward = _moments(row(basis, i, b), row(basis, j, a), periods)
                    lower, upper = (
                        row(regressors.moments, packed(i) + j, a, b),
                        row(regressors.moments, packed(i) + j, b, a),
                    )
                    for m in range(MOMENTS):  # With common slopes, the pair (j, i) lands on the same coefficients.
                        upper[m] = backward[m]
                        lower[m] = forward[m] if regressors.stride or i == j else forward[m] + backward[m]


@routine
def renew_unit_moments(basis: LaneArray, cells: Cells, transformation: int, first: int, moments: LaneArray) -> None:
    """The rows from `first` of what `weighted_normal_matrix` takes."""
    units, k, width = basis.shape
    for i in range(units if len(moments) else 0):
        links, present = row(cells.links, i), row(cells.present, i)
        for a in range(first, k):
            for b in range(a + 1):
                x, y, out = row(basis, i, a), row(basis, i, b), row(moments, i, a, b)
                constant = linear = quadratic = splat(0.0)
                if transformation == PARTIAL_MEAN:
                    quadratic = dot(present, x, width) * dot(present, y, width) / cells.counts[i]
                    constant = dot(x, y, width) - quadratic
                for t in range(0 if transformation == PARTIAL_MEAN else width):
                    if links[t]:
                        x_change, y_change = x[t] - x[t - 1], y[t] - y[t - 1]
                        constant += x_change * y_change
                        linear += x_change * y[t - 1] + y_change * x[t - 1]
                        quadratic += x[t - 1] * y[t - 1]
                    else:
                        linear, quadratic = linear + 2.0 * x[t] * y[t], quadratic - x[t] * y[t]
                out[0], out[1], out[2] = constant, linear, quadratic


@routine
def renewed_components(
    fixed: Components, bases: LaneArray, cells: Cells, lags: LaneArray, no_contrasts: LaneArray
) -> Components:
    """With `bases`, a copy of its own in lanes, in which the lags end both the within and the between columns."""
    (count, units, width), rank = lags.shape, fixed.within_rank
    columns, multiple = bases.shape[1], splat(0.0)
    for lag in range(count if len(bases) else 0):
        within, between = rank - count + lag, columns - count + lag
        for i in range(units):
            z, present = row(lags, lag, i), row(cells.present, i)
            mean = dot(present, z, width) / cells.counts[i]
            for t in range(width):
                row(bases, i, within)[t], row(bases, i, between)[t] = z[t] - mean * present[t], mean * present[t]
        _orthonormalise(bases, 0, within, no_contrasts, 0)
        _orthonormalise(bases, rank, between, no_contrasts, 0)
    for i in range(len(bases)):
        multiple += cells.counts[i]
        for column in range(rank, columns):
            total = dot(row(cells.present, i), row(bases, i, column), width)
            multiple -= total * total
    return Components(bases, rank, fixed.within_degrees, fixed.between_degrees, multiple)
