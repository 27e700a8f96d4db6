"""Shrunk Parks for many samples at once, on any panel. Observed data, restricted fits and draws all run through it.

Effects never become columns. The transformed data are held one period at a time, in which a unit has one dummy of its
own and meets only two of the periods' dummies. The units' effects are eliminated before the rest is solved.
"""

from typing import NamedTuple

import numpy as np

from panelboot.kernels import status
from panelboot.kernels.simd.jit import WIDTH, expand, inline, kernel, routine
from panelboot.kernels.simd.lanes import Lanes, splat, sqrt, where_finite
from panelboot.kernels.simd.linalg import back_solve, cholesky, invert, packed, products, take_complement
from panelboot.kernels.simd.memory import LaneArray, Row, allocate, as_lanes, flat, release, row
from panelboot.kernels.simd.rows import copy, fill, subtract_scaled, write_out
from panelboot.kernels.static import normal_equations as normal
from panelboot.kernels.static.normal_equations import NO_TESTS, Equations, Tests
from panelboot.kernels.static.recipes import VARIANCES, load_sample
from panelboot.kernels.static.shrinkage import Estimates, shrink_rho, shrink_sigma, shrink_variances
from panelboot.kernels.static.transforms import Cells
from panelboot.typing import Floats, Indices, Statuses

_NO_LAGS = np.empty((0, 0, 0, 0, WIDTH))


class ShrunkErrors(NamedTuple):
    """What fits say about their errors: the `Estimates` of the last step, and more."""

    parameters: Floats  # (count, units): rho
    residuals: Floats  # (count, units, periods), not transformed
    status: Statuses
    deviations: Floats  # (count, units)
    directions: Floats  # (count, units, periods)
    shrinkage: Floats  # (count, 4)


def _empty_errors(count: int, units: int, periods: int) -> ShrunkErrors:
    rho, deviations = np.empty((2, count, units))
    residuals, directions = np.empty((2, count, units, periods))
    return ShrunkErrors(rho, residuals, np.empty(count, np.int8), deviations, directions, np.empty((count, 4)))


_NO_ERRORS = _empty_errors(0, 0, 0)


class ShrunkKernel(NamedTuple):
    """The estimator on one design. Its samples are those of a `StaticKernel`, with a column for each period.

    Attributes:
        x: (k, units, periods), net of the effects.
        pairs: As `shrinkage` takes them.
        steps: (units, periods): how far back the transformation finds the unit's last row, or 0 where it starts.
        period_places: (periods,): where each one's effect stands among the `period_effects`, or -1 if it has none.
        repeats: (periods,): for how many the same units have the same `steps`, at the first of them; otherwise 0.
    """

    x: Floats
    cells: Cells
    pairs: Floats
    steps: Indices
    unit_effects: bool
    period_effects: int
    period_places: Indices
    repeats: Indices
    estimates_rho: bool

    def tests(self, samples: Floats, count: int, contrasts: Floats, task: int, lags: Floats | None = None) -> Tests:
        """`lags` (groups, lags, units, periods, WIDTH) take the place of the last regressors."""
        tests = normal.empty_tests(count, len(contrasts), joint=task != VARIANCES)
        _fit_shrunk(
            self,
            samples,
            _NO_LAGS if lags is None else lags,
            self._padded(contrasts),
            task != VARIANCES,
            tests,
            _NO_ERRORS,
        )
        return tests

    def errors(self, samples: Floats, count: int, contrasts: Floats) -> ShrunkErrors:
        """Fit with contrasts, of which there may be none, held at zero in every step."""
        errors = _empty_errors(count, *self.steps.shape)
        _fit_shrunk(self, samples, _NO_LAGS, self._padded(contrasts), False, NO_TESTS, errors)
        return errors

    def _padded(self, contrasts: Floats) -> Floats:
        padded = np.zeros((len(contrasts), self.period_effects + len(self.x)))
        padded[:, self.period_effects :] = contrasts
        return padded


