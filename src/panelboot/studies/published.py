"""Figures that someone has published, for the report to show beside a study's own."""

import json
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from panelboot.data.names import label, match_column
from panelboot.data.read_options import ReadOptions
from panelboot.display.table import plain_text
from panelboot.errors import DataError, PanelbootError, listing
from panelboot.readers.cells import convert_cells
from panelboot.readers.files.delimited import read_delimited
from panelboot.readers.files.encoding import as_utf8

_QUOTED_OR_COMMENT = re.compile(r'("[^"\n]*")|#.*')


def read_published(path: Path, cell_columns: list[str]) -> dict[str, Any]:
    """Read a CSV file with a cell's columns, method, replications, and a column for each measure that it has.

    Lines with # give its source.
    """
    notes: list[str] = []
    try:
        with _without_reading_options():
            text = as_utf8(path.read_bytes(), None, notes).decode()
        frame = _read_table(_QUOTED_OR_COMMENT.sub(r"\1", text), [*cell_columns, "method"], notes)
    except PanelbootError as error:
        raise DataError(f"Cannot read the published figures in {path}: {error}") from None
    except (OSError, ValueError) as error:
        raise DataError(
            f"Cannot read the published figures in {path} ({error}). Check the path and the file."
        ) from None
    source = " ".join(line[1:].strip() for line in text.splitlines() if line.startswith("#")) or path.name
    return {"published": json.loads(frame.to_json(orient="records")), "published_source": " ".join([source, *notes])}


def _read_table(text: str, keys: list[str], notes: list[str]) -> pd.DataFrame:
    required = [*keys, "replications", *(["rejection_rate"] if "test" in keys else [])]
    labels = [key for key in keys if key in ("test", "term", "method")]
    with _without_reading_options():
        # As a panel's two keys, the labels are read as they are written.
        frame, options = read_delimited(text.encode(), ReadOptions(unit=labels[0], time=labels[-1]), notes)
    frame = frame.rename(columns={match_column(name, frame.columns): name for name in required})
    if set(required) - set(frame) or frame.columns.has_duplicates:
        raise DataError(f"It needs one column for each of {listing(required, most=len(required))}.")
    with _without_reading_options():
        frame = convert_cells(frame, labels, options)
    frame[labels] = frame[labels].map(lambda cell: plain_text(label(cell)), na_action="ignore")
    if (flawed := frame[required].isna().any(axis=1) | frame.duplicated(keys)).any():
        raise DataError(f"Row {flawed.idxmax()} is incomplete, or repeats another's {listing(keys)}. Correct it.")
    for column in frame.columns.drop(keys):
        for row, cell in frame[column].items():
            if isinstance(cell, str) or math.isinf(cell):
                raise DataError(f"Column {column!r} holds {cell!r} in row {row}. Put a number or nothing.")
    return frame.astype(dict.fromkeys(frame.columns.drop(keys), float))


@contextmanager
def _without_reading_options() -> Iterator[None]:
    """The panel reader's errors suggest options that only `data` has."""
    try:
        yield
    except PanelbootError as error:
        remedy = "Unlike data, this file takes no options: save it as CSV in UTF-8, with commas and decimal points."
        raise DataError(f"{error} {remedy}") from None
