"""Whether columns are independent, whatever their units of measurement, and what they span."""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from panelboot.kernels.lanes import Floats
from panelboot.stats.rounding import Rounding

# The sine of the angle between a column and the span of those before it, below which it adds nothing.
COLLINEARITY_TOLERANCE = 1e-10
# The share of a column's sum of squares that others must leave unexplained for it to count. Rounding leaves 1e-14.
_REDUNDANT = 1e-11


def dependent_column(
    matrix: Floats, rounding: Rounding | None = None, unit: int | None = None
) -> tuple[int, list[int]] | None:
    """The first column that is a combination of earlier ones, and which those are. None if the rank is full.

    With the `rounding` of stored data, a column need only be one up to that. The rows may be those of one `unit`.
    """
    largest = np.abs(matrix).max(axis=0)
    scaled = matrix / np.where(largest > 0, largest, 1)
    triangle = np.asarray(np.linalg.qr(scaled, mode="r"))
    norms = np.linalg.norm(scaled, axis=0)
    for column in range(matrix.shape[1]):
        if column >= len(triangle) or abs(triangle[column, column]) <= COLLINEARITY_TOLERANCE * norms[column]:
            weights = np.linalg.solve(triangle[:column, :column], triangle[:column, column])
            return column, np.flatnonzero(np.abs(weights) > 1e-7).tolist()
    if rounding is None:
        return None
    left = np.diag(triangle)
    combinations = np.linalg.inv(triangle) * left / largest[:, None]  # each column less its fit on the earlier ones
    for column in np.flatnonzero(rounding.may_explain(np.abs(left) / np.sqrt(len(matrix)), combinations)).tolist():
        weights = combinations[:, column]
        if rounding.explains(matrix @ weights, weights, unit):
            parts = np.abs(weights * largest * norms)[:column]
            return column, np.flatnonzero(parts > np.maximum(abs(left[column]), 1e-2 * norms[column])).tolist()
    return None


def dependent_units(cells: Floats, counts: NDArray[np.intp], rounding: Rounding) -> dict[int, tuple[int, list[int]]]:
    """What `dependent_column` finds in each unit of cells (units, width, k), which have so many rows and else zeros."""
    if cells.shape[1] < cells.shape[2]:
        return {}
    left = np.abs(np.diagonal(np.linalg.qr(cells, mode="r"), axis1=1, axis2=2)) / np.sqrt(counts)[:, None]
    suspects = np.flatnonzero(rounding.may_explain(left, np.eye(cells.shape[2])).any(axis=1)).tolist()
    rows = {unit: cells[unit, cells[unit].any(axis=1)] for unit in suspects}
    found = {unit: dependent_column(own, rounding, unit) if len(own) else (0, []) for unit, own in rows.items()}
    return {unit: column for unit, column in found.items() if column}


def span(x: Floats, sizes: Floats | None = None) -> Floats:
    """An orthonormal basis of columns that may be dependent. `sizes` are the norms beside which they may vanish."""
    sizes = np.linalg.norm(x, axis=0) if sizes is None else sizes
    vectors, values, _ = np.linalg.svd(x / np.where(sizes > 0, sizes, 1), full_matrices=False)
    return np.asarray(vectors[:, values > COLLINEARITY_TOLERANCE])


def independent_columns(gram: Floats) -> tuple[NDArray[np.intp], Floats]:
    """A largest independent set of the columns behind a cross-product, and the matrix that makes them orthonormal."""
    norms = np.sqrt(np.diag(gram))
    norms = np.where(norms > 0, norms, 1.0)
    factor, pivots, rank, _ = lapack.dpstrf(gram / norms / norms[:, None], tol=_REDUNDANT, lower=1)
    kept = pivots[:rank].astype(np.intp) - 1
    inverse = lapack.dtrtri(factor[:rank, :rank], lower=1)[0] if rank else np.empty((0, 0))
    return kept, np.tril(inverse) / norms[kept]
