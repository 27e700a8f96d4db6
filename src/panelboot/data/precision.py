"""How precisely a column was stored, judged from its values, so that it does not matter which file held them."""

import itertools
from collections.abc import Mapping

import numpy as np

from panelboot.typing import Floats, Mask

_VALUES_JUDGED = 1000
_SINGLE_ROUNDING = 2.0**-24
# Numbers with fewer significant digits are taken to be exact, as a tax rate is, and those with more to be unrounded.
_ROUNDED_DIGITS = range(4, 13)
_DIGITS_OF_A_SINGLE = range(7, 10)


def is_single(values: Floats) -> bool:
    """Whether they were rounded to single precision, and do not merely fit into it, as 7 and 2001.25 do."""
    some = _some(values)
    with np.errstate(over="ignore"):
        if not np.array_equal(some, some.astype(np.float32)):
            return False
    long = np.frexp(some)[0] * 2**18 % 1 != 0
    return bool((long & ((some % 1 != 0) | (some > 2**24))).any())


def moved_by_rounding(columns: Mapping[str, Floats]) -> dict[str, Floats]:
    """The rounded ones among the columns, each value moved up or down by as much as storing it may have."""
    generator, shifts = np.random.default_rng(0), {}
    for name, values in columns.items():
        if (errors := _rounding_errors(values)) is not None:
            shifts[name] = np.where(generator.integers(2, size=len(values), dtype=bool), errors, -errors)
    moved = {name: columns[name] + shift for name, shift in shifts.items()}
    # A column that was computed as the power of another moves with it, like I(x**2).
    some = {name: values[:: 1 + len(values) // _VALUES_JUDGED] for name, values in columns.items()}
    with np.errstate(over="ignore", invalid="ignore"):
        for base, power in itertools.product(shifts, (2, 3, 4)):
            powers = some[base] ** power
            for name in (name for name in columns if name != base and _agree(some[name], powers)):
                moved[name] = columns[name] + moved[base] ** power - columns[base] ** power
    return moved


def _agree(values: Floats, others: Floats) -> bool:
    gaps = np.abs(values - others) - 1e-6 * np.abs(others)
    return bool((gaps <= 0).any() and not (gaps > 0).any())


def _rounding_errors(values: Floats) -> Floats | None:
    """The most by which storing may have moved each value. None for whole numbers and for double precision."""
    sizes, some, single = np.abs(values), _some(values), is_single(values)
    otherwise = sizes * _SINGLE_ROUNDING if single else None
    if single:  # It may have been rounded to a few decimals before.
        some = some.astype(np.float32).astype(str).astype(float)
    if (some % 1 == 0).all() or not _fit(_ROUNDED_DIGITS[-1], some).all():
        return otherwise
    exponents = np.floor(np.log10(some))
    own_digits = 1 + sum(~_fit(digits, some) for digits in range(1, _ROUNDED_DIGITS[-1]))
    digits, last_place = np.max(own_digits), np.min(exponents + 1 - own_digits)
    if digits not in _ROUNDED_DIGITS:
        return otherwise
    # A program prints a fixed number of either decimals or significant digits.
    with np.errstate(divide="ignore"):
        errors = 0.5 * 10 ** np.maximum(np.floor(np.log10(sizes)) + 1 - digits, last_place) * (sizes > 0)
    return np.asarray(np.maximum(errors, sizes * _SINGLE_ROUNDING) if digits in _DIGITS_OF_A_SINGLE else errors)


def _some(values: Floats) -> Floats:
    """The sizes of evenly spread values. Zero and missing ones say nothing."""
    sizes = np.abs(values)
    sizes = sizes[(sizes > 1e-290) & (sizes < np.inf)]
    return sizes[:: 1 + len(sizes) // _VALUES_JUDGED]


def _fit(digits: int, sizes: Floats) -> Mask:
    """Which have no more than so many significant digits."""
    scaled = sizes * 10 ** (digits - 1 - np.floor(np.log10(sizes)))
    return np.asarray(np.abs(scaled - np.round(scaled)) <= 2e-15 * scaled)
