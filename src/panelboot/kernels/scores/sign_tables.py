"""Draws of one estimate from tables of sums, where each cluster has a random sign of its own.

A sign's square is one, so the sum of the squared scores is c + d'h, where c is a constant, and d and h are linear in
the signs. Eight signs have 256 patterns. With a table of their sums, one addition serves eight clusters.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from panelboot.kernels.scores.draws import TILE, ScoreMap, draw_moments
from panelboot.kernels.simd.jit import NARROW, inline, narrow_kernel
from panelboot.kernels.simd.lanes import Lanes
from panelboot.kernels.simd.memory import Row, allocate, as_lanes, flat, release, row
from panelboot.typing import Floats

_FEWEST_SIGNS = 40  # for which making the tables pays, even with a study's few draws
_CANCELLED = 1e-4  # A variance below this share of c has lost digits, and is computed again from the scores.
_PATTERNS = 256


class SignTables(NamedTuple):
    """A `ScoreMap` with one estimate and one or more series. Here the lanes hold entries of d and h, not draws."""

    scores: ScoreMap
    sums: Floats  # (parts, signs in whole words, NARROW): what each sign adds to d and then h, series by series
    constants: Floats  # (series, series): c

    @staticmethod
    def of(scores: ScoreMap) -> "SignTables | None":
        (series, width), signs = scores.loadings.shape, scores.signs
        has_own_signs = scores.aligned == len(scores.cell_signs) >= _FEWEST_SIGNS
        if not has_own_signs or scores.offsets[-1] != (series - 1) * width:
            return None
        d = scores.sums.transpose(1, 0, 2).reshape(signs, -1)[:, : series * width].reshape(signs, series, width)
        pulls = scores.pulls[:, 0].transpose(0, 2, 1).reshape(TILE * len(scores.pulls), width)[:signs]
        factors = scores.factors[:signs]
        weighted, own = factors[:, None] * pulls, scores.own
        h = (d.reshape(-1, width) @ (pulls.T @ weighted)).reshape(d.shape) + 2 * own.T[..., None] * weighted[:, None]
        sums = np.zeros((-(-signs // 64) * 64, -(-2 * series * width // NARROW) * NARROW))
        sums[:signs, : 2 * series * width] = np.concatenate([d, h], axis=2).reshape(signs, -1)
        by_part = np.ascontiguousarray(sums.reshape(len(sums), -1, NARROW).swapaxes(0, 1))
        return SignTables(scores, by_part, (own * factors) @ own.T)

    def moments(self, noise: NDArray[np.generic]) -> tuple[Floats, Floats]:
        """What `draw_moments` gives with `joint`."""
        if noise.dtype != np.uint64:  # Other multipliers' squares vary.
            return draw_moments(self.scores, noise, joint=True)
        series, count = len(self.constants), len(noise)
        out, cancelled = np.empty((series * (series + 3) // 2, count)), np.zeros(count, bool)
        totals, octets = np.zeros((count, len(self.sums), NARROW)), np.ascontiguousarray(noise, "<u8").view(np.uint8)
        _draw(self.sums, octets, self.scores.loadings, self.constants, totals, out, cancelled)
        if cancelled.any():
            out[:, cancelled] = np.vstack(draw_moments(self.scores, noise[cancelled], joint=True))
        return out[:series], out[series:]


@narrow_kernel
def _draw(
    sums: Floats,
    octets: NDArray[np.uint8],
    loadings: Floats,
    constants: Floats,
    totals: Floats,
    out: Floats,
    cancelled: NDArray[np.bool_],
) -> None:
    (series, width), (count, parts, _) = loadings.shape, totals.shape
    tables, added = allocate(8 * _PATTERNS), flat(as_lanes(totals))
    for part in range(parts):
        for first in range(0, sums.shape[1] // 8, 8):  # the octets of one word
            for octet in range(8):
                _fill_table(row(as_lanes(sums), part) + 8 * (first + octet), tables + _PATTERNS * octet)
            for draw in range(count):
                added[draw * parts + part] += _look_up(tables, row(octets, draw) + first)
    release()
    place = series
    for a in range(series):
        for b in range(a + 1):
            for draw in range(count):
                one, other = row(totals, draw) + 2 * width * a, row(totals, draw) + 2 * width * b
                estimate = crossed = 0.0
                for j in range(width):
                    estimate += flat(loadings)[j] * one[j]
                    crossed += one[j] * other[width + j] + other[j] * one[width + j]
                row(out, a)[draw], row(out, place)[draw] = estimate, constants[a, b] + crossed / 2
                cancelled[draw] |= a == b and not row(out, place)[draw] > _CANCELLED * constants[a, a]
            place += 1


@inline
def _fill_table(eight: Row, table: Row) -> None:
    """A set bit negates its sign."""
    table[0] = (eight[0] + eight[1] + eight[2] + eight[3]) + (eight[4] + eight[5] + eight[6] + eight[7])
    for bit in range(8):
        known, change = 1 << bit, 2.0 * eight[bit]
        for pattern in range(known):
            table[known + pattern] = table[pattern] - change


@inline
def _look_up(tables: Row, word: Row) -> Lanes:
    return (_two(tables, word, 0) + _two(tables, word, 2)) + (_two(tables, word, 4) + _two(tables, word, 6))


@inline
def _two(tables: Row, word: Row, octet: int) -> Lanes:
    return tables[_PATTERNS * octet + word[octet]] + tables[_PATTERNS * (octet + 1) + word[octet + 1]]
