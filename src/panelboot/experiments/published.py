"""Rejection rates that someone has published, for the report to show beside a study's own."""

import json
from pathlib import Path
from typing import Any

import pandas as pd

from panelboot.errors import DataError, listing


def read_published(path: Path, cell_columns: list[str]) -> dict[str, Any]:
    """Read a CSV file with a cell's columns, method, rejection_rate and replications. Lines with # give its source."""
    keys = [*cell_columns, "method"]
    required = [*keys, "rejection_rate", "replications"]
    try:
        types = dict.fromkeys([*required, "mean_critical_value"], "float") | {"test": "str", "method": "str"}
        source = " ".join(line[1:].strip() for line in path.read_text("utf-8").splitlines() if line.startswith("#"))
        frame = pd.read_csv(path, comment="#", dtype=types)
    except (OSError, ValueError) as error:
        raise DataError(f"Cannot read the published rates in {path} ({error}). Check the path and the file.") from None
    if set(required) - set(frame) or frame[required].isna().any(axis=None) or frame.duplicated(keys).any():
        raise DataError(f"{path} needs one complete row for each rate, with the columns {listing(required)}.")
    return {"published": json.loads(frame.to_json(orient="records")), "published_source": source or path.name}
