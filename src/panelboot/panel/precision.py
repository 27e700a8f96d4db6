"""How precisely a column was stored, judged from its values, so that it does not matter which file held them."""

import numpy as np
from numpy.typing import NDArray

_VALUES_JUDGED = 1000
_SINGLE_ROUNDING = 2.0**-24
# Numbers with fewer significant digits are taken to be exact, as a tax rate is, and those with more to be unrounded.
_ROUNDED_DIGITS = range(4, 13)
_DIGITS_OF_A_SINGLE = range(7, 10)


def is_single(values: NDArray[np.float64]) -> bool:
    """Whether they were rounded to single precision, and do not merely fit into it, as 7 and 2001.25 do."""
    some = _some(values)
    with np.errstate(over="ignore"):
        if not np.array_equal(some, some.astype(np.float32)):
            return False
    long = np.frexp(some)[0] * 2**18 % 1 != 0
    return bool((long & ((some % 1 != 0) | (some > 2**24))).any())


def rounding_errors(values: NDArray[np.float64]) -> NDArray[np.float64] | None:
    """The most by which storing may have moved each value. None for whole numbers and for double precision."""
    sizes, some = np.abs(values), _some(values)
    if is_single(values):
        return sizes * _SINGLE_ROUNDING
    if (some % 1 == 0).all() or not _fit(_ROUNDED_DIGITS[-1], some).all():
        return None
    exponents = np.floor(np.log10(some))
    own_digits = 1 + sum(~_fit(digits, some) for digits in range(1, _ROUNDED_DIGITS[-1]))
    digits, last_place = np.max(own_digits), np.min(exponents + 1 - own_digits)
    if digits not in _ROUNDED_DIGITS:
        return None
    # A program prints a fixed number of either decimals or significant digits.
    with np.errstate(divide="ignore"):
        errors = 0.5 * 10 ** np.maximum(np.floor(np.log10(sizes)) + 1 - digits, last_place) * (sizes > 0)
    return np.asarray(np.maximum(errors, sizes * _SINGLE_ROUNDING) if digits in _DIGITS_OF_A_SINGLE else errors)


def _some(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """The sizes of evenly spread values. Zero and missing ones say nothing."""
    sizes = np.abs(values)
    sizes = sizes[(sizes > 1e-290) & (sizes < np.inf)]
    return sizes[:: 1 + len(sizes) // _VALUES_JUDGED]


def _fit(digits: int, sizes: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Which have no more than so many significant digits."""
    scaled = sizes * 10 ** (digits - 1 - np.floor(np.log10(sizes)))
    return np.asarray(np.abs(scaled - np.round(scaled)) <= 2e-15 * scaled)
