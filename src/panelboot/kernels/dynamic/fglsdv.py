"""Ordinary and feasible generalised LSDV with several lags and Omega = Sigma x I (Bun 2001, chapter 4).

The panel is balanced. A block of columns is a lane array (units, columns * periods), so that one product with Sigma or
its inverse weights them all, and each trace over the panel is one over the periods times one over the units.
"""

from typing import NamedTuple

import numpy as np

from panelboot.kernels import status
from panelboot.kernels.dynamic.autoregression import DynamicPanel, Traces, demean, lag_traces, lagged, trace_sizes
from panelboot.kernels.simd.jit import kernel, routine
from panelboot.kernels.simd.lanes import Lanes, splat
from panelboot.kernels.simd.linalg import entry, invert, multiply, packed, second_moments, unless_singular
from panelboot.kernels.simd.memory import LaneArray, Row, allocate, as_lanes, flat, release, row
from panelboot.kernels.simd.rows import add_scaled, copy, dot, fill, propagate, subtract_scaled, write_out
from panelboot.typing import Floats, Statuses


class SystemFits(NamedTuple):
    """Coefficients are those of the lags, and then those of the orthonormal regressors."""

    ordinary: Floats  # (count, size): LSDV, whose residuals give Sigma
    uncorrected: Floats  # (count, size)
    bias: Floats  # (count, size); zero unless asked for
    covariance: Floats  # (count, size, size)
    status: Statuses


class SystemKernel(NamedTuple):
    """One estimator on one design."""

    panel: DynamicPanel
    restrictions: Floats  # (equations, size + 1): the weights, and then the value
    generalised: bool
    corrected: bool

    def fit(self, samples: Floats, count: int) -> SystemFits:
        size = self.restrictions.shape[1] - 1
        ordinary, uncorrected, bias = (np.empty((count, size)) for _ in range(3))
        fits = SystemFits(ordinary, uncorrected, bias, np.empty((count, size, size)), np.empty(count, np.int8))
        _fit_samples(self, samples, fits)
        return fits


class _Sample(NamedTuple):
    columns: LaneArray  # the demeaned lags and regressors
    weighted: LaneArray  # those times `across`
    outcome: LaneArray
    residuals: LaneArray
    across: LaneArray  # Sigma, or its inverse if generalised


class _Matrices(NamedTuple):
    q: LaneArray  # this and the next two are (size, size)
    products: LaneArray
    spare: LaneArray
    triangle: Row  # what is to be inverted, packed
    factor: Row


@kernel
def _fit_samples(model: SystemKernel, samples: Floats, out: SystemFits) -> None:
    (units, periods), size = model.panel.present.shape, model.restrictions.shape[1] - 1
    block, series, square, triangle = (units, size * periods), (units, periods), (size, size), packed(max(units, size))
    sample = allocate(_Sample(block, block, series, series, (units, units)))
    matrices = allocate(_Matrices(square, square, square, triangle, triangle))
    traces, found = allocate(trace_sizes(model.panel)), allocate(out)
    for group in range(len(samples)):
        _load(model.panel, as_lanes(samples)[group], sample)
        _fit(model, sample, matrices, found)
        fill(found.bias, size, 0.0)
        if model.corrected:
            _bias(model, found.uncorrected, sample, matrices, traces, found.bias)
        write_out(found, out, group)
    release()


@routine
def _load(panel: DynamicPanel, levels: LaneArray, sample: _Sample) -> None:
    (units, k, periods), lags = panel.regressors.basis.shape, len(panel.lags)
    for i in range(units):
        present, count, columns = row(panel.present, i), panel.counts[i], row(sample.columns, i)
        demean(present, count, lagged(levels, i, periods, 0), row(sample.outcome, i), periods)
        for p in range(lags):
            demean(present, count, lagged(levels, i, periods, panel.lags[p]), columns + p * periods, periods)
        copy(row(panel.regressors.basis, i), columns + lags * periods, k * periods)


@routine
def _fit(model: SystemKernel, sample: _Sample, matrices: _Matrices, found: SystemFits) -> None:
    units, size, sigma = len(sample.across), len(matrices.q), matrices.triangle
    _regress(model.restrictions, sample.columns, sample, matrices, found.ordinary)
    second_moments(sample.residuals, 0, sigma)
    if model.generalised:
        found.status[0] = unless_singular(invert(sigma, matrices.factor, sample.across), status.OK)
        multiply(sample.across, sample.columns, sample.weighted)
        _regress(model.restrictions, sample.weighted, sample, matrices, found.uncorrected)
        copy(flat(matrices.q), found.covariance, size * size)
    else:
        found.status[0] = status.OK
        for i in range(units):
            for j in range(units):
                row(sample.across, i)[j] = entry(sigma, i, j)
        multiply(sample.across, sample.columns, sample.weighted)
        copy(found.ordinary, found.uncorrected, size)
        _cross(sample.columns, 0, sample.weighted, matrices.products)
        multiply(matrices.q, matrices.products, matrices.spare)
        multiply(matrices.spare, matrices.q, matrices.products)
        copy(flat(matrices.products), found.covariance, size * size)


