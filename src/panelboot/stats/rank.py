"""Whether columns are independent, whatever their units of measurement, and what they span."""

import numpy as np
from scipy.linalg import lapack

from panelboot.stats.rounding import Rounding
from panelboot.typing import Floats, Indices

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
            return column, sources(triangle, column, 1e-7)
    if rounding is not None and (rounded := rounding.explains(matrix, triangle * largest, unit)).any():
        column = int(rounded.argmax())
        return column, rounded_sources(triangle, column)
    return None


def rounded_columns(cells: Floats, rounding: Rounding) -> dict[int, int]:
    """For the units of cells (units, width, k) that have one, the first column that adds nothing but rounding."""
    if cells.shape[1] < cells.shape[2] or not rounding.exists:
        return {}
    triangles = np.asarray(np.linalg.qr(cells, mode="r"))
    sound = (np.abs(np.diagonal(triangles, axis1=1, axis2=2)) > 1e-100).all(axis=1)
    triangles[~sound] = np.eye(cells.shape[2])
    rounded = rounding.explains(cells, triangles, slice(None)) & sound[:, None]
    return {unit: int(rounded[unit].argmax()) for unit in np.flatnonzero(rounded.any(axis=1)).tolist()}


def sources(triangle: Floats, column: int, least_weight: float, noise: float = 0.0) -> list[int]:
    """The earlier columns that have a part in this one, larger than any noise."""
    weights = np.abs(np.linalg.solve(triangle[:column, :column], triangle[:column, column]))
    parts = weights * np.linalg.norm(triangle[:, :column], axis=0)
    return np.flatnonzero((weights > least_weight) & (parts > noise)).tolist()


def rounded_sources(triangle: Floats, column: int) -> list[int]:
    """The same for a column that depends on them only up to rounding."""
    return sources(triangle, column, 1e-2, abs(triangle[column, column]))


def span(x: Floats, sizes: Floats | None = None) -> Floats:
    """An orthonormal basis of columns that may be dependent. `sizes` are the norms beside which they may vanish."""
    sizes = np.linalg.norm(x, axis=0) if sizes is None else sizes
    vectors, values, _ = np.linalg.svd(x / np.where(sizes > 0, sizes, 1), full_matrices=False)
    return np.asarray(vectors[:, values > COLLINEARITY_TOLERANCE])


def independent_columns(gram: Floats) -> tuple[Indices, Floats]:
    """A largest independent set of the columns behind a cross-product, and the matrix that makes them orthonormal."""
    norms = np.sqrt(np.diag(gram))
    norms = np.where(norms > 0, norms, 1.0)
    factor, pivots, rank, _ = lapack.dpstrf(gram / norms / norms[:, None], tol=_REDUNDANT, lower=1)
    kept = pivots[:rank].astype(np.intp) - 1
    inverse = lapack.dtrtri(factor[:rank, :rank], lower=1)[0] if rank else np.empty((0, 0))
    return kept, np.tril(inverse) / norms[kept]
