"""From the units' moments to mean-group and pooled estimates.

Every term is a ratio of two affine functions of a unit's coefficients, averaged over units. Its covariance is the
spread of each unit's influence: its own deviation, plus what its pull on the pooled coefficients does to the mean.
"""

from typing import NamedTuple

from panelboot.kernels.cce.moments import collinearity
from panelboot.kernels.simd.jit import inline, kernel, routine
from panelboot.kernels.simd.lanes import LaneArray, Lanes, Row, allocate, as_lanes, empty_groups, row, splat, where_less
from panelboot.kernels.simd.linalg import back_solve, cholesky, copy, dot, fill, packed
from panelboot.typing import Floats


class Ratios(NamedTuple):
    numerators: Floats  # (terms, regressors + 1), the constant last
    denominators: Floats
    own: int  # so many of the first regressors have a coefficient for each unit, and the rest are pooled


class Combined(NamedTuple):
    """In lanes. What belongs to units is that of the last group, and coefficients are never jackknifed."""

    estimates: Floats  # (groups, terms)
    covariance: Floats  # (groups, packed)
    values: Floats  # (units, terms)
    coefficients: Floats  # (units, regressors)
    flaws: Floats  # (units,): NaN if the regressors are collinear


class _Work(NamedTuple):
    reduced: LaneArray  # (units, packed): the pooled regressors' and the outcome's moments, net of the unit's own
    pulls: LaneArray  # (units, regressors): first the unit's unpooled coefficients, then its pull on the pooled
    slopes: LaneArray  # (terms, regressors): of each term's sum over units, in the pooled coefficients
    rows: LaneArray  # (4, packed)


