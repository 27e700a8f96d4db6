"""Small dense linear algebra on lanes.

Symmetric and triangular matrices are packed: row i of the lower triangle starts at i(i+1)/2. A Cholesky factor
keeps the reciprocal of its diagonal, so that solving needs no division.
"""

from panelboot.kernels.simd.jit import inline, routine
from panelboot.kernels.simd.lanes import Lanes, splat, sqrt, where_less
from panelboot.kernels.simd.memory import LaneArray, Row, flat, row
from panelboot.kernels.simd.rows import copy, dot, subtract_scaled
from panelboot.kernels.status import SINGULAR_SIGMA

# Sigma counts as singular once its correlation matrix has an eigenvalue below about this: four digits are left.
RANK_TOLERANCE = 1e-12


@inline
def packed(index: int) -> int:
    """Where a row of a packed triangle starts; also the size of a triangle with that many rows."""
    return (index * (index + 1)) >> 1


@inline
def entry(matrix: Row, i: int, j: int) -> Lanes:
    """Of a packed symmetric matrix, on either side of the diagonal."""
    return matrix[packed(max(i, j)) + min(i, j)]


@inline
def _tile(x: Row, y: Row, a: Row, b: Row, c: Row, d: Row, step: int, length: int) -> tuple[tuple[Lanes, ...], ...]:
    """The dot products of x and of y with a, b, c and d, whose elements lie `step` apart.

    Eight independent sums from six loads keep both multiply-add units busy, and fit AVX2's sixteen registers.
    At the edge of a matrix, callers repeat the last row instead of having a second loop for the remainder.
    """
    xa = xb = xc = xd = ya = yb = yc = yd = splat(0.0)
    for k in range(length):
        at = k * step
        xa, ya = xa + x[k] * a[at], ya + y[k] * a[at]
        xb, yb = xb + x[k] * b[at], yb + y[k] * b[at]
        xc, yc = xc + x[k] * c[at], yc + y[k] * c[at]
        xd, yd = xd + x[k] * d[at], yd + y[k] * d[at]
    return (xa, xb, xc, xd), (ya, yb, yc, yd)


@inline
def _put(target: Row, start: int, stop: int, sums: tuple[Lanes, ...], scale: float) -> None:
    """Store up to four scaled sums from `start`, short of `stop`."""
    target[start] = sums[0] * scale
    if start + 1 < stop:
        target[start + 1] = sums[1] * scale
    if start + 2 < stop:
        target[start + 2] = sums[2] * scale
    if start + 3 < stop:
        target[start + 3] = sums[3] * scale


@inline
def _four_rows(matrix: LaneArray, first: int, last: int) -> tuple[Row, Row, Row, Row]:
    second, third, fourth = min(first + 1, last), min(first + 2, last), min(first + 3, last)
    return row(matrix, first), row(matrix, second), row(matrix, third), row(matrix, fourth)


@routine
def second_moments(series: LaneArray, first: int, out: Row) -> None:
    """The packed mean cross-products of the rows of series (n, T), over the periods from `first`."""
    last, length = series.shape[0] - 1, series.shape[1] - first
    scale = 1.0 / length
    for i in range(0, last + 1, 2):
        below = min(i + 1, last)
        for j in range(0, i + 1, 4):
            x, y, (a, b, c, d) = row(series, i), row(series, below), _four_rows(series, j, last)
            upper, lower = _tile(x + first, y + first, a + first, b + first, c + first, d + first, 1, length)
            _put(out + packed(i), j, i + 1, upper, scale)
            _put(out + packed(below), j, below + 1, lower, scale)


@routine
def multiply(square: LaneArray, series: LaneArray, out: LaneArray) -> None:
    """out = square (n, n) times series (n, T)."""
    size, length = series.shape
    top, last = flat(series), length - 1
    for i in range(0, size, 2):
        below = min(i + 1, size - 1)
        for t in range(0, length, 4):
            b, c, d = top + min(t + 1, last), top + min(t + 2, last), top + min(t + 3, last)
            upper, lower = _tile(row(square, i), row(square, below), top + t, b, c, d, length, size)
            _put(row(out, i), t, length, upper, 1.0)
            _put(row(out, below), t, length, lower, 1.0)


