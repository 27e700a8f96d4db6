"""Summarise results.h5 as one tidy CSV table for each experiment, and read those tables back."""

from pathlib import Path

import pandas as pd

from panelboot.display.table import Table, plain_text
from panelboot.pipeline.files import write_bytes
from panelboot.pipeline.folder import Round
from panelboot.pipeline.results import open_results
from panelboot.pipeline.rounds import frozen_study, remove_outdated

_TEXT_COLUMNS = "test", "term", "method", "measure"


def write_tables(round_: Round) -> list[Path]:
    folder, paths = round_.folder, []
    with open_results(folder.results) as results:
        for experiment, stored in zip(frozen_study(round_).experiments, results.experiments, strict=True):
            rows = [
                _row(cell.values | measure.labels) | {k: v for k, v in measure._asdict().items() if k != "labels"}
                for cell, stored_cell in zip(experiment.cells, stored.cells, strict=True)
                for measure in cell.summarise(stored_cell.arrays)
            ]
            columns = list(dict.fromkeys(column for row in rows for column in row))
            paths.append(folder.table(experiment.name))
            write_bytes(paths[-1], Table(columns, [[row.get(c) for c in columns] for row in rows]).csv().encode())
    remove_outdated(folder, "tables", paths)
    return paths


def read_table(path: Path) -> pd.DataFrame:
    return pd.read_csv(path, converters=dict.fromkeys(_TEXT_COLUMNS, plain_text))


def _row(labels: dict[str, object]) -> dict[str, object]:
    return dict(sorted(labels.items(), key=lambda item: item[0] == "method"))
