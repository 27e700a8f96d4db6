"""Summarise results.h5 as one tidy CSV table for each experiment, and read those tables back."""

from pathlib import Path

import pandas as pd

from panelboot.display.table import Table, plain_text
from panelboot.pipeline.store.files import write_bytes
from panelboot.pipeline.store.folder import Round
from panelboot.pipeline.store.results import open_results

_TEXT_COLUMNS = "test", "term", "method", "measure"


def write_tables(round_: Round) -> None:
    from panelboot.studies.kinds import KINDS  # Reading a table should not wait for the estimators to load.

    with open_results(round_.draft.results) as results:
        for experiment in results.experiments:
            rows = [
                _row(cell.values | measure.labels) | {k: v for k, v in measure._asdict().items() if k != "labels"}
                for cell in experiment.cells
                for measure in KINDS[experiment.kind].measures(cell, experiment.details)
            ]
            columns = list(dict.fromkeys(column for row in rows for column in row))
            table = Table(columns, [[row.get(column) for column in columns] for row in rows])
            write_bytes(round_.draft.table(experiment.name), table.csv().encode())


def read_table(path: Path) -> pd.DataFrame:
    """Only an empty cell is missing, since a method may be called None or NA."""
    return pd.read_csv(path, converters=dict.fromkeys(_TEXT_COLUMNS, plain_text), keep_default_na=False, na_values=[""])


def is_tidy_table(path: Path) -> bool:
    """Whether a CSV file has the columns of ours."""
    with path.open("rb") as file:
        return b"measure,value,mc_se" in file.readline()


def _row(labels: dict[str, object]) -> dict[str, object]:
    return dict(sorted(labels.items(), key=lambda item: item[0] == "method"))