def combine(moments: Floats, weights: Floats, lengths: Floats, ratios: Ratios) -> Combined:
    """Overwrites the moments. `lengths` (parts, units) counts their rows; three parts make a half-panel jackknife."""
    groups, units, width = weights.shape
    terms, regressors = len(ratios.numerators), ratios.numerators.shape[1] - 1
    estimates, covariance = (empty_groups(groups * width, size) for size in (terms, terms * (terms + 1) // 2))
    by_unit = (empty_groups(1, units, *shape)[0] for shape in ((terms,), (regressors,), ()))
    out = Combined(estimates, covariance, *by_unit)
    _combine(moments, weights, lengths, ratios, out)
    return out


@kernel
def _combine(moments: Floats, weights: Floats, lengths: Floats, ratios: Ratios, out: Combined) -> None:
    groups, parts, units, size, _ = moments.shape
    terms, k = ratios.numerators.shape[0], ratios.numerators.shape[1] - 1
    reduced = allocate((units, packed(k - ratios.own + 1)))
    work = _Work(reduced, allocate((units, k)), allocate((terms, k)), allocate((4, max(size, terms))))
    values, coefficients, flaws = as_lanes(out.values), as_lanes(out.coefficients), as_lanes(out.flaws)
    for group in range(groups):
        weight = row(as_lanes(weights), group)
        fill(row(values, 0), units * terms, 0.0)
        fill(row(flaws, 0), units, 0.0)
        for part in range(parts - 1, -1, -1):  # The whole sample comes last, and leaves its results behind.
            factors = row(as_lanes(moments), group) + part * units * size
            _factor_units(factors, k, ratios.own, work, flaws)
            if ratios.own < k:
                _pool(weight, row(lengths, part), k, ratios.own, work)
            share = 1.0 if parts == 1 else -0.5 if part else 2.0
            _add_terms(factors, weight, share, ratios, work, coefficients, values)
        mean, covariance = row(as_lanes(out.estimates), group), row(as_lanes(out.covariance), group)
        _summarise(values, weight, k - ratios.own, work, mean, covariance)


@inline
def _weighted(weight: Lanes, value: Lanes) -> Lanes:
    """A unit that was not drawn adds nothing, even if it cannot be fitted."""
    return where_less(0.5, weight, weight * value, 0.0)


@routine
def _factor_units(factors: Row, k: int, own: int, work: _Work, flaws: LaneArray) -> None:
    original, diagonal = row(work.rows, 0), row(work.rows, 1)
    for i in range(flaws.shape[0]):
        factor = factors + i * packed(k + 1)
        copy(factor, original, packed(k + 1))
        for j in range(k):
            diagonal[j] = factor[packed(j) + j]
        cholesky(factor, k, 1)
        flaw = collinearity(factor, diagonal, k)
        row(flaws, 0)[i] += flaw
        factor[packed(k)] += flaw
        if own < k:
            for a in range(own, k + 1):
                for b in range(own, a + 1):
                    left = original[packed(a) + b] - dot(factor + packed(a), factor + packed(b), own)
                    row(work.reduced, i)[packed(a - own) + b - own] = left + flaw
            copy(factor + packed(k), row(work.pulls, i), k)
            back_solve(factor, k, row(work.pulls, i))


@routine
def _pool(weights: Row, lengths: Row, k: int, own: int, work: _Work) -> None:
    """Leave the pooled coefficients in the first of the work's rows, and each unit's pull on them in its own."""
    units, pooled = work.pulls.shape[0], k - own
    common, total, bread, centre = row(work.rows, 0), row(work.rows, 1), row(work.rows, 2), row(work.rows, 3)
    fill(common, 4 * work.rows.shape[1], 0.0)
    for i in range(units):
        for entry in range(packed(pooled + 1)):
            moment = _weighted(weights[i], row(work.reduced, i)[entry])
            total[entry] += moment * lengths[i]
            bread[entry] += moment / units
        for a in range(pooled):
            centre[a] += _weighted(weights[i], row(work.pulls, i)[own + a]) / units
    cholesky(total, pooled, 1)
    copy(total + packed(pooled), common, pooled)
    back_solve(total, pooled, common)
    cholesky(bread, pooled, 0)
    deviation = total
    for i in range(units):
        pull, moments = row(work.pulls, i), row(work.reduced, i)
        for a in range(pooled):
            deviation[a] = pull[own + a] - centre[a]
        for a in range(pooled):
            score = splat(0.0)
            for b in range(pooled):
                score += moments[packed(max(a, b)) + min(a, b)] * deviation[b]
            pull[a] = (score - dot(bread + packed(a), pull, a)) * bread[packed(a) + a]
        back_solve(bread, pooled, pull)


@routine
def _add_terms(
    factors: Row, weights: Row, share: float, ratios: Ratios, work: _Work, coefficients: LaneArray, values: LaneArray
) -> None:
    """Solve for each unit's coefficients, given the pooled ones, and add a share of its terms to `values`."""
    (units, terms), k, own = values.shape, coefficients.shape[1], ratios.own
    common, ratio, divisor, response = row(work.rows, 0), row(work.rows, 1), row(work.rows, 2), row(work.rows, 3)
    fill(row(work.slopes, 0), terms * k, 0.0)
    for i in range(units):
        factor, b = factors + i * packed(k + 1), row(coefficients, i)
        copy(factor + packed(k), b, own)
        for a in range(own, k):
            b[a] = common[a - own]
            for j in range(own):
                b[j] -= factor[packed(a) + j] * b[a]
        back_solve(factor, own, b)
        for term in range(terms):
            above, below = row(ratios.numerators, term), row(ratios.denominators, term)
            divisor[term] = dot(below, b, k) + below[k]
            ratio[term] = (dot(above, b, k) + above[k]) / divisor[term]
            row(values, i)[term] += share * ratio[term]
        for a in range(own, k):  # The unit's own coefficients fall by `response` as pooled coefficient a rises.
            copy(factor + packed(a), response, own)
            back_solve(factor, own, response)
            for term in range(terms):
                above, below = row(ratios.numerators, term), row(ratios.denominators, term)
                rise = above[a] - dot(above, response, own) - ratio[term] * (below[a] - dot(below, response, own))
                row(work.slopes, term)[a - own] += _weighted(weights[i], rise / divisor[term])


@routine
def _summarise(values: LaneArray, weights: Row, pooled: int, work: _Work, mean: Row, covariance: Row) -> None:
    (units, terms), influence = values.shape, row(work.rows, 0)
    fill(mean, terms, 0.0)
    fill(covariance, packed(terms), 0.0)
    for i in range(units):
        for term in range(terms):
            mean[term] += _weighted(weights[i], row(values, i)[term]) * (1.0 / units)
    for i in range(units):
        for term in range(terms):
            through_pooled = dot(row(work.slopes, term), row(work.pulls, i), pooled) * (1.0 / units)
            influence[term] = where_less(0.5, weights[i], row(values, i)[term] - mean[term] + through_pooled, 0.0)
            scaled = influence[term] * weights[i] * (1.0 / (units * (units - 1)))
            for other in range(term + 1):
                covariance[packed(term) + other] += scaled * influence[other]
