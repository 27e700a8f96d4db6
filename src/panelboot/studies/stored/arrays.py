"""The axes of a cell's stored arrays, and the arrays that are derived from them for one level."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from panelboot.studies.stored import CellDetails, StoredCell
from panelboot.typing import Floats

# A block keeps its critical values at these levels and at one other, so that a change of level needs no new draws.
USUAL_LEVELS = 0.01, 0.025, 0.05, 0.1
CRITICAL_LEVELS = *map(str, USUAL_LEVELS), "other"
DEPENDENCE = "hetcoef", "rhohat", "cscorr"
TEXT_BYTES = {"refusal": 200, "traceback": 600}  # the most that a replication keeps of each

_ROWS_AT_ONCE = 10_000
_AXES_BY_NAME = {
    **dict.fromkeys(TEXT_BYTES, ("refusers",)),
    "truth": ("terms",),
    "approximation": ("approximations", "terms"),
    "statistics": ("statistics",),
    "dependence": ("dependence",),
}


def axis_labels(name: str, shape: Sequence[int], details: CellDetails) -> dict[str, Sequence[Any]]:
    """The entries of each axis after the replications. An axis that the details do not describe is numbered."""
    usual = ("columns", "critical_levels") if details.columns else ("methods", "terms", "intervals")
    axes = _AXES_BY_NAME.get(name, usual if details.columns or details.methods else ("terms",))
    found: dict[str, Sequence[Any]] = {}
    for at, length in enumerate(shape[1:]):
        axis = axes[at] if at < len(axes) else ""
        labels = DEPENDENCE if axis == "dependence" else getattr(details, axis, ())
        found |= {axis: list(labels)} if len(labels) == length else {f"axis {at + 1}": list(range(length))}
    return found


def derived_arrays(cell: StoredCell, level: float) -> dict[str, NDArray[Any]]:
    """What results.h5 holds at an experiment's main level, from the arrays that serve any."""
    if "interval_p_value" in cell.arrays:
        return {"covered": (cell.arrays["interval_p_value"][:] > level).astype(np.int8)}
    if "critical_values" in cell.arrays:
        found = (critical_values_at(cell, at, level) for at in range(len(cell.details.columns)))
        unknown = np.full(cell.replications, np.nan)
        return {"critical_value": np.column_stack([unknown if values is None else values for values in found])}
    return {}


def critical_values_at(cell: StoredCell, column: int, level: float) -> Floats | None:
    """None if they were not kept at this level."""
    arrays = cell.arrays
    if "critical_values" not in arrays:  # An earlier release kept only those at its one level.
        return arrays["critical_value"][:, column] if "critical_value" in arrays else None
    if level in USUAL_LEVELS:
        return np.asarray(arrays["critical_values"][:, column, USUAL_LEVELS.index(level)])
    return arrays["critical_values"][:, column, -1] if (arrays["other_level"][:, column] == level).all() else None


def stored_texts(cell: StoredCell, name: str) -> dict[tuple[int, int], str]:
    """The entries of `refusal` or `traceback` that are not empty, by row and column."""
    texts, stored = {}, cell.arrays.get(name, ())
    for start in range(0, len(stored), _ROWS_AT_ONCE):
        block = stored[start : start + _ROWS_AT_ONCE]
        for row, column in np.argwhere(block != b"").tolist():
            texts[start + row, column] = block[row, column].decode(errors="replace")
    return texts
