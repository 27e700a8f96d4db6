"""Rejection rates that someone has published, for the report to show beside a study's own."""

import json
from pathlib import Path
from typing import Any

import pandas as pd

from panelboot.errors import DataError, listing


def read_published(path: Path, cell_columns: list[str]) -> list[dict[str, Any]]:
    """Rows of a CSV file that has a cell's columns, method, rejection_rate and replications. # starts a comment."""
    keys = [*cell_columns, "method"]
    required = [*keys, "rejection_rate", "replications"]
    try:
        types = dict.fromkeys([*required, "mean_critical_value"], "float") | {"test": "str", "method": "str"}
        frame = pd.read_csv(path, comment="#", dtype=types)  # type: ignore[arg-type]
    except (OSError, ValueError) as error:
        raise DataError(f"Cannot read the published rates in {path} ({error}). Check the path and the file.") from None
    if set(required) - set(frame) or frame[required].isna().any(axis=None) or frame.duplicated(keys).any():
        raise DataError(f"{path} needs one complete row for each rate, with the columns {listing(required)}.")
    rows: list[dict[str, Any]] = json.loads(frame.to_json(orient="records"))
    return rows