@routine
def products(matrix: LaneArray, start: int, first: int, x: Row, y: Row, on_x: Row, on_y: Row) -> None:
    """Of x and y, which may be one series, with the rows of matrix (h, T) from `start`, over periods from `first`."""
    size = matrix.shape[0]
    for j in range(start, size, 4):
        a, b, c, d = _four_rows(matrix, j, size - 1)
        length = matrix.shape[1] - first
        upper, lower = _tile(x + first, y + first, a + first, b + first, c + first, d + first, 1, length)
        _put(on_x, j, size, upper, 1.0)
        _put(on_y, j, size, lower, 1.0)


@routine
def project_out(basis: LaneArray, first: int, x: Row, y: Row, on_x: Row, on_y: Row) -> None:
    """Remove the orthonormal rows of basis (h, T) from x and y over periods from `first`, and keep the loadings."""
    (size, width), top = basis.shape, flat(basis)
    products(basis, 0, first, x, y, on_x, on_y)
    for t in range(first, width if size else first, 4):  # An empty basis has no periods to point at.
        t1, t2, t3 = min(t + 1, width - 1), min(t + 2, width - 1), min(t + 3, width - 1)
        upper, lower = _tile(on_x, on_y, top + t, top + t1, top + t2, top + t3, width, size)
        upper = x[t] - upper[0], x[t1] - upper[1], x[t2] - upper[2], x[t3] - upper[3]
        lower = y[t] - lower[0], y[t1] - lower[1], y[t2] - lower[2], y[t3] - lower[3]
        _put(x, t, width, upper, 1.0)
        _put(y, t, width, lower, 1.0)


@inline
def _factor_columns(matrix: Row, start: int, stop: int, rows: int) -> None:
    """Plain Cholesky steps for columns from which those before `start` have already been subtracted."""
    for j in range(start, stop):
        pivot = matrix + packed(j)
        reciprocal = 1.0 / sqrt(pivot[j] - dot(pivot + start, pivot + start, j - start))
        pivot[j] = reciprocal
        for i in range(j + 1, rows):
            x = matrix + packed(i)
            x[j] = (x[j] - dot(x + start, pivot + start, j - start)) * reciprocal


@inline
def _solve_four(x: Row, sums: tuple[Lanes, ...], a: Row, b: Row, c: Row, d: Row) -> tuple[Lanes, ...]:
    """Forward-solve x[:4] - sums against the factored diagonal block whose rows are a, b, c and d."""
    x0 = (x[0] - sums[0]) * a[0]
    x1 = (x[1] - sums[1] - x0 * b[0]) * b[1]
    x2 = (x[2] - sums[2] - x0 * c[0] - x1 * c[1]) * c[2]
    x3 = (x[3] - sums[3] - x0 * d[0] - x1 * d[1] - x2 * d[2]) * d[3]
    return x0, x1, x2, x3


@routine
def cholesky(matrix: Row, size: int, appended: int) -> None:
    """Factor a packed matrix in place, and forward-solve each of the rows appended below it.

    A lane that is not positive definite turns to NaN.
    """
    rows, odd = size + appended, size & 3
    # Columns go four at a time. The odd ones come first, where their sums are shortest.
    _factor_columns(matrix, 0, odd, rows)
    for j in range(odd, size, 4):
        a, b, c, d = matrix + packed(j), matrix + packed(j + 1), matrix + packed(j + 2), matrix + packed(j + 3)
        from_a, from_b = _tile(a, b, a, b, c, d, 1, j)
        from_c, from_d = _tile(c, d, a, b, c, d, 1, j)
        a[j] -= from_a[0]
        b[j], b[j + 1] = b[j] - from_b[0], b[j + 1] - from_b[1]
        c[j], c[j + 1], c[j + 2] = c[j] - from_c[0], c[j + 1] - from_c[1], c[j + 2] - from_c[2]
        d[j], d[j + 1] = d[j] - from_d[0], d[j + 1] - from_d[1]
        d[j + 2], d[j + 3] = d[j + 2] - from_d[2], d[j + 3] - from_d[3]
        _factor_columns(matrix, j, j + 4, j + 4)
        for i in range(j + 4, rows, 2):
            x, y = matrix + packed(i), matrix + packed(min(i + 1, rows - 1))
            from_x, from_y = _tile(x, y, a, b, c, d, 1, j)
            new_x = _solve_four(x + j, from_x, a + j, b + j, c + j, d + j)
            new_y = _solve_four(y + j, from_y, a + j, b + j, c + j, d + j)
            x[j], x[j + 1], x[j + 2], x[j + 3] = new_x
            y[j], y[j + 1], y[j + 2], y[j + 3] = new_y


