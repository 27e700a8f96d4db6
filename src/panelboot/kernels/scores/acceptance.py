"""Every null value that a test accepts, from five numbers for each draw.

A value is named by the sample's t ratio against it. There a draw's t ratio is N(t) / sqrt(V(t)), with N linear and V
quadratic, so the draw reaches the sample where the quartic N^2 - t^2 V is not negative. On a stretch of t, a
polynomial lies between its Bernstein coefficients, which settles most draws. A stretch is split only while the
unsettled ones could change the verdict, and its parts look only at those.
"""

from typing import NamedTuple

import numpy as np

from panelboot.kernels.simd.jit import inline, kernel
from panelboot.typing import Floats, Indices

# Which draws count: those that lie as far from zero as the sample, as far on its side, or no farther on its side.
EITHER_SIDE, OUTWARD, INWARD = range(3)

FARTHEST = 1e5
_NEAR = 1.5  # Few tests reject within this t ratio, and few draws reach beyond it.
_PRECISION = 1e-10
_DEPTH = 128
_MISSES, _COUNTS, _UNSETTLED = range(3)


class _Question(NamedTuple):
    linear: Floats
    quadratic: Floats
    side: float
    counted: int
    slack: float  # on the sample's squared t ratio


def verdict_changes(
    linear: Floats, quadratic: Floats, side: int, counted: int, needed: int, tolerance: float
) -> Floats:
    """The distances t, in order, at which it starts or ceases to be true that `needed` draws count at side * t.

    N(t) is (1, t) @ `linear`, and V(t) is (1, 2 t, t^2) @ `quadratic`, with a column for each draw. A draw without a
    positive variance always counts, and so does one whose squared t ratio misses by less than the relative `tolerance`.
    """
    found, slack = np.zeros(1, np.intp), 1 + tolerance if counted == INWARD else 1 - tolerance
    changes, order = np.empty(0), np.arange(linear.shape[1])
    while not len(changes) or found[0] > len(changes):
        changes = np.empty(max(found[0], 256))
        _search(_Question(linear, quadratic, float(side), counted, slack), needed, order, changes, found)
    return changes[: found[0]]


@kernel
def _search(question: _Question, needed: int, order: Indices, out: Floats, found: Indices) -> None:
    # Each stretch that waits has its end, how many draws count throughout it, and how many of `order` are unsettled.
    ends, counts, sizes = np.empty(_DEPTH), np.zeros(_DEPTH, np.intp), np.full(_DEPTH, len(order))
    ends[0], ends[1], top, start, found[0] = FARTHEST, _NEAR, 1, 0.0, 0
    while top >= 0:
        end, count, unsettled = ends[top], counts[top], 0
        for at in range(sizes[top]):
            draw = order[at]
            verdict = _verdict(question, np.uintp(draw), start, end)
            count += verdict == _COUNTS
            if verdict == _UNSETTLED:
                order[at], order[unsettled] = order[unsettled], draw
                unsettled += 1
            if count >= needed:
                break
        if count < needed <= count + unsettled and end - start > _PRECISION * max(end, 1.0):
            counts[top : top + 2], sizes[top : top + 2] = count, unsettled
            top += 1
            ends[top] = min((start + end) / 2, 1.5 * max(start, _NEAR))
            continue
        if (count + unsettled >= needed) != found[0] % 2:
            out[min(found[0], len(out) - 1)] = start
            found[0] += 1
        start, top = end, top - 1


@inline
def _verdict(question: _Question, draw: np.uintp, a: float, b: float) -> int:
    """Of one draw, for all t from a to b. Mirrored if need be, so that the sample's t ratio is positive."""
    linear, quadratic, side, counted, slack = question
    level, slope = side * linear[0, draw], linear[1, draw]
    flat, cross, square = quadratic[0, draw], side * quadratic[1, draw], quadratic[2, draw]
    n0, n1 = level + a * slope, level + b * slope
    v0, v1, v2 = (
        flat + a * (2 * cross + a * square),
        flat + (a + b) * cross + a * b * square,
        flat + b * (2 * cross + b * square),
    )
    aa, ab, bb = slack * a * a, slack * a * b, slack * b * b
    # The quartic's coefficients, each times a positive number.
    f0, f4 = n0 * n0 - aa * v0, n1 * n1 - bb * v2
    f1, f3 = n0 * (n0 + n1) - (aa * v1 + ab * v0), n1 * (n0 + n1) - (bb * v1 + ab * v2)
    f2 = n0 * n0 + 4 * n0 * n1 + n1 * n1 - (aa * v2 + 4 * ab * v1 + bb * v0)
    short = (f0 < 0) + (f1 < 0) + (f2 < 0) + (f3 < 0) + (f4 < 0)
    farther, nearer = short == 0, short == 5
    if counted == EITHER_SIDE:
        counts, misses = farther, nearer
    else:
        positive = (v0 > 0) + (v1 > 0) + (v2 > 0)
        outward, backward = (n0 >= 0) & (n1 >= 0), (n0 < 0) & (n1 < 0)
        beyond, within = outward & farther, nearer | backward
        counts = (positive == 0) | (beyond if counted == OUTWARD else within)
        misses = (positive == 3) & (within if counted == OUTWARD else beyond)
    return _COUNTS if counts else _MISSES if misses else _UNSETTLED