class _Data(NamedTuple):
    """A period's columns are the dummies of it and of the one before, if any; the regressors; and the residuals."""

    raw: LaneArray  # (k + 1, units, periods): the last two of those, not transformed
    columns: LaneArray  # (periods, columns, units)
    dummies: LaneArray  # (periods, units)
    weighted: LaneArray  # (columns, units), of one period
    sums: LaneArray  # (2, columns)
    moments: Row  # packed: of the units' dummies, the coefficients, the residuals, and dummies that are left out
    effects: Row  # a step's change in those of the units


class _Weights(NamedTuple):
    by_unit: Row
    sigma: Row  # packed
    factor: Row  # scratch
    precision: LaneArray  # inv(Sigma)
    own_precision: LaneArray  # the same for the units that a period has


@expand
def _workspace(model: ShrunkKernel, size: int) -> tuple[_Data, _Weights, Estimates]:
    (k, units, periods), square = model.x.shape, (len(model.pairs), len(model.pairs))
    columns = k + (3 if model.period_effects else 1)
    shapes = (k + 1, units, periods), (periods, columns, units), (periods, units), (columns, units), (2, columns)
    data = allocate(_Data(*shapes, packed(units + size + 2), units))
    weights = allocate(_Weights(units, packed(units), packed(2 * units), square, square))
    return data, weights, allocate(Estimates(units, units, (units, periods), 4))


@kernel
def _fit_shrunk(
    model: ShrunkKernel,
    samples: Floats,
    lags: Floats,
    contrasts: Floats,
    joint: bool,
    tests: Tests,
    errors: ShrunkErrors,
) -> None:
    equations = normal.new_equations(contrasts, len(errors.status) > 0)
    (data, weights, estimates), found = _workspace(model, equations.size), allocate(tests)
    k, cells = len(model.x), model.steps.size
    copy(flat(model.x), flat(data.raw), model.x.size)
    for group in range(len(samples)):
        load_sample(samples, group, row(data.raw, k), cells)
        if len(lags):
            copy(row(as_lanes(lags), group), flat(data.raw) + (k - lags.shape[1]) * cells, lags.shape[1] * cells)
        _all_steps(model, equations, data, weights, estimates)
        if len(errors.status):
            _take_step(model, equations, data, True)
            _untransform(model, estimates.rho, data)
            result = equations.step[0]
        else:
            result = normal.estimate_contrasts(equations, joint, found)
        found.status[0] = where_finite(result, status.OK, status.NOT_FINITE)
        write_out(found, tests, group)  # One of these two outputs is empty.
        rho, deviations, directions, shrinkage = estimates
        write_out(
            ShrunkErrors(rho, row(data.raw, k), found.status, deviations, flat(directions), shrinkage), errors, group
        )
    release()


@routine
def _all_steps(model: ShrunkKernel, equations: Equations, data: _Data, weights: _Weights, estimates: Estimates) -> None:
    """Leave the equations of the last GLS. Each step regresses the last residuals."""
    units, residuals = len(model.pairs), data.raw[len(model.x)]
    fill(equations.coefficients, equations.size, 0.0)
    fill(weights.by_unit, units, 1.0)
    fill(estimates.rho, units, 0.0)
    fill(estimates.shrinkage, 4, 1.0)
    # 1. Least squares.
    _transform(model, estimates.rho, data)
    _fit_diagonal(model, equations, data, weights)
    if model.estimates_rho:
        # 2. Rho.
        _copy_residuals(data, residuals)
        shrink_rho(model.cells, model.pairs, residuals, estimates)
        # 3. Least squares after Prais-Winsten.
        _transform(model, estimates.rho, data)
        _fit_diagonal(model, equations, data, weights)
    # 4. The variances, and 5. diagonal GLS.
    _copy_residuals(data, estimates.directions)
    shrink_variances(model.cells, model.pairs, estimates)
    for i in range(units):
        weights.by_unit[i] = 1.0 / (estimates.deviations[i] * estimates.deviations[i])
    _fit_diagonal(model, equations, data, weights)
    # 6. Sigma, and 7. GLS; and 8. both once more.
    for again in range(2):
        if again:
            _take_step(model, equations, data, True)
        _copy_residuals(data, estimates.directions)
        shrink_variances(model.cells, model.pairs, estimates)
        shrink_sigma(model.pairs, estimates, weights.sigma)
        invert(weights.sigma, weights.factor, weights.precision)
        _set_up(model, equations, data, weights, True)


