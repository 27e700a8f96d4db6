"""Give each series of a long table, which has a row for each unit, period and series, a column of its own."""

import dataclasses
from collections.abc import Sequence

import numpy as np
import pandas as pd

from panelboot import limits
from panelboot.data.names import columns_called, folded, label
from panelboot.data.panel import Panel
from panelboot.errors import DataError, listing
from panelboot.readers.shapes.wide import is_constant_within
from panelboot.typing import Indices

_NAMES_OF_SERIES = "measure", "indicator", "subject", "variable", "var", "series", "series code", "indicator code"
_NAMES_OF_VALUES = "obs_value", "value"


def spread_series(panel: Panel, series: str | None, dimensions: Sequence[str], notes: list[str]) -> Panel:
    """Without `series`, only a table whose rows repeat, and whose columns say plainly why, is changed.

    `dimensions` are the columns that are known to say what a figure is, if the layout is an office's.
    """
    cells = np.cumsum(np.r_[True, (np.diff(panel.unit_codes) != 0) | (np.diff(panel.period_codes) != 0)]) - 1
    frame = panel.frame
    if not series and (cells[-1] + 1 == len(cells) or not any(folded(name) in _NAMES_OF_VALUES for name in frame)):
        return panel
    others = [name for name in frame.columns if name not in (panel.unit, panel.time, series)]
    varying = [name for name in others if not is_constant_within(frame[name], cells)]
    naming = [series] if series else _naming_columns(frame, varying, dimensions, cells)
    if not naming:
        return panel
    value = _value_column(frame, [name for name in others if name not in naming], varying, naming[0])
    kinds, names = _series(frame, naming)
    panel.refuse_repeats(within=kinds)
    limits.FILE_CELLS.check(int(cells[-1] + 1) * len(names), "Reshaped, the table")

    kept = [name for name in frame.columns if name not in (*varying, *naming, value)]
    if clashes := set(names) & set(kept):
        raise DataError(f"Reshaped, this table would have two columns called {min(clashes)!r}. Rename one.")
    spread = panel.select(np.diff(cells, prepend=-1) > 0)
    values = pd.Series(frame[value].to_numpy(), pd.MultiIndex.from_arrays([cells, kinds])).unstack()
    values = values.set_axis(names, axis=1).set_axis(spread.frame.index).infer_objects()
    lost = [name for name in varying if name not in (*naming, value)]
    notes.append(
        f"The table has a row for each {listing(map(repr, naming))}, so {value!r} is spread over the columns "
        f"{listing(map(repr, names))}."
        + (f" The column(s) {listing(map(repr, lost))} differ among those rows, and are left out." if lost else "")
    )
    faults = dict(panel.unusable)
    faults |= dict.fromkeys(names, faults[value]) if value in faults else {}
    frame = pd.concat([spread.frame[kept], values], axis=1)
    return dataclasses.replace(spread, frame=frame, unusable=tuple(faults.items()))


def _value_column(frame: pd.DataFrame, others: list[str], varying: list[str], series: str) -> str:
    if named := columns_called(_NAMES_OF_VALUES, others):
        return named[0]
    numeric = [name for name in varying or others if pd.api.types.is_numeric_dtype(frame[name])]
    # A series' number is no figure.
    figures = [name for name in numeric if not is_constant_within(frame[name], pd.factorize(frame[series])[0])]
    if len(figures) != 1:
        which = f"any of {listing(map(repr, figures))}" if figures else "no column"
        raise DataError(f"The values of each {series!r} could be in {which}. Call the column that holds them value.")
    return figures[0]


def _naming_columns(frame: pd.DataFrame, varying: list[str], dimensions: Sequence[str], cells: Indices) -> list[str]:
    """The first few columns that tell a unit's rows in one period apart, or none if there are no such columns."""
    known = columns_called(_NAMES_OF_SERIES, varying)
    chosen: list[str] = []
    groups = cells
    for name in dict.fromkeys([*known, *(name for name in dimensions if name in varying)]):
        finer = pd.factorize(groups * (len(frame) + 1) + pd.factorize(frame[name])[0] + 1)[0]
        if finer.max() > groups.max():
            chosen, groups = [*chosen, name], finer
    return chosen if groups.max() + 1 == len(frame) else []


def _series(frame: pd.DataFrame, naming: Sequence[str]) -> tuple[Indices, list[str]]:
    """Each row's series, and their names. Of `GDP: Gross domestic product`, the code is enough."""
    parts = [frame[name].astype(object).map(label).str.replace(r"^(\w+): .*", r"\1", regex=True) for name in naming]
    kinds, names = pd.factorize(pd.Series(["_".join(filter(None, own)) or "value" for own in zip(*parts, strict=True)]))
    return kinds, list(names)
