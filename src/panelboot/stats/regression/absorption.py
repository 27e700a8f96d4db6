"""Any sets of effects, removed by weighted least squares without a dense column for each.

The largest set is removed exactly, group by group. The others are then fitted net of it, from their own normal
equations: by a factorisation where that is cheap, and otherwise by conjugate gradients. An iteration costs the pairs of
levels that occur, which are often far fewer than the rows.
"""

import itertools
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from panelboot.errors import EstimationError
from panelboot.formula.design import EffectSet, Groups
from panelboot.stats.rank import COLLINEARITY_TOLERANCE
from panelboot.stats.regression.factors import Basis, dense
from panelboot.typing import Floats, Indices, Mask

# The share of an effect's sum of squares that the others must leave unexplained for it to count.
_REDUNDANT = 1e-11
_MOST_FACTORED = 1500  # levels besides those of the largest set
_MOST_PRODUCTS = 2e7  # in forming their normal matrix
_CONVERGED = 1e-10  # the gradient, as a share of the column's length
_MOST_STEPS = 20_000


class Absorber:
    """Projects off the effects. All that it takes and gives is in rows that are multiplied by the weights' `roots`.

    Attributes:
        tolerance: The share of a column's length that may be left of one which the effects explain.
    """

    def __init__(self, sets: Sequence[EffectSet], roots: Floats) -> None:
        self.sets, self.roots, self.tolerance = tuple(sets), roots, COLLINEARITY_TOLERANCE
        blocks = [_blocks(own, roots) for own in sorted(sets, key=effect_count, reverse=True)]
        self._first, self._rest = blocks[0] if blocks else [], [block for own in blocks[1:] for block in own]
        if self._rest:
            self._equations = _Equations(self._first, self._rest)
            self.tolerance = COLLINEARITY_TOLERANCE if self._equations.direct else 1e3 * _CONVERGED

    def remove(self, values: Floats) -> Floats:
        """The residuals of (rows,) or (columns, rows) on the effects."""
        if not self._first:
            return values
        left = np.array(values, float, order="C", ndmin=2)
        for own in left:
            for block in self._first:
                own -= block @ (block.T @ own)
            if self._rest:
                effects = self._equations.solve(np.concatenate([block.T @ own for block in self._rest]), own @ own)
                for block, part in zip(self._rest, effects, strict=True):
                    own -= block @ part
                for block, part in zip(self._first, _times(self._equations.cross, effects), strict=True):
                    own += block @ part
        return left.reshape(values.shape)


