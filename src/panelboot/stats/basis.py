"""Orthonormal coordinates for a design, in which the regressors' units of measurement no longer matter."""

import functools

import numpy as np
from scipy.linalg import block_diag

from panelboot.kernels.static.regression import MOMENTS, Regressors
from panelboot.kernels.static.transforms import Cells
from panelboot.typing import Floats, Indices


def orthonormalise(x: Floats, unit_slopes: bool, crossed: bool = True) -> tuple[Regressors, Floats]:
    """Regressors for the kernels from x (units, periods, k), and the matrix that maps their coefficients to x's.

    Only estimators that weight across units need the moments of every pair of units, which `crossed` asks for.
    """
    k = x.shape[2]
    regressors, triangles = orthonormal(x.mT, unit_slopes)
    if crossed:
        regressors = regressors._replace(moments=_cross_moments(regressors.basis, unit_slopes))
    return regressors, block_diag(*np.linalg.inv(triangles.reshape(-1, k, k)))


def orthonormal(columns: Floats, unit_slopes: bool = False) -> tuple[Regressors, Floats]:
    """Regressors from (units, k, periods), and the triangle, or each unit's, that turns them back into the columns."""
    units, k, periods = columns.shape
    basis, triangles = np.linalg.qr(columns.mT if unit_slopes else columns.mT.reshape(units * periods, k))
    basis = np.ascontiguousarray(basis.reshape(units, periods, k).mT)
    basis *= columns.any(axis=1, keepdims=True)  # A cell without a row must stay exactly zero.
    return Regressors(basis, np.empty((0, k, k, MOMENTS)), k if unit_slopes else 0), triangles


def prais_moments(basis: Floats, cells: Cells) -> Floats:
    """Each unit's X*' X* after Prais-Winsten, as (units, k, k, 3): its terms in 1, 1 - rho and (1 - rho)^2."""
    links = cells.links[:, None]
    lagged, starts = np.roll(basis, 1, axis=2) * links, basis * (1 - links)
    changes = basis * links - lagged
    mixed, first = changes @ lagged.mT, starts @ starts.mT
    return np.stack([changes @ changes.mT, mixed + mixed.mT + 2 * first, lagged @ lagged.mT - first], axis=-1)


def partial_mean_moments(basis: Floats, cells: Cells) -> Floats:
    """The same after removing a share theta of each unit's mean."""
    means = basis.sum(axis=2, keepdims=True) / cells.counts[:, None, None] * cells.present[:, None]
    within = (basis - means) @ (basis - means).mT
    return np.stack([within, np.zeros_like(within), means @ means.mT], axis=-1)


def _cross_moments(basis: Floats, unit_slopes: bool) -> Floats:
    units, k, _ = basis.shape
    current, lagged, first = basis[..., 1:], basis[..., :-1], basis[..., :1]
    factors = (current, current), (current, lagged), (lagged, current), (lagged, lagged), (first, first)
    moments = np.empty((units * (units + 1) // 2, k, k, MOMENTS))
    for i in range(units):
        pairs = moments[i * (i + 1) // 2 :][: i + 1]
        for index, (left, right) in enumerate(factors):
            pairs[..., index] = left[i] @ right[: i + 1].transpose(0, 2, 1)
        if not unit_slopes:  # The pair (j, i) lands on the same coefficients, transposed.
            pairs[:i] += pairs[:i].transpose(0, 2, 1, 3)
    return moments


def unpack(triangle: Floats) -> Floats:
    """The symmetric matrices (..., n, n) behind packed lower triangles (..., n(n+1)/2)."""
    return triangle.take(_packed_places(int(np.sqrt(2 * triangle.shape[-1]))), axis=-1)


@functools.lru_cache(maxsize=8)
def _packed_places(size: int) -> Indices:
    rows, columns = np.indices((size, size))
    later = np.maximum(rows, columns)
    return np.asarray(later * (later + 1) // 2 + np.minimum(rows, columns))
