"""What a panel holds and what it lacks."""

import numpy as np
import pandas as pd

from panelboot.data.balance import balance_choices
from panelboot.data.names import label
from panelboot.data.panel import Panel
from panelboot.display.table import Table
from panelboot.errors import listing
from panelboot.formula.design import Design

_MOST_UNITS_SHOWN = 30


def describe(panel: Panel, design: Design | None, title: str) -> dict[str, Table]:
    """The shape, the gaps and the columns. Given a design, the first two are those of its rows."""
    rows = design or panel
    labels = design.units if design else panel.sorted_units
    periods, counts = rows.calendar.labels, np.bincount(rows.unit_codes)
    absent = len(labels) * len(periods) - len(rows.unit_codes)
    jumps = listing(f"between {before} and {after}" for before, after in rows.calendar.gaps())
    shape = [
        ("units (N)", len(labels), f"{panel.unit}: {listing(panel.units if rows is panel else labels, most=4)}"),
        ("periods (T)", len(periods), f"{panel.time}: {periods[0]} to {periods[-1]}"),
        ("rows", len(rows.unit_codes), f"{counts.min():,} to {counts.max():,} a unit" if absent else "balanced"),
        ("absent rows", absent, ""),
        ("gaps in every unit", len(rows.calendar.gaps()), jumps),
    ]
    notes = list(dict.fromkeys([*(design.notes if design else panel.sample_notes), *panel.step_notes]))
    if absent or jumps:
        notes.append(f"To balance: {balance_choices(rows.unit_codes, rows.calendar.positions[rows.period_codes])}.")
    tables = {"shape": Table(("what", "count", "detail"), shape, title, notes)}
    if absent:
        tables["gaps"] = _gaps(rows, labels)
    return tables | {"columns": _columns(panel)}


def _gaps(rows: Panel | Design, labels: tuple[str, ...]) -> Table:
    lacking = len(rows.calendar.labels) - np.bincount(rows.unit_codes)
    short = np.argsort(-lacking, kind="stable")[: np.count_nonzero(lacking)]
    body = [
        (labels[unit], int(lacking[unit]), rows.calendar.absent(rows.period_codes[rows.unit_codes == unit]))
        for unit in short[:_MOST_UNITS_SHOWN]
    ]
    more = [f"{len(short) - len(body):,} more units lack as many periods or fewer."] if len(short) > len(body) else []
    return Table(("unit", "absent", "periods"), body, "Gaps", more)


def _columns(panel: Panel) -> Table:
    body, notes = [], list(dict.fromkeys(fault for name, fault in panel.unusable if name in panel.frame))
    for name, column in panel.frame.drop(columns=[panel.unit, panel.time]).items():
        present = column.dropna()
        is_numeric = pd.api.types.is_numeric_dtype(column)
        numbers = present.astype(float) if is_numeric else pd.Series(dtype=float)
        with np.errstate(all="ignore"):
            moments = [float(value) for value in numbers.agg(["mean", "std", "min", "max"])]
        kind = "number" if is_numeric else "date" if column.dtype.kind == "M" else "text"
        holes = np.flatnonzero(column.isna())
        examples = "; ".join(map(panel.describe_row, holes[:2])) + ("; ..." if len(holes) > 2 else "")
        body.append((name, kind, *moments, len(holes), examples))
        texts = present[[isinstance(cell, str) for cell in present]] if column.dtype == object else ()
        if isinstance(texts, pd.Series) and 0 < len(texts) < len(present):
            notes.append(
                f"{name} has text among its numbers, such as {label(texts.iloc[0])!r} in row {texts.index[0]}."
            )
    return Table(("column", "type", "mean", "std. dev.", "min", "max", "missing", "where"), body, "Columns", notes)
