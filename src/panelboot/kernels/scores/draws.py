"""Estimates and clustered covariances of wild samples, from the multipliers alone.

A *column* is one set of row weights applied to one series. In a draw, a column's estimate and each cluster's score
are linear in the multipliers v. The scores are formed and then squared, so nothing cancels that a refit would not.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from panelboot.kernels.simd.jit import WIDTH, inline, kernel, routine
from panelboot.kernels.simd.lanes import Lanes, splat
from panelboot.kernels.simd.linalg import cholesky, packed
from panelboot.kernels.simd.memory import Row, allocate, as_lanes, flat, release, row
from panelboot.kernels.simd.multipliers import as_words, read_multipliers
from panelboot.kernels.simd.rows import dot, fill
from panelboot.typing import Floats, Indices

TILE = 4  # sums that are formed side by side, which keeps the multiply-add units busy


class ScoreMap(NamedTuple):
    """scores = own @ v + pulls @ state, where the state is sums @ v, or v itself if there are no sums.

    A constant 1 follows the `signs` multipliers in v. Clusters and sums are padded with zeros to whole tiles.
    """

    signs: int
    sums: Floats  # (tiles of the state, multipliers, TILE)
    offsets: Indices  # (columns,): where the `width` entries of the state start that each column reads
    loadings: Floats  # (columns, width): the estimates
    pulls: Floats  # (tiles of clusters, columns, width, TILE)
    starts: Indices  # (clusters + 1,): of each cluster's cells, a cell being its rows that share a multiplier
    cell_signs: Indices  # (cells,)
    own: Floats  # (columns, cells)
    factors: Floats  # (clusters,): of each one's squared score
    aligned: int = 0  # So many of the first clusters each have one cell, and the multiplier of their own number.


def tiled(matrix: Floats) -> Floats:
    """(count, ...) to (tiles, ..., TILE)."""
    count, *shape = matrix.shape
    padded = np.zeros((-(-count // TILE), TILE, *shape))
    padded.reshape(len(padded) * TILE, *shape)[:count] = matrix
    return np.ascontiguousarray(padded.transpose(0, *range(2, padded.ndim), 1))


def draw_moments(scores: ScoreMap, noise: NDArray[np.generic], joint: bool) -> tuple[Floats, Floats]:
    """The estimates (columns, count), and their variances (columns, count) or, if `joint`, their packed covariance."""
    columns, count = len(scores.offsets), len(noise)
    out = np.empty((columns + (columns * (columns + 1) // 2 if joint else columns), -(-count // WIDTH), WIDTH))
    _draw(scores, *as_words(noise), joint and columns > 1, out)
    found = out.reshape(len(out), -1)[:, :count]
    return found[:columns], found[columns:]


def joint_statistics(estimates: Floats, covariance: Floats) -> Floats:
    """Wald's, from what `draw_moments` gives. NaN where the covariance is not positive definite."""
    count = estimates.shape[1]
    systems = np.ones((len(covariance) + len(estimates), -(-count // WIDTH) * WIDTH))
    systems[: len(covariance), :count], systems[len(covariance) :, :count] = covariance, estimates
    out = np.empty((systems.shape[1] // WIDTH, WIDTH))
    _wald(systems.reshape(len(systems), -1, WIDTH), len(estimates), out)
    return out.ravel()[:count]


@kernel
def _draw(scores: ScoreMap, words: NDArray[np.uint64], are_bits: bool, joint: bool, out: Floats) -> None:
    (columns, width), found = scores.loadings.shape, as_lanes(out)
    v, summed = allocate(scores.signs + 1), allocate(TILE * len(scores.sums))
    in_tile, moments = allocate(TILE * columns), allocate(len(found) - columns)
    v[scores.signs], state = 1.0, summed if len(scores.sums) else v
    for group in range(found.shape[1]):
        read_multipliers(words, are_bits, group, v, scores.signs)
        _sum_multipliers(scores.sums, v, summed)
        if joint and columns == 2:
            _square_pair(scores, v, state, moments)
        elif joint:
            _square_jointly(scores, v, state, in_tile, moments)
        for c in range(columns):
            if not joint:
                moments[c] = _square_alone(scores, v, state, c)
            row(found, c)[group] = dot(state + scores.offsets[c], row(scores.loadings, c), width)
        for at in range(len(found) - columns):
            row(found, columns + at)[group] = moments[at]
    release()


@inline
def _tile_sums(x: Row, weights: Row, length: int) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """x @ weights (length, TILE)."""
    a = b = c = d = splat(0.0)
    for j in range(length):
        value, own = x[j], weights + TILE * j
        a, b, c, d = a + value * own[0], b + value * own[1], c + value * own[2], d + value * own[3]
    return a, b, c, d


@routine
def _sum_multipliers(sums: Floats, v: Row, out: Row) -> None:
    for tile in range(len(sums)):
        own = out + TILE * tile
        own[0], own[1], own[2], own[3] = _tile_sums(v, row(sums, tile), sums.shape[1])


@inline
def _add_cells(score: Lanes, starts: Row, signs: Row, own: Row, v: Row) -> Lanes:
    for cell in range(starts[0], starts[1]):
        score += own[cell] * v[signs[cell]]
    return score


@inline
def _tile_scores(scores: ScoreMap, v: Row, state: Row, tile: int, column: int) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    first, own = TILE * tile, row(scores.own, column)
    pulled = state + flat(scores.offsets)[column]
    a, b, c, d = _tile_sums(pulled, row(scores.pulls, tile, column), scores.pulls.shape[2])
    if first + TILE <= scores.aligned:
        own, v = own + first, v + first
        return a + own[0] * v[0], b + own[1] * v[1], c + own[2] * v[2], d + own[3] * v[3]
    starts, signs = flat(scores.starts) + first, flat(scores.cell_signs)
    a, b = _add_cells(a, starts, signs, own, v), _add_cells(b, starts + 1, signs, own, v)
    return a, b, _add_cells(c, starts + 2, signs, own, v), _add_cells(d, starts + 3, signs, own, v)


@routine
def _square_alone(scores: ScoreMap, v: Row, state: Row, column: int) -> Lanes:
    total = splat(0.0)
    for tile in range(len(scores.pulls)):
        (a, b, c, d), factors = _tile_scores(scores, v, state, tile, column), flat(scores.factors) + TILE * tile
        total += (a * a * factors[0] + b * b * factors[1]) + (c * c * factors[2] + d * d * factors[3])
    return total


@routine
def _square_pair(scores: ScoreMap, v: Row, state: Row, moments: Row) -> None:
    """What `_square_jointly` gives for two columns, as an inverted interval has, with the sums in registers."""
    first = crossed = second = splat(0.0)
    for tile in range(len(scores.pulls)):
        (a, b, c, d), factors = _tile_scores(scores, v, state, tile, 0), flat(scores.factors) + TILE * tile
        e, f, g, h = _tile_scores(scores, v, state, tile, 1)
        for x, y, factor in (a, e, factors[0]), (b, f, factors[1]), (c, g, factors[2]), (d, h, factors[3]):
            first, crossed, second = first + x * factor * x, crossed + x * factor * y, second + y * factor * y
    moments[0], moments[1], moments[2] = first, crossed, second


@routine
def _square_jointly(scores: ScoreMap, v: Row, state: Row, in_tile: Row, moments: Row) -> None:
    fill(moments, packed(len(scores.offsets)), 0.0)
    for tile in range(len(scores.pulls)):
        factors = flat(scores.factors) + TILE * tile
        for column in range(len(scores.offsets)):
            (a, b, c, d), kept = _tile_scores(scores, v, state, tile, column), in_tile + TILE * column
            kept[0], kept[1], kept[2], kept[3] = a, b, c, d
            a, b, c, d, sums = a * factors[0], b * factors[1], c * factors[2], d * factors[3], moments + packed(column)
            for other in range(column + 1):
                kept = in_tile + TILE * other
                sums[other] += (a * kept[0] + b * kept[1]) + (c * kept[2] + d * kept[3])


@kernel
def _wald(systems: Floats, size: int, out: Floats) -> None:
    given, system = as_lanes(systems), allocate(len(systems))
    for group in range(len(out)):
        for at in range(len(given)):
            system[at] = row(given, at)[group]
        cholesky(system, size, 1)
        flat(as_lanes(out))[group] = dot(system + packed(size), system + packed(size), size)
    release()
