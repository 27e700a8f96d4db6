"""Every null value that a test accepts, from five numbers for each draw.

A value is named by the sample's t ratio against it. There a draw's t ratio is N(t) / sqrt(V(t)), with N linear and V
quadratic, so the draw reaches the sample where the quartic N^2 - t^2 V is not negative. On a stretch of t, a
polynomial lies between its Bernstein coefficients, which settles most draws. A stretch is split only while the
unsettled ones could change the verdict, and its parts look only at those.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from panelboot.kernels.simd.jit import WIDTH, inline, kernel, routine
from panelboot.kernels.simd.lanes import Lanes, where_less
from panelboot.kernels.simd.memory import Row, allocate, flat, lanes_of, release
from panelboot.typing import Floats, Indices

# Which draws count: those that lie as far from zero as the sample, as far on its side, or no farther on its side.
EITHER_SIDE, OUTWARD, INWARD = range(3)

FARTHEST = 1e5
_NEAR = 1.5  # Few tests reject within this t ratio, and few draws reach beyond it.
_PRECISION = 1e-10
_DEPTH = 128


class _Question(NamedTuple):
    linear: Floats
    quadratic: Floats
    side: float
    counted: int
    needed: int
    slack: float  # on the sample's squared t ratio


def accepted_stretches(
    linear: Floats, quadratic: Floats, side: int, counted: int, needed: int, tolerance: float
) -> Floats:
    """The starts and ends, in order, of the distances t up to `FARTHEST` for which `needed` draws count at side * t.

    N(t) is (1, t) @ `linear`, and V(t) is (1, 2 t, t^2) @ `quadratic`, with a column for each draw. A draw without a
    positive variance always counts, and so does one whose squared t ratio misses by less than the relative `tolerance`.
    """
    slack = 1 + tolerance if counted == INWARD else 1 - tolerance
    question = _Question(linear, quadratic, float(side), counted, needed, slack)
    return np.concatenate([_within(question, 0.0, _NEAR), _within(question, _NEAR, FARTHEST)])


def _within(question: _Question, start: float, end: float) -> Floats:
    order, found = np.arange(question.linear.shape[1], dtype=np.uint32), np.zeros(2, np.intp)
    _first_pass(question, start, end, order, found)
    if (needed := question.needed - int(found[0])) <= 0:
        return np.array([start, end])
    # The few draws that are left are copied, since later passes would otherwise read memory all over.
    linear, quadratic = (own.take(order[: found[1]], axis=1) for own in question[:2])
    question, ends = question._replace(linear=linear, quadratic=quadratic, needed=needed), np.empty(0)
    while not len(ends) or found[0] > len(ends):
        ends = np.empty(found[0] if len(ends) else 256)
        _search(question, start, end, np.arange(linear.shape[1], dtype=np.uint32), ends, found)
    return np.append(ends[: found[0]], [end] * (found[0] % 2))


@kernel
def _first_pass(question: _Question, start: float, end: float, order: NDArray[np.uint32], found: Indices) -> None:
    found[0], found[1] = _settle(question, start, end, 0, flat(order), len(order), allocate(6))
    release()


@kernel
def _search(
    question: _Question, start: float, end: float, order: NDArray[np.uint32], out: Floats, found: Indices
) -> None:
    """Writes where the verdict changes, as far as there is room, and how often it does."""
    # Each stretch that waits has its end, how many draws count throughout it, and how many of `order` are unsettled.
    ends, counts, sizes = np.full(_DEPTH, end), np.zeros(_DEPTH, np.intp), np.full(_DEPTH, len(order))
    top, found[0], needed, numbers = 0, 0, question.needed, allocate(6)
    while top >= 0:
        end = ends[top]
        count, unsettled = _settle(question, start, end, counts[top], flat(order), sizes[top], numbers)
        if count < needed <= count + unsettled and end - start > _PRECISION * max(end, 1.0):
            counts[top] = counts[top + 1] = count
            sizes[top] = sizes[top + 1] = unsettled
            top += 1
            ends[top] = min((start + end) / 2, 1.5 * max(start, _NEAR))
            continue
        if (count + unsettled >= needed) != found[0] % 2:
            out[min(found[0], len(out) - 1)] = start
            found[0] += 1
        start, top = end, top - 1
    release()


@routine
def _settle(
    question: _Question, a: float, b: float, count: int, order: Row, size: int, numbers: Row
) -> tuple[int, int]:
    """Add the draws that count from a to b, until there are enough. The unsettled ones move to the front of `order`."""
    linear, quadratic, stride, unsettled = flat(question.linear), flat(question.quadratic), question.linear.shape[1], 0
    verdicts = lanes_of(numbers + 5)
    for first in range(0, size, WIDTH):
        for lane in range(WIDTH):
            draw = order[min(first + lane, size - 1)]
            lanes_of(numbers)[lane], lanes_of(numbers + 1)[lane] = linear[draw], linear[stride + draw]
            lanes_of(numbers + 2)[lane], lanes_of(numbers + 3)[lane] = quadratic[draw], quadratic[stride + draw]
            lanes_of(numbers + 4)[lane] = quadratic[2 * stride + draw]
        numbers[5] = _verdict(question, numbers, a, b)
        for lane in range(min(WIDTH, size - first)):
            # Swapping a draw with itself costs less than a branch that cannot be foreseen.
            at, is_open = first + lane, verdicts[lane] == 0
            other = unsettled if is_open else at
            order[at], order[other] = order[other], order[at]
            count, unsettled = count + (verdicts[lane] > 0), unsettled + is_open
        if count >= question.needed:
            break
    return count, unsettled


@inline
def _verdict(question: _Question, numbers: Row, a: float, b: float) -> Lanes:
    """1 for a draw that counts for all t from a to b, -1 for one that never does, and otherwise 0."""
    # Mirrored if need be, so that the sample's t ratio is positive.
    level, slope = question.side * numbers[0], numbers[1]
    steady, cross, square = numbers[2], question.side * numbers[3], numbers[4]
    n0, n1 = level + a * slope, level + b * slope
    v0, v2 = steady + a * (2 * cross + a * square), steady + b * (2 * cross + b * square)
    v1 = steady + (a + b) * cross + a * b * square
    aa, ab, bb = question.slack * a * a, question.slack * a * b, question.slack * b * b
    # The quartic's coefficients, each times a positive number.
    f0, f4 = n0 * n0 - aa * v0, n1 * n1 - bb * v2
    f1, f3 = n0 * (n0 + n1) - (aa * v1 + ab * v0), n1 * (n0 + n1) - (bb * v1 + ab * v2)
    f2 = n0 * n0 + 4 * n0 * n1 + n1 * n1 - (aa * v2 + 4 * ab * v1 + bb * v0)
    farther = _shared(_sign(f0) + _sign(f1) + _sign(f2) + _sign(f3) + _sign(f4), 5)
    if question.counted == EITHER_SIDE:
        return farther
    # In these verdicts, "and" is the smaller and "or" the larger.
    outward = _shared(_sign(n0) + _sign(n1), 2)
    beyond = where_less(outward, farther, outward, farther) * (1 if question.counted == OUTWARD else -1)
    failed = _shared(_sign(0 - v0) + _sign(0 - v1) + _sign(0 - v2), 3)
    return where_less(beyond, failed, failed, beyond)


@inline
def _sign(x: Lanes) -> Lanes:
    """Zero and NaN count as positive."""
    return where_less(x, 0.0, -1.0, 1.0)


@inline
def _shared(total: Lanes, count: int) -> Lanes:
    """From the sum of so many signs, the one that all have, or else 0."""
    return where_less(count - 1, total, 1.0, where_less(total, 1 - count, -1.0, 0.0))
