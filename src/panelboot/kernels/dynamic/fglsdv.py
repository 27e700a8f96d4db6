"""Ordinary and feasible generalised LSDV with several lags and Omega = Sigma x I (Bun 2001, chapter 4).

The panel is balanced. A block of columns is a lane array (units, columns * periods), so that one product with Sigma or
its inverse weights them all, and each trace over the panel is one over the periods times one over the units.
"""

from typing import NamedTuple

import numpy as np

from panelboot.kernels import status
from panelboot.kernels.dynamic.autoregression import (
    DynamicPanel,
    demean,
    lag_traces,
    propagate,
    trace_count,
    trace_rows,
)
from panelboot.kernels.simd.jit import kernel, routine
from panelboot.kernels.simd.lanes import (
    LaneArray,
    Lanes,
    Row,
    allocate,
    as_lanes,
    empty_groups,
    from_groups,
    row,
    splat,
    where_less,
)
from panelboot.kernels.simd.linalg import RANK_TOLERANCE, copy, dot, fill, invert, multiply, packed, second_moments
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
        out = empty_groups(count, (3 + size) * size + 1)
        _fit_samples(self, samples, out)
        fits = from_groups(out, count)
        rows = fits[:, :-1].reshape(count, 3 + size, size)
        return SystemFits(rows[:, 0], rows[:, 1], rows[:, 2], rows[:, 3:], fits[:, -1].astype(np.int8))


class _Memory(NamedTuple):
    columns: LaneArray  # the demeaned lags and regressors
    weighted: LaneArray  # those times `across`
    outcome: LaneArray
    residuals: LaneArray
    across: LaneArray  # Sigma, or its inverse if generalised
    q: LaneArray  # this and the next two are (size, size)
    products: LaneArray
    spare: LaneArray
    scratch: LaneArray
    trace_scratch: LaneArray


@kernel
def _fit_samples(model: SystemKernel, samples: Floats, out: Floats) -> None:
    (units, periods), size, lags = model.panel.present.shape, model.restrictions.shape[1] - 1, len(model.panel.lags)
    memory = _Memory(
        allocate((units, size * periods)),
        allocate((units, size * periods)),
        allocate((units, periods)),
        allocate((units, periods)),
        allocate((units, units)),
        allocate((size, size)),
        allocate((size, size)),
        allocate((size, size)),
        allocate((3, max(packed(max(units, size)), trace_count(lags)))),
        allocate((trace_rows(lags), periods)),
    )
    for group in range(len(samples)):
        _load(model.panel, row(as_lanes(samples), group), samples.shape[2], memory)
        _fit(model, memory, row(as_lanes(out), group))


@routine
def _load(panel: DynamicPanel, levels: Row, width: int, memory: _Memory) -> None:
    (units, k, periods), lags = panel.regressors.basis.shape, len(panel.lags)
    for i in range(units):
        y, present, columns = levels + (i * width + width - periods), row(panel.present, i), row(memory.columns, i)
        demean(present, panel.counts[i], y, row(memory.outcome, i), periods)
        for p in range(lags):
            demean(present, panel.counts[i], y + -panel.lags[p], columns + p * periods, periods)
        for cell in range(k * periods):
            columns[lags * periods + cell] = splat(row(panel.regressors.basis, i)[cell])


@routine
def _fit(model: SystemKernel, memory: _Memory, out: Row) -> None:
    units, size, sigma = len(memory.across), len(memory.q), row(memory.scratch, 0)
    coefficients, bias, covariance = out + size, out + 2 * size, out + 3 * size
    _regress(model.restrictions, memory.columns, memory, out)
    second_moments(memory.residuals, 0, sigma)
    code = splat(status.OK)
    if model.generalised:
        inflation = invert(sigma, row(memory.scratch, 1), memory.across)
        code = where_less(inflation, 1 / RANK_TOLERANCE, status.OK, status.SINGULAR_SIGMA)
        multiply(memory.across, memory.columns, memory.weighted)
        _regress(model.restrictions, memory.weighted, memory, coefficients)
        copy(row(memory.q, 0), covariance, size * size)
    else:
        for i in range(units):
            for j in range(i + 1):
                row(memory.across, i)[j] = row(memory.across, j)[i] = sigma[packed(i) + j]
        multiply(memory.across, memory.columns, memory.weighted)
        copy(out, coefficients, size)
        _cross(memory.columns, 0, memory.weighted, memory.products)
        multiply(memory.q, memory.products, memory.spare)
        multiply(memory.spare, memory.q, memory.products)
        copy(row(memory.products, 0), covariance, size * size)
    covariance[size * size] = code
    fill(bias, size, 0.0)
    if model.corrected:
        _bias(model, coefficients, memory, bias)