@inline
def _fit_diagonal(model: ShrunkKernel, equations: Equations, data: _Data, weights: _Weights) -> None:
    _set_up(model, equations, data, weights, False)
    _take_step(model, equations, data, False)


@inline
def _carried(rho: Lanes, steps: int) -> tuple[Lanes, Lanes]:
    """The share of its last error that a unit keeps after so many steps, and what scales the rest to an innovation."""
    if steps == 1:
        return rho, splat(1.0)
    kept = splat(1.0 if steps else 0.0)
    for _ in range(steps):
        kept *= rho
    return kept, sqrt((1.0 - rho * rho) / (1.0 - kept * kept))


@routine
def _transform(model: ShrunkKernel, rho: Row, data: _Data) -> None:
    """Prais-Winsten, from the raw data into the columns and the dummies."""
    series, units, periods = data.raw.shape
    first = data.columns.shape[1] - series
    for i in range(units):
        last, present, steps = 0, row(model.cells.present, i), row(model.steps, i)
        for t in range(periods):
            kept, scale = _carried(rho[i], steps[t]) if present[t] else (splat(0.0), splat(0.0))
            cell, x = row(data.columns, t) + i, flat(data.raw) + i * periods
            row(data.dummies, t)[i] = (1.0 - kept) * scale
            if first:
                cell[0], cell[units] = scale, 0.0 - kept
            for c in range(series):
                at = c * units * periods
                cell[(first + c) * units] = (x[at + t] - kept * x[at + last]) * scale
            last = t if present[t] else last


@routine
def _untransform(model: ShrunkKernel, rho: Row, data: _Data) -> None:
    """The residuals, back into the raw data."""
    residuals = data.raw[len(model.x)]
    _copy_residuals(data, residuals)
    for i in range(len(residuals)):
        e, last = row(residuals, i), splat(0.0)
        for t in range(residuals.shape[1]):
            if model.cells.present[i, t]:
                kept, scale = _carried(rho[i], model.steps[i, t])
                e[t] = last = e[t] / scale + kept * last


@routine
def _copy_residuals(data: _Data, out: LaneArray) -> None:
    periods, columns, units = data.columns.shape
    for t in range(periods):
        e = row(data.columns, t, columns - 1)
        for i in range(units):
            row(out, i)[t] = e[i]


@inline
def _place(model: ShrunkKernel, t: int, column: int) -> int:
    """Of a period's column among the coefficients. The residuals follow those, and then all that is left out."""
    if not model.period_effects:
        return column
    if column >= 2:
        return model.period_effects + column - 2
    own = model.period_places[t - column] if t >= column else -1
    return int(own if own >= 0 else model.period_effects + len(model.x) + 1)


@routine
def _set_up(model: ShrunkKernel, equations: Equations, data: _Data, weights: _Weights, correlated: bool) -> None:
    """The equations of all but the units' effects, which leave their Cholesky factor in `data.moments`."""
    (periods, _, units), size, moments = data.columns.shape, equations.size, data.moments
    effects, precision = units if model.unit_effects else 0, weights.precision
    start = 0 if correlated else packed(effects)  # Without correlations the units' block is diagonal.
    fill(moments + start, packed(effects + size + 2) - start, 0.0)
    fill(data.effects, effects, 0.0)
    for t in range(periods):
        dummies, repeats = row(data.dummies, t), model.repeats[t]
        if correlated and repeats:
            precision = weights.own_precision if _leave_out_absent(model.cells, t, weights) else weights.precision
        for i in range(effects if repeats else 0):
            scaled = dummies[i] * repeats
            for j in range(i + 1 if correlated else 0):
                moments[packed(i) + j] += row(precision, i)[j] * scaled * dummies[j]
            data.effects[i] += weights.by_unit[i] * scaled * dummies[i]
        _weigh(data, t, weights.by_unit, precision, correlated)
        _add_period(model, data, t, effects)
    if correlated:
        cholesky(moments, effects, size + 1)
    else:
        for i in range(effects):
            moments[packed(i) + i] = reciprocal = 1.0 / sqrt(data.effects[i])
            for j in range(effects, effects + size + 1):
                moments[packed(j) + i] *= reciprocal
    take_complement(moments, effects, size + 1)
    for j in range(size):
        copy(moments + packed(effects + j) + effects, equations.system + packed(j), j + 1)
    copy(moments + packed(effects + size) + effects, equations.step, size)