@routine
def _cross(left: LaneArray, lead: int, right: LaneArray, out: LaneArray) -> None:
    """out = left' L^lead right, for two blocks of columns."""
    size = len(out)
    periods = left.shape[1] // size
    fill(flat(out), size * size, 0.0)
    for i in range(len(left)):
        for a in range(size):
            for b in range(size):
                row(out, a)[b] += dot(row(left, i) + (a * periods + lead), row(right, i) + b * periods, periods - lead)


@routine
def _regress(restrictions: Floats, instruments: LaneArray, sample: _Sample, matrices: _Matrices, out: Row) -> None:
    """Restricted coefficients, leaving their residuals and Q."""
    (units, periods), size, right_side = sample.outcome.shape, len(matrices.q), flat(matrices.spare)
    _cross(sample.columns, 0, instruments, matrices.products)
    _invert_products(matrices)
    fill(right_side, size, 0.0)
    for i in range(units):
        for a in range(size):
            right_side[a] += dot(row(instruments, i) + a * periods, row(sample.outcome, i), periods)
    for a in range(size):
        out[a] = dot(row(matrices.q, a), right_side, size)
    _impose(restrictions, matrices.q, out, right_side)
    for i in range(units):
        e = row(sample.residuals, i)
        copy(row(sample.outcome, i), e, periods)
        for a in range(size):
            subtract_scaled(e, out[a], row(sample.columns, i) + a * periods, periods)


@routine
def _invert_products(matrices: _Matrices) -> None:
    for a in range(len(matrices.q)):
        copy(row(matrices.products, a), matrices.triangle + packed(a), a + 1)
    invert(matrices.triangle, matrices.factor, matrices.q)


@routine
def _impose(restrictions: Floats, q: LaneArray, coefficients: Row, direction: Row) -> None:
    """Impose one equation after another, which turns Q into Q - Q R' inv(R Q R') R Q."""
    size = len(q)
    for equation in range(len(restrictions)):
        weights = row(restrictions, equation)
        for a in range(size):
            direction[a] = dot(weights, row(q, a), size)
        scale, excess = 1.0 / dot(weights, direction, size), dot(weights, coefficients, size) - weights[size]
        for a in range(size):
            coefficients[a] -= direction[a] * scale * excess
            subtract_scaled(row(q, a), direction[a] * scale, direction, size)


@routine
def _remove_noise(panel: DynamicPanel, gammas: Row, sample: _Sample) -> None:
    """Make the lags among the columns those of the noise-free path."""
    units, periods = sample.residuals.shape
    for i in range(units):
        noise = row(sample.residuals, i)
        propagate(panel.lags, gammas, noise, periods, 1)
        for p in range(len(panel.lags)):
            column = row(sample.columns, i) + p * periods
            for t in range(panel.lags[p], periods):
                column[t] -= noise[t - panel.lags[p]]
            demean(row(panel.present, i), panel.counts[i], column, column, periods)


@routine
def _unit_traces(model: SystemKernel, sigma: LaneArray) -> tuple[Lanes, Lanes]:
    """The traces of the weighted errors' covariance across units, and of its square."""
    if model.generalised:
        return splat(len(sigma)), splat(len(sigma))
    trace = splat(0.0)
    for i in range(len(sigma)):
        trace += row(sigma, i)[i]
    return trace, dot(flat(sigma), flat(sigma), sigma.size)


@routine
def _bias(model: SystemKernel, gammas: Row, sample: _Sample, matrices: _Matrices, traces: Traces, out: Row) -> None:
    """Equations 4.18 and 4.26, or 4.41 and 4.47 under restrictions. The columns are overwritten."""
    panel, q, (units, periods) = model.panel, matrices.q, sample.residuals.shape
    lags, size = len(panel.lags), len(q)
    once, twice = _unit_traces(model, sample.across)
    lag_traces(panel, gammas, 3, traces)
    _remove_noise(panel, gammas, sample)
    multiply(sample.across, sample.columns, sample.weighted)
    _cross(sample.columns, 0, sample.weighted if model.generalised else sample.columns, matrices.products)
    for p in range(lags):
        add_scaled(row(matrices.products, p), once / units, row(traces.second, p), lags)
    _invert_products(matrices)
    _impose(model.restrictions, q, flat(matrices.products), flat(matrices.spare))
    for i in range(units):
        for a in range(size):
            propagate(panel.lags, gammas, row(sample.columns, i) + a * periods, periods, -1)
    for p in range(lags):
        _cross(sample.columns, panel.lags[p], sample.weighted, matrices.products)
        multiply(q, matrices.products, matrices.spare)  # Q M_p
        along = traces.first[p] * (once / units)
        for a in range(size):
            along -= row(matrices.spare, a)[a]
        for r in range(lags):
            for s in range(lags):
                both = row(traces.third, p, r)[s] + row(traces.third, r, p)[s]
                along -= row(q, r)[s] * both * (twice / units)
        for a in range(size):
            out[a] += along * row(q, p)[a] - dot(row(matrices.spare, a), row(q, p), size)