@routine
def _cross(left: LaneArray, lead: int, right: LaneArray, out: LaneArray) -> None:
    """out = left' L^lead right, for two blocks of columns."""
    size = len(out)
    periods = left.shape[1] // size
    fill(row(out, 0), size * size, 0.0)
    for i in range(len(left)):
        for a in range(size):
            for b in range(size):
                row(out, a)[b] += dot(row(left, i) + (a * periods + lead), row(right, i) + b * periods, periods - lead)


@routine
def _regress(restrictions: Floats, instruments: LaneArray, memory: _Memory, out: Row) -> None:
    """Restricted coefficients, leaving their residuals and Q."""
    (units, periods), size, right_side = memory.outcome.shape, len(memory.q), row(memory.spare, 0)
    _cross(memory.columns, 0, instruments, memory.products)
    _invert_products(memory)
    fill(right_side, size, 0.0)
    for i in range(units):
        for a in range(size):
            right_side[a] += dot(row(instruments, i) + a * periods, row(memory.outcome, i), periods)
    for a in range(size):
        out[a] = dot(row(memory.q, a), right_side, size)
    _impose(restrictions, memory.q, out, right_side)
    for i in range(units):
        e = row(memory.residuals, i)
        copy(row(memory.outcome, i), e, periods)
        for a in range(size):
            for t in range(periods):
                e[t] -= out[a] * row(memory.columns, i)[a * periods + t]


@routine
def _invert_products(memory: _Memory) -> None:
    for a in range(len(memory.q)):
        copy(row(memory.products, a), row(memory.scratch, 0) + packed(a), a + 1)
    invert(row(memory.scratch, 0), row(memory.scratch, 1), memory.q)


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
            for b in range(size):
                row(q, a)[b] -= direction[a] * scale * direction[b]


@routine
def _remove_noise(panel: DynamicPanel, gammas: Row, memory: _Memory) -> None:
    """Make the lags among the columns those of the noise-free path."""
    units, periods = memory.residuals.shape
    for i in range(units):
        noise = row(memory.residuals, i)
        propagate(panel.lags, gammas, noise, periods, 1)
        for p in range(len(panel.lags)):
            column = row(memory.columns, i) + p * periods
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
    return trace, dot(row(sigma, 0), row(sigma, 0), sigma.size)


@routine
def _bias(model: SystemKernel, gammas: Row, memory: _Memory, out: Row) -> None:
    """Equations 4.18 and 4.26, or 4.41 and 4.47 under restrictions. The columns are overwritten."""
    panel, q, (units, periods) = model.panel, memory.q, memory.residuals.shape
    lags, size, traces = len(panel.lags), len(q), row(memory.scratch, 2)
    seconds, thirds = traces + lags, traces + lags + lags * lags
    once, twice = _unit_traces(model, memory.across)
    lag_traces(panel, gammas, 3, memory.trace_scratch, traces)
    _remove_noise(panel, gammas, memory)
    multiply(memory.across, memory.columns, memory.weighted)
    _cross(memory.columns, 0, memory.weighted if model.generalised else memory.columns, memory.products)
    for p in range(lags):
        for r in range(lags):
            row(memory.products, p)[r] += seconds[p * lags + r] * (once / units)
    _invert_products(memory)
    _impose(model.restrictions, q, row(memory.products, 0), row(memory.spare, 0))
    for i in range(units):
        for a in range(size):
            propagate(panel.lags, gammas, row(memory.columns, i) + a * periods, periods, -1)
    for p in range(lags):
        _cross(memory.columns, panel.lags[p], memory.weighted, memory.products)
        multiply(q, memory.products, memory.spare)  # Q M_p
        along = traces[p] * (once / units)
        for a in range(size):
            along -= row(memory.spare, a)[a]
        for r in range(lags):
            for s in range(lags):
                both = thirds[(p * lags + r) * lags + s] + thirds[(r * lags + p) * lags + s]
                along -= row(q, r)[s] * both * (twice / units)
        for a in range(size):
            out[a] += along * row(q, p)[a] - dot(row(memory.spare, a), row(q, p), size)
