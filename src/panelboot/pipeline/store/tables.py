"""Summarise results.h5 as one tidy CSV table for each experiment, and read those tables back."""

import io
from pathlib import Path

import pandas as pd

from panelboot.display.table import plain_text
from panelboot.pipeline.store.files import write_bytes
from panelboot.pipeline.store.folder import Folder
from panelboot.pipeline.store.results import Results, open_results
from panelboot.studies.stored import StoredExperiment

_TEXT_COLUMNS = "test", "term", "method", "measure"


def write_tables(folder: Folder, earlier: Folder | None = None) -> None:
    with open_results(folder.results) as results:
        for experiment in results.experiments:
            write_bytes(folder.table(experiment.name), table_bytes(results, experiment, earlier))


def table_bytes(results: Results, experiment: StoredExperiment, earlier: Folder | None) -> bytes:
    """The first release kept some observed figures only in its tables, which may be in the `earlier` folder."""
    from panelboot.studies.stored.tidy import tidy_table  # Reading a table should not wait for the estimators to load.

    path = earlier.table(experiment.name) if earlier and experiment.kind == "bootstrap" else None
    if path and results.is_of_first_release and path.is_file() and is_tidy_table(path):
        return path.read_bytes()
    return tidy_table(experiment).csv().encode()


def read_table(source: Path | bytes) -> pd.DataFrame:
    """Only an empty cell is missing, since a method may be called None or NA."""
    file, text = io.BytesIO(source) if isinstance(source, bytes) else source, dict.fromkeys(_TEXT_COLUMNS, plain_text)
    return pd.read_csv(file, converters=text, keep_default_na=False, na_values=[""])


def is_tidy_table(path: Path) -> bool:
    """Whether a CSV file has the columns of ours."""
    with path.open("rb") as file:
        return b"measure,value,mc_se" in file.readline()
