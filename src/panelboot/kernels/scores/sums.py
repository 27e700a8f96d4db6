"""The one pass over the rows that precedes the draws."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from panelboot.kernels.simd.jit import kernel
from panelboot.typing import Floats, Indices

_ROWS_AT_ONCE = 1024  # so that they stay in the cache while each pair of series is summed


def group_sums(codes: Indices, count: int, left: Floats, right: Floats) -> Floats:
    """(count, a, b): each group's sums of products of the series in `left` (a, rows) and `right` (b, rows)."""
    out = np.zeros((count, len(left), len(right)))
    _add_products(_plain(codes, np.intp), _plain(left, float), _plain(right, float), out)
    return out


def _plain(values: NDArray[Any], kind: type) -> NDArray[Any]:
    """A kernel takes one layout of each argument."""
    return np.require(values, kind, ["C", "W"])


@kernel
def _add_products(codes: Indices, left: Floats, right: Floats, out: Floats) -> None:
    last = len(right) - 1
    for first in range(0, len(codes), _ROWS_AT_ONCE):
        stop = min(first + _ROWS_AT_ONCE, len(codes))
        groups = codes[first:stop]
        for a in range(len(left)):
            for b in range(0, last + 1, 4):  # Four sums at once. At the edge, the last series stands in for the rest.
                x, y0, y1 = left[a, first:stop], right[b, first:stop], right[min(b + 1, last), first:stop]
                y2, y3, i = right[min(b + 2, last), first:stop], right[min(b + 3, last), first:stop], np.uintp(0)
                while i < len(groups):
                    group, s0, s1, s2, s3 = groups[i], 0.0, 0.0, 0.0, 0.0
                    while i < len(groups) and groups[i] == group:
                        s0, s1, s2, s3 = s0 + x[i] * y0[i], s1 + x[i] * y1[i], s2 + x[i] * y2[i], s3 + x[i] * y3[i]
                        i += np.uintp(1)
                    for j, total in enumerate((s0, s1, s2, s3)):
                        if b + j <= last:
                            out[group, a, b + j] += total
