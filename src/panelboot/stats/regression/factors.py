"""Regressors as an orthonormal basis times a square matrix, at a cost that suits their shape."""

from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import linalg, sparse

from panelboot.typing import Floats, Indices

Basis: TypeAlias = Floats | sparse.csr_array

_FEWEST_DUMMIES = 100  # for which a sparse basis pays


class Factors(NamedTuple):
    """x = basis @ square, so that `square` has the lengths and angles of x's columns.

    The basis (rows, k) is orthonormal if x has full rank. It is sparse where most columns are dummies of one category.
    """

    basis: Basis
    square: Floats

    @property
    def to_terms(self) -> Floats:
        """Maps coefficients of the basis to those of x."""
        return np.asarray(np.linalg.inv(self.square))


def factorise(x: Floats) -> Factors:
    k = x.shape[1]
    if k >= _FEWEST_DUMMIES and 2 * len(disjoint := _disjoint_columns(columns := sparse.csc_array(x != 0))) > k:
        return _around(x, columns[:, disjoint].tocoo(), disjoint)
    return Factors(*linalg.qr(x, mode="economic", check_finite=False))


def dense(matrix: Basis) -> Floats:
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()


def _disjoint_columns(nonzero: sparse.csc_array) -> Indices:
    """Columns of which no two are nonzero in the same row, and which are therefore orthogonal."""
    taken, found = np.zeros(nonzero.shape[0], bool), []
    counts = np.diff(nonzero.indptr)
    for column in np.argsort(counts, kind="stable")[np.count_nonzero(counts == 0) :]:
        rows = nonzero.indices[nonzero.indptr[column] : nonzero.indptr[column + 1]]
        if not taken[rows].any():
            taken[rows] = True
            found.append(column)
    return np.sort(np.array(found, np.intp))


def _around(x: Floats, nonzero: sparse.coo_array, disjoint: Indices) -> Factors:
    """The disjoint columns need only be scaled. The others are factorised net of them."""
    (rows, places), count = nonzero.coords, len(disjoint)
    values, others = x[rows, disjoint[places]], np.setdiff1d(np.arange(x.shape[1]), disjoint)
    lengths = np.sqrt(np.bincount(places, values**2))
    dummies = sparse.csr_array((values / lengths[places], (rows, places)), nonzero.shape)
    left, square = x[:, others], np.zeros((x.shape[1], x.shape[1]))
    square[np.arange(count), disjoint] = lengths
    for _ in range(2):  # The second pass removes what rounding left.
        square[:count, others] += (sums := dummies.T @ left)
        left -= dummies @ sums
    basis, square[count:, others] = np.linalg.qr(left)
    return Factors(sparse.hstack([dummies, sparse.csr_array(basis)], format="csr"), square)
