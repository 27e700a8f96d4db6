"""From the units' moments to mean-group and pooled estimates.

Every term is a ratio of two affine functions of a unit's coefficients, averaged over units. Its covariance is the
spread of each unit's influence: its own deviation, plus what its pull on the pooled coefficients does to the mean.
"""

from typing import NamedTuple

from panelboot.kernels.cce.moments import collinearity
from panelboot.kernels.simd.jit import inline, kernel, routine
from panelboot.kernels.simd.lanes import Lanes, empty_groups, splat, where_less
from panelboot.kernels.simd.linalg import back_solve, cholesky, entry, packed, solve_appended
from panelboot.kernels.simd.memory import LaneArray, Row, allocate, as_lanes, flat, release, row
from panelboot.kernels.simd.rows import add_scaled, copy, dot, fill, subtract_scaled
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


def combine(moments: Floats, weights: Floats, lengths: Floats, ratios: Ratios) -> Combined:
    """Overwrites the moments. `lengths` (parts, units) counts their rows; three parts make a half-panel jackknife."""
    groups, units, width = weights.shape
    terms, regressors = len(ratios.numerators), ratios.numerators.shape[1] - 1
    estimates, covariance = (empty_groups(groups * width, size) for size in (terms, terms * (terms + 1) // 2))
    by_unit = (empty_groups(1, units, *shape)[0] for shape in ((terms,), (regressors,), ()))
    out = Combined(estimates, covariance, *by_unit)
    _combine(moments, weights, lengths, ratios, out)
    return out


class _Work(NamedTuple):
    reduced: LaneArray  # (units, packed): the pooled regressors' and the outcome's moments, net of the unit's own
    pulls: LaneArray  # (units, regressors): first the unit's unpooled coefficients, then its pull on the pooled
    slopes: LaneArray  # (terms, regressors): of each term's sum over units, in the pooled coefficients
    pooled: Row  # those coefficients
    bread: Row  # the mean of `reduced`
    centre: Row  # the mean of the unpooled coefficients
    moments: Row  # scratch, like the rest
    by_regressor: Row
    by_term: Row
    divisors: Row


@kernel
def _combine(moments: Floats, weights: Floats, lengths: Floats, ratios: Ratios, out: Combined) -> None:
    groups, parts, units, _, _ = moments.shape
    terms, k = ratios.numerators.shape[0], ratios.numerators.shape[1] - 1
    reduced = packed(k - ratios.own + 1)
    work = allocate(_Work((units, reduced), (units, k), (terms, k), k, reduced, k, packed(k + 1), k, terms, terms))
    values, flaws = as_lanes(out.values), flat(as_lanes(out.flaws))
    for group in range(groups):
        weight = row(as_lanes(weights), group)
        fill(flat(values), units * terms, 0.0)
        fill(flaws, units, 0.0)
        for part in range(parts - 1, -1, -1):  # The whole sample comes last, and leaves its results behind.
            factors = as_lanes(moments)[group, part]
            _factor_units(factors, k, ratios.own, work, flaws)
            if ratios.own < k:
                _pool(weight, row(lengths, part), ratios.own, work)
                _find_pulls(ratios.own, work)
            share = 1.0 if parts == 1 else -0.5 if part else 2.0
            _add_terms(factors, weight, share, ratios, work, out)
        mean, covariance = row(as_lanes(out.estimates), group), row(as_lanes(out.covariance), group)
        _summarise(values, weight, k - ratios.own, work, mean, covariance)
    release()


@inline
def _weighted(weight: Lanes, value: Lanes) -> Lanes:
    """A unit that was not drawn adds nothing, even if it cannot be fitted."""
    return where_less(0.5, weight, weight * value, 0.0)


@routine
def _factor_units(factors: LaneArray, k: int, own: int, work: _Work, flaws: Row) -> None:
    original, diagonal = work.moments, work.by_regressor
    for i in range(len(factors)):
        factor = row(factors, i)
        copy(factor, original, packed(k + 1))
        for j in range(k):
            diagonal[j] = factor[packed(j) + j]
        cholesky(factor, k, 1)
        flaw = collinearity(factor, diagonal, k)
        flaws[i] += flaw
        factor[packed(k)] += flaw
        if own < k:
            for a in range(own, k + 1):
                for b in range(own, a + 1):
                    left = original[packed(a) + b] - dot(factor + packed(a), factor + packed(b), own)
                    row(work.reduced, i)[packed(a - own) + b - own] = left + flaw
            copy(factor + packed(k), row(work.pulls, i), k)
            back_solve(factor, k, row(work.pulls, i))


@routine
def _pool(weights: Row, lengths: Row, own: int, work: _Work) -> None:
    """Find the pooled coefficients, the factor of the bread and the centre."""
    units, pooled, total = len(work.pulls), work.pulls.shape[1] - own, work.moments
    fill(total, packed(pooled + 1), 0.0)
    fill(work.bread, packed(pooled + 1), 0.0)
    fill(work.centre, pooled, 0.0)
    for i in range(units):
        for at in range(packed(pooled + 1)):
            moment = _weighted(weights[i], row(work.reduced, i)[at])
            total[at] += moment * lengths[i]
            work.bread[at] += moment / units
        for a in range(pooled):
            work.centre[a] += _weighted(weights[i], row(work.pulls, i)[own + a]) / units
    copy(solve_appended(total, pooled), work.pooled, pooled)
    cholesky(work.bread, pooled, 0)


@routine
def _find_pulls(own: int, work: _Work) -> None:
    pooled, bread, deviation = work.pulls.shape[1] - own, work.bread, work.by_regressor
    for i in range(len(work.pulls)):
        pull, moments = row(work.pulls, i), row(work.reduced, i)
        for a in range(pooled):
            deviation[a] = pull[own + a] - work.centre[a]
        for a in range(pooled):
            score = splat(0.0)
            for b in range(pooled):
                score += entry(moments, a, b) * deviation[b]
            pull[a] = (score - dot(bread + packed(a), pull, a)) * bread[packed(a) + a]
        back_solve(bread, pooled, pull)


@inline
def _solve_unit(factor: Row, k: int, own: int, pooled: Row, out: Row) -> None:
    """A unit's coefficients, given the pooled ones."""
    copy(factor + packed(k), out, own)
    for a in range(own, k):
        out[a] = pooled[a - own]
        subtract_scaled(out, out[a], factor + packed(a), own)
    back_solve(factor, own, out)


@routine
def _add_terms(factors: LaneArray, weights: Row, share: float, ratios: Ratios, work: _Work, out: Combined) -> None:
    """Solve for each unit's coefficients, add a share of its terms to its values, and find their slopes."""
    values, coefficients, slopes = as_lanes(out.values), as_lanes(out.coefficients), work.slopes
    (units, terms), k, own = values.shape, coefficients.shape[1], ratios.own
    ratio, divisor, response = work.by_term, work.divisors, work.by_regressor
    fill(flat(slopes), terms * k, 0.0)
    for i in range(units):
        factor, b = row(factors, i), row(coefficients, i)
        _solve_unit(factor, k, own, work.pooled, b)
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
                row(slopes, term)[a - own] += _weighted(weights[i], rise / divisor[term])


@routine
def _summarise(values: LaneArray, weights: Row, pooled: int, work: _Work, mean: Row, covariance: Row) -> None:
    (units, terms), influence = values.shape, work.by_term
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
            add_scaled(covariance + packed(term), scaled, influence, term + 1)
