"""Figures that someone has published, for the report to show beside a study's own."""

import json
from pathlib import Path
from typing import Any

import pandas as pd

from panelboot.errors import DataError, listing


def read_published(path: Path, cell_columns: list[str]) -> dict[str, Any]:
    """Read a CSV file with a cell's columns, method, replications, and a column for each measure that it has.

    Lines with # give its source.
    """
    keys = [*cell_columns, "method"]
    required = [*keys, "replications", *(["rejection_rate"] if "test" in keys else [])]
    try:
        source = " ".join(line[1:].strip() for line in path.read_text("utf-8").splitlines() if line.startswith("#"))
        frame = pd.read_csv(path, comment="#", dtype=dict.fromkeys(("test", "term", "method"), "str"))
        frame = frame.astype({column: float for column in frame if column not in keys})
    except (OSError, ValueError) as error:
        raise DataError(
            f"Cannot read the published figures in {path} ({error}). Check the path and the file."
        ) from None
    if set(required) - set(frame) or frame[required].isna().any(axis=None) or frame.duplicated(keys).any():
        raise DataError(f"{path} needs one complete row for each result, with the columns {listing(required)}.")
    return {"published": json.loads(frame.to_json(orient="records")), "published_source": source or path.name}
