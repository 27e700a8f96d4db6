"""Any sets of effects, removed by weighted least squares without a dense column for each.

The largest set is removed exactly, group by group. The others are then fitted net of it, from their own normal
equations: by a factorisation where that is cheap, and otherwise by conjugate gradients. An iteration costs the pairs of
levels that occur, which are often far fewer than the rows.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from panelboot.errors import EstimationError
from panelboot.formula.design import EffectSet, Groups
from panelboot.stats.rank import COLLINEARITY_TOLERANCE
from panelboot.typing import Floats, Indices, Mask

# The share of an effect's sum of squares that the others must leave unexplained for it to count.
_REDUNDANT = 1e-11
_MOST_FACTORED = 1500  # levels besides those of the largest set
_MOST_PRODUCTS = 2e7  # in forming their normal matrix
_CONVERGED = 1e-11  # the gradient, as a share of the column's length
_MOST_STEPS = 20_000


class Absorber:
    """Projects off the effects. All that it takes and gives is in rows that are multiplied by the weights' `roots`.

    Attributes:
        tolerance: The share of a column's length that may be left of one which the effects explain.
    """

    def __init__(self, sets: Sequence[EffectSet], roots: Floats) -> None:
        self.sets, self.roots, self.tolerance = tuple(sets), roots, COLLINEARITY_TOLERANCE
        largest, others = (ranked := sorted(sets, key=effect_count, reverse=True))[:1], ranked[1:]
        self._first = effect_columns(largest, roots) if largest else None
        self._rest = effect_columns(others, roots) if others else None
        if self._first is not None and self._rest is not None:
            self._equations = _Equations(self._first, self._rest, orthonormal=len(others) == 1)
            self.tolerance = COLLINEARITY_TOLERANCE if self._equations.direct else 1e3 * COLLINEARITY_TOLERANCE

    def remove(self, values: Floats) -> Floats:
        """The residuals of (rows,) or (columns, rows) on the effects."""
        if self._first is None:
            return values
        first, rest, series = self._first, self._rest, np.atleast_2d(values)
        left = np.array([own - first @ (first.T @ own) for own in series])
        if rest is not None:
            sums = np.array([rest.T @ own for own in left])
            found = self._equations.solve(sums, np.sqrt(np.einsum("ij,ij->i", left, left)))
            for own, effects in zip(left, found, strict=True):
                own -= rest @ effects
                own += first @ (self._equations.cross @ effects)
        return left.reshape(values.shape)


class _Equations:
    """The normal equations of the effects `rest`, net of the orthonormal effects `first`."""

    def __init__(self, first: sparse.csr_array, rest: sparse.csr_array, orthonormal: bool) -> None:
        self.cross = first.T.tocsr() @ rest
        self._gram = sparse.eye_array(rest.shape[1], format="csr") if orthonormal else rest.T.tocsr() @ rest
        counts = np.diff(self.cross.indptr).astype(float)
        self.direct = rest.shape[1] <= _MOST_FACTORED and counts @ counts <= _MOST_PRODUCTS

    def solve(self, sums: Floats, lengths: Floats) -> Floats:
        """One solution for each row of `sums`. `lengths` are those of the columns that they were made from."""
        if not self.direct:
            return np.array([self._iterate(own, length) for own, length in zip(sums, lengths, strict=True)])
        (kept, factor), found = self._factor, np.zeros_like(sums)
        if len(kept):
            found[:, kept] = lapack.dpotrs(factor, sums[:, kept].T, lower=1)[0].T
        return found

    @cached_property
    def _factor(self) -> tuple[Indices, Floats]:
        """A largest independent set of the effects, and its Cholesky factor."""
        matrix = (self._gram - self.cross.T @ self.cross).toarray()
        factor, pivots, rank, _ = lapack.dpstrf(matrix, tol=_REDUNDANT, lower=1)
        rank *= bool(matrix.diagonal().max() > _REDUNDANT)  # LAPACK takes the first pivot whatever its size.
        return pivots[:rank] - 1, np.asfortranarray(factor[:rank, :rank])

    @cached_property
    def _preconditioner(self) -> Floats:
        diagonal = self._gram.diagonal() - np.bincount(self.cross.indices, self.cross.data**2, self.cross.shape[1])
        return np.asarray(1 / np.where(diagonal > _REDUNDANT, diagonal, np.inf))

    def _iterate(self, sums: Floats, length: float) -> Floats:
        found, gradient, direction, last = np.zeros_like(sums), sums.copy(), np.zeros_like(sums), 1.0
        for _ in range(_MOST_STEPS):
            scaled = self._preconditioner * gradient
            if (size := float(scaled @ gradient)) <= (_CONVERGED * length) ** 2:
                return found
            direction = scaled + size / last * direction
            product = self._gram @ direction - self.cross.T @ (self.cross @ direction)
            step, last = size / (direction @ product), size
            found += step * direction
            gradient -= step * product
        raise EstimationError(
            f"The effects have not converged in {_MOST_STEPS:,} steps, since few rows link their levels or the weights "
            "are extreme. Absorb fewer sets of effects, or coarser ones."
        )


def effect_columns(sets: Sequence[EffectSet], roots: Floats) -> sparse.csr_array:
    """(rows, effects), times the weights' roots. Within each set, columns are orthonormal or else zero."""
    values, places, count = [], [], 0
    for own in sets:
        for column in _orthonormal(own, roots):
            values.append(column)
            places.append(own.groups.codes + count if count else own.groups.codes)
            count += own.groups.size
    data, indices = (own[0] if len(own) == 1 else np.column_stack(own).ravel() for own in (values, places))
    return sparse.csr_array((data, indices, np.arange(0, len(data) + 1, len(values))), (len(roots), count))


def singletons(sets: Sequence[EffectSet], rows: int) -> Mask:
    """The rows that have an effect to themselves, if need be once other such rows are gone."""
    alone, codes = np.zeros(rows, bool), [own.groups.codes for own in sets if own.intercept]
    counts = [np.bincount(own) for own in codes]
    while lonely := [(own == 1)[at] for own, at in zip(counts, codes, strict=True) if (own == 1).any()]:
        new = np.flatnonzero(np.any(lonely, axis=0) & ~alone)
        alone[new] = True
        for own, at in zip(counts, codes, strict=True):
            np.subtract.at(own, at[new], 1)
    return alone


def is_nested(inner: Groups, outer: Indices, rows: Mask | slice = slice(None)) -> bool:
    """Whether each inner group lies within one of the outer ones, in these rows."""
    if inner.codes is outer:
        return True
    codes, outer, one = inner.codes[rows], outer[rows], np.empty(inner.size, np.intp)
    one[codes] = outer
    return np.array_equal(one[codes], outer)


def effect_count(effects: EffectSet) -> int:
    return effects.groups.size * (effects.intercept + len(effects.slopes))


def _orthonormal(effects: EffectSet, roots: Floats) -> list[Floats]:
    """Gram-Schmidt within each group. A slope on what does not vary there gets zeros."""
    codes, done = effects.groups.codes, list[Floats]()
    for column in [roots] * effects.intercept + [roots * slope for slope in effects.slopes]:
        before = squares = np.bincount(codes, column * column)
        for earlier in done * 2:  # Once would leave rounding of the size of a year in a trend.
            column = column - earlier * np.bincount(codes, earlier * column)[codes]
        if done:
            squares = np.bincount(codes, column * column)
        scales = np.where(squares > COLLINEARITY_TOLERANCE**2 * before, squares, np.inf) ** -0.5
        done.append(column * scales[codes])
    return done
