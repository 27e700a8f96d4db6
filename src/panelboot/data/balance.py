"""Choose rows so that every unit has the same periods."""

import numpy as np

from panelboot.data.read_options import Balance
from panelboot.options import choices
from panelboot.typing import Indices, Integers, Mask


def balanced_rows(how: Balance, units: Indices, positions: Integers) -> Mask:
    """Which rows to keep, given each row's unit and place on the calendar, sorted by unit and then by time."""
    if how == "largest-block":
        return _largest_block(units, positions)
    periods = np.unique(positions, return_inverse=True)[1]
    dropped, other = (units, periods) if how == "drop-units" else (periods, units)
    return np.asarray(np.bincount(dropped)[dropped] == np.count_nonzero(np.bincount(other)))


def balance_choices(units: Indices, positions: Integers) -> str:
    """Each way to balance these rows, with what it would keep."""
    kept = {how: balanced_rows(how, units, positions) for how in choices(Balance)}
    return ", ".join(f"{how} (keeps {shape_in_words(units[rows], positions[rows])})" for how, rows in kept.items())


def shape_in_words(units: Indices, positions: Integers) -> str:
    return f"N = {len(np.unique(units)):,}, T = {len(np.unique(positions)):,}" if len(units) else "nothing"


def _largest_block(units: Indices, positions: Integers) -> Mask:
    """The consecutive periods and complete units with the most rows. Ties go to the longer, then the later."""
    rows = np.arange(len(units))
    starts_run = np.r_[True, (np.diff(units) != 0) | (np.diff(positions) != 1)]
    run = rows - np.maximum.accumulate(np.where(starts_run, rows, 0)) + 1
    # Among the runs that end in one period, the kth longest gives a block of k units.
    order = np.lexsort((-run, positions))
    ends, lengths = positions[order], run[order]
    areas = lengths * (rows - np.searchsorted(ends, ends) + 1)
    ties = np.flatnonzero(areas == areas.max())
    best = ties[np.lexsort((ends[ties], lengths[ties]))[-1]]
    members = units[(positions == ends[best]) & (run >= lengths[best])]
    return np.asarray(np.isin(units, members) & (positions <= ends[best]) & (positions > ends[best] - lengths[best]))