class _Equations:
    """The normal equations of the blocks `rest`, net of the orthonormal blocks `first`."""

    def __init__(self, first: Sequence[sparse.csr_array], rest: Sequence[sparse.csr_array]) -> None:
        self.cross = [[_product(one, other) for other in rest] for one in first]
        self._gram = [[sparse.eye_array(own.shape[1], format="csr")] * len(rest) for own in rest]
        for i, j in itertools.combinations(range(len(rest)), 2):
            self._gram[i][j] = _product(rest[i], rest[j])
            self._gram[j][i] = self._gram[i][j].T
        self._ends = np.cumsum([own.shape[1] for own in rest])
        links = (np.diff(own.indptr) for row in self.cross for own in row if not isinstance(own, np.ndarray))
        self.direct = (
            self._ends[-1] <= _MOST_FACTORED
            and sum(np.square(own, dtype=float).sum() for own in links) <= _MOST_PRODUCTS
        )

    def solve(self, sums: Floats, squares: float) -> list[Floats]:
        """Each block's part of one solution. `squares` is the sum of those of the column that `sums` were made from."""
        if not self.direct:
            return self._split(self._iterate(sums, squares))
        (kept, factor), found = self._factor, np.zeros_like(sums)
        if len(kept):
            found[kept] = lapack.dpotrs(factor, sums[kept], lower=1)[0]
        return self._split(found)

    def _split(self, effects: Floats) -> list[Floats]:
        return np.split(effects, self._ends[:-1])

    @cached_property
    def _factor(self) -> tuple[Indices, Floats]:
        """A largest independent set of the effects, and its Cholesky factor."""
        matrix = np.block([[dense(own) for own in row] for row in self._gram])
        for row in self.cross:
            matrix -= np.block([[dense(one.T @ other) for other in row] for one in row])
        factor, pivots, rank, _ = lapack.dpstrf(matrix, tol=_REDUNDANT, lower=1)
        rank *= bool(matrix.diagonal().max() > _REDUNDANT)  # LAPACK takes the first pivot whatever its size.
        return pivots[:rank] - 1, np.asfortranarray(factor[:rank, :rank])

    @cached_property
    def _preconditioner(self) -> Floats:
        diagonal = 1 - sum(np.concatenate([np.ones(own.shape[0]) @ own**2 for own in row]) for row in self.cross)
        return np.asarray(1 / np.where(diagonal > _REDUNDANT, diagonal, np.inf))

    def _iterate(self, sums: Floats, squares: float) -> Floats:
        found, gradient, direction, last = np.zeros_like(sums), sums, np.zeros_like(sums), 1.0
        transposed = [[own.T for own in column] for column in zip(*self.cross, strict=True)]
        for _ in range(_MOST_STEPS):
            scaled = self._preconditioner * gradient
            if (size := float(scaled @ gradient)) <= _CONVERGED**2 * squares:
                return found
            parts = self._split(direction := scaled + size / last * direction)
            explained = _times(transposed, _times(self.cross, parts))
            product = np.concatenate(_times(self._gram, parts)) - np.concatenate(explained)
            step, last = size / (direction @ product), size
            found += step * direction
            gradient -= step * product
        raise EstimationError(
            f"The effects have not converged in {_MOST_STEPS:,} steps, since few rows link their levels or the weights "
            "are extreme. Absorb fewer sets of effects, or coarser ones."
        )


def effect_columns(sets: Sequence[EffectSet], roots: Floats) -> sparse.csr_array:
    """(rows, effects), times the weights' roots. Within each set, columns are orthonormal or else zero."""
    return sparse.hstack([block for own in sets for block in _blocks(own, roots)], format="csr")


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


def _blocks(effects: EffectSet, roots: Floats) -> list[sparse.csr_array]:
    """(rows, groups) for the intercepts and for each slope, with one entry a row.

    Gram-Schmidt makes them orthonormal, and a slope on what does not vary within a group gets zeros there.
    """
    codes, done = effects.groups.codes, list[Floats]()
    for column in [roots] * effects.intercept + [roots * slope for slope in effects.slopes]:
        before = squares = np.bincount(codes, column * column)
        for earlier in done * 2:  # Once would leave rounding of the size of a year in a trend.
            column = column - earlier * np.bincount(codes, earlier * column)[codes]
        if done:
            squares = np.bincount(codes, column * column)
        scales = np.where(squares > COLLINEARITY_TOLERANCE**2 * before, squares, np.inf) ** -0.5
        done.append(column * scales[codes])
    places, starts = codes.astype(np.int32), np.arange(len(codes) + 1, dtype=np.int32)
    return [sparse.csr_array((column, places, starts), (len(codes), effects.groups.size)) for column in done]


def _product(one: sparse.csr_array, other: sparse.csr_array) -> Basis:
    """one' other for two blocks. It is dense where that is hardly larger than they are."""
    (rows, size), other_size = one.shape, other.shape[1]
    if size * other_size > 2 * rows:
        return one.T.tocsr() @ other
    pairs = one.indices * np.intp(other_size) + other.indices
    return np.bincount(pairs, one.data * other.data, size * other_size).reshape(size, other_size)


def _times(blocks: Sequence[Sequence[Basis]], parts: Sequence[Floats]) -> list[Floats]:
    return [np.asarray(sum(block @ part for block, part in zip(row, parts, strict=True))) for row in blocks]
