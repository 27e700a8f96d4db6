"""Any sets of effects, removed by weighted least squares without a dense column for each.

The largest set is removed exactly, group by group. The others are then fitted net of it, from their own normal
equations: by a factorisation where that is cheap, and otherwise by conjugate gradients. An iteration costs the pairs of
levels that occur, which are often far fewer than the rows.
"""

import itertools
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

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
UNCONVERGED = 1e3 * _CONVERGED  # the share that this may leave of a column which the effects explain
_MOST_STEPS = 20_000


class _Block(NamedTuple):
    """A matrix (rows, size) with one entry in each row: a set's intercepts, or its slopes on one variable."""

    codes: Indices
    values: Floats
    size: int

    def sums(self, series: Floats) -> Floats:
        return np.asarray(np.bincount(self.codes, self.values * series, self.size), float)

    def times(self, effects: Floats) -> Floats:
        found = effects.take(self.codes)
        found *= self.values
        return found

    def matrix(self) -> sparse.csr_array:
        places, starts = self.codes.astype(np.int32), np.arange(len(self.codes) + 1, dtype=np.int32)
        return sparse.csr_array((self.values, places, starts), (len(places), self.size))


class Absorber:
    """Projects off the effects. All that it takes and gives is in rows that are multiplied by the weights' `roots`.

    Attributes:
        iterates: Whether it takes conjugate gradients, which leave more than rounding of what the effects explain.
    """

    def __init__(self, sets: Sequence[EffectSet], roots: Floats) -> None:
        self.sets, self.roots = tuple(sets), roots
        blocks = [_blocks(own, roots) for own in sorted(sets, key=effect_count, reverse=True)]
        self._first, self._rest = blocks[0] if blocks else [], [block for own in blocks[1:] for block in own]
        self._equations = _Equations(self._first, self._rest) if self._rest else None
        self.iterates = self._equations is not None and not self._equations.direct

    def remove(self, values: Floats) -> Floats:
        """The residuals of (rows,) or (columns, rows) on the effects."""
        return self.remove_with_floors(np.atleast_2d(values))[0].reshape(values.shape) if self.sets else values

    def remove_with_floors(self, columns: Floats) -> tuple[Floats, Floats]:
        """The same for (columns, rows), and for each the length below which what is left of it counts as nothing."""
        left = np.array(columns, float, order="C") if self.sets else columns
        lengths = np.sqrt(np.einsum("ij,ij->i", left, left))
        floors = COLLINEARITY_TOLERANCE * lengths
        for at, own in enumerate(left if self.sets else ()):
            self._remove_first(own)
            if self._equations is None:
                continue
            # The rounding of a large mean would leave the other effects equations that have no solution.
            if (length := float(np.linalg.norm(own))) < 1e-2 * lengths[at]:
                self._remove_first(own)
            effects = self._equations.solve(np.concatenate([block.sums(own) for block in self._rest]), length)
            for block, part in zip(self._rest, effects, strict=True):
                own -= block.times(part)
            for block, part in zip(self._first, _times(self._equations.cross, effects), strict=True):
                own += block.times(part)
            floors[at] += self.iterates * UNCONVERGED * length
        return left, floors

    def _remove_first(self, series: Floats) -> None:
        for block in self._first:
            series -= block.times(block.sums(series))


class _Equations:
    """The normal equations of the blocks `rest`, net of the orthonormal blocks `first`."""

    def __init__(self, first: Sequence[_Block], rest: Sequence[_Block]) -> None:
        self.cross = [[_product(one, other) for other in rest] for one in first]
        self._gram = [[_identity(own.size)] * len(rest) for own in rest]
        for i, j in itertools.combinations(range(len(rest)), 2):
            self._gram[i][j] = _product(rest[i], rest[j])
            self._gram[j][i] = self._gram[i][j].T
        self._ends = np.cumsum([own.size for own in rest])
        links = (np.diff(own.indptr) for row in self.cross for own in row if not isinstance(own, np.ndarray))
        self.direct = (
            self._ends[-1] <= _MOST_FACTORED
            and sum(np.square(own, dtype=float).sum() for own in links) <= _MOST_PRODUCTS
        )

    def solve(self, sums: Floats, length: float) -> list[Floats]:
        """Each block's part of one solution. `length` is that of the column that `sums` were made from."""
        if not self.direct:
            return self._split(self._iterate(sums, length))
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

    def _iterate(self, sums: Floats, length: float) -> Floats:
        found, gradient, direction, last = np.zeros_like(sums), sums, np.zeros_like(sums), 1.0
        transposed = [[own.T for own in column] for column in zip(*self.cross, strict=True)]
        for _ in range(_MOST_STEPS):
            scaled = self._preconditioner * gradient
            if (size := float(scaled @ gradient)) <= (_CONVERGED * length) ** 2:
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
    return sparse.hstack([block.matrix() for own in sets for block in _blocks(own, roots)], format="csr")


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


def _blocks(effects: EffectSet, roots: Floats) -> list[_Block]:
    """Gram-Schmidt makes them orthonormal, and a slope on what does not vary within a group gets zeros there."""
    codes, done = effects.groups.codes, list[Floats]()
    for column in [roots] * effects.intercept + [roots * slope for slope in effects.slopes]:
        before = squares = np.bincount(codes, column * column)
        for earlier in done * 2:  # Once would leave rounding of the size of a year in a trend.
            column = column - earlier * np.bincount(codes, earlier * column)[codes]
        if done:
            squares = np.bincount(codes, column * column)
        scales = np.where(squares > COLLINEARITY_TOLERANCE**2 * before, squares, np.inf) ** -0.5
        done.append(column * scales[codes])
    return [_Block(codes, column, effects.groups.size) for column in done]


def _product(one: _Block, other: _Block) -> Basis:
    """one' other. It is dense where that is hardly larger than they are."""
    if one.size * other.size > 2 * len(one.codes):
        return one.matrix().T.tocsr() @ other.matrix()
    pairs = one.codes * other.size + other.codes
    return np.bincount(pairs, one.values * other.values, one.size * other.size).reshape(one.size, other.size)


def _identity(size: int) -> Basis:
    return np.eye(size) if size < 100 else sparse.eye_array(size, format="csr")


def _times(blocks: Sequence[Sequence[Basis]], parts: Sequence[Floats]) -> list[Floats]:
    return [np.asarray(sum(block @ part for block, part in zip(row, parts, strict=True))) for row in blocks]