@routine
def take_complement(matrix: Row, size: int, appended: int) -> None:
    """After `cholesky`, turn the triangle at the end of the appended rows into its Schur complement."""
    last = size + appended - 1
    for i in range(size, last + 1, 2):
        below = min(i + 1, last)
        x, y = matrix + packed(i), matrix + packed(below)
        for j in range(size, below + 1, 4):
            j1, j2, j3 = min(j + 1, below), min(j + 2, below), min(j + 3, below)
            a, b, c, d = matrix + packed(j), matrix + packed(j1), matrix + packed(j2), matrix + packed(j3)
            upper, lower = _tile(x, y, a, b, c, d, 1, size)
            lower = y[j] - lower[0], y[j1] - lower[1], y[j2] - lower[2], y[j3] - lower[3]
            if j <= i:
                upper = x[j] - upper[0], x[min(j1, i)] - upper[1], x[min(j2, i)] - upper[2], x[min(j3, i)] - upper[3]
                _put(x, j, i + 1, upper, 1.0)
            _put(y, j, below + 1, lower, 1.0)


@routine
def back_solve(factor: Row, size: int, x: Row) -> None:
    """Solve L' b = x in place."""
    for i in range(size - 1, -1, -1):
        factor_row = factor + packed(i)
        x[i] *= factor_row[i]
        subtract_scaled(x, x[i], factor_row, i)


@inline
def solve_appended(matrix: Row, size: int) -> Row:
    """Factor a packed matrix, and return the row below it, whose right-hand side has become the solution."""
    cholesky(matrix, size, 1)
    back_solve(matrix, size, matrix + packed(size))
    return matrix + packed(size)


@routine
def invert(matrix: Row, factor: Row, inverse: LaneArray) -> Lanes:
    """Invert a packed covariance matrix into a full one, using `factor` as scratch.

    Returns the trace of the inverse correlation matrix, which lies between 1 and n over its smallest eigenvalue.
    """
    size = inverse.shape[0]
    copy(matrix, factor, packed(size))
    cholesky(factor, size, 0)
    for i in range(size):  # The upper triangle becomes the transposed inverse of the factor.
        factor_row, own = factor + packed(i), row(inverse, i)
        own[max(i - 1, 0)] = own[max(i - 2, 0)] = own[max(i - 3, 0)] = 0.0  # Four rows share a first column.
        own[i], scale = factor_row[i], 0.0 - factor_row[i]
        for j in range(0, i, 4):
            a, b, c, d = _four_rows(inverse, j, i - 1)
            sums = _tile(factor_row + j, factor_row + j, a + j, b + j, c + j, d + j, 1, i - j)[0]
            a[i], b[i], c[i], d[i] = sums[0] * scale, sums[1] * scale, sums[2] * scale, sums[3] * scale
    trace = splat(0.0)
    for i in range(size):  # Column i is last needed by row i, so the product can overwrite it.
        x = row(inverse, i)
        for j in range(0, i + 1, 4):
            a, b, c, d = _four_rows(inverse, j, i)
            sums = _tile(x + i, x + i, a + i, b + i, c + i, d + i, 1, size - i)[0]
            a[i], b[i], c[i], d[i] = sums
            x[j], x[min(j + 1, i)], x[min(j + 2, i)], x[min(j + 3, i)] = sums
        trace += x[i] * matrix[packed(i) + i]
    return trace


@inline
def unless_singular(inflation: Lanes, code: Lanes) -> Lanes:
    """The status `code`, unless what `invert` returned shows that Sigma is singular."""
    return where_less(inflation, 1 / RANK_TOLERANCE, code, SINGULAR_SIGMA)