@routine
def _leave_out_absent(cells: Cells, t: int, weights: _Weights) -> bool:
    """Whether a period lacks any units. Its `own_precision` is then their Schur complement in the whole inverse."""
    units, absent, matrix = len(cells.present), 0, weights.factor
    for i in range(units):
        absent += not cells.present[i, t]
    if not absent:
        return False
    listed = 0
    for i in range(units):
        source, target, column = row(weights.precision, i), matrix + packed(absent + i), 0
        for j in range(units):
            if not cells.present[j, t]:
                target[column], column = source[j], column + 1
        copy(source, target + absent, i + 1)
        if not cells.present[i, t]:
            copy(target, matrix + packed(listed), listed + 1)
            listed += 1
    cholesky(matrix, absent, units)
    take_complement(matrix, absent, units)
    own = weights.own_precision
    for i in range(units):
        for j in range(i + 1):
            row(own, i)[j] = row(own, j)[i] = matrix[packed(absent + i) + absent + j]
    return True


@inline
def _weigh(data: _Data, t: int, by_unit: Row, precision: LaneArray, correlated: bool) -> None:
    columns, units = data.weighted.shape
    for c in range(0, columns, 2):
        other = min(c + 1, columns - 1)
        x, y = row(data.columns, t, c), row(data.columns, t, other)
        on_x, on_y = row(data.weighted, c), row(data.weighted, other)
        if correlated:
            products(precision, 0, 0, x, y, on_x, on_y)
        else:
            for i in range(units):
                on_x[i], on_y[i] = by_unit[i] * x[i], by_unit[i] * y[i]


@inline
def _add_period(model: ShrunkKernel, data: _Data, t: int, effects: int) -> None:
    """Add the products of its weighted columns with its columns and its dummies to the moments."""
    columns, dummies = len(data.weighted), row(data.dummies, t)
    for c in range(0, columns, 2):
        x, y = row(data.columns, t, c), row(data.columns, t, min(c + 1, columns - 1))
        products(data.weighted, c, 0, x, y, row(data.sums, 0), row(data.sums, 1))
        for a in range(c, min(c + 2, columns)):
            own, sums, weighted = effects + _place(model, t, a), row(data.sums, a - c), row(data.weighted, a)
            for b in range(a, columns):
                other = effects + _place(model, t, b)
                data.moments[packed(max(own, other)) + min(own, other)] += sums[b]
            target = data.moments + packed(own)
            for i in range(effects):
                target[i] += dummies[i] * weighted[i]


@routine
def _take_step(model: ShrunkKernel, equations: Equations, data: _Data, correlated: bool) -> None:
    """Solve what `_set_up` left, and take the fit from the residuals."""
    (periods, columns, units), size, moments = data.columns.shape, equations.size, data.moments
    effects = units if model.unit_effects else 0
    normal.solve(equations)
    copy(moments + packed(effects + size), data.effects, effects)
    for j in range(size):
        equations.coefficients[j] += equations.step[j]
        subtract_scaled(data.effects, equations.step[j], moments + packed(effects + j), effects)
    if correlated:
        back_solve(moments, effects, data.effects)
    else:
        for i in range(effects):
            data.effects[i] *= moments[packed(i) + i]
    for t in range(periods):
        residuals, dummies = row(data.columns, t, columns - 1), row(data.dummies, t)
        for i in range(effects):
            residuals[i] -= dummies[i] * data.effects[i]
        for c in range(columns - 1):
            place = _place(model, t, c)
            if place < size:
                subtract_scaled(residuals, equations.step[place], row(data.columns, t, c), units)
