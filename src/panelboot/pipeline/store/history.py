"""Keep dated results, and say what has moved since the last ones by more than Monte Carlo error."""

import datetime
import itertools
import math
import shutil
from collections.abc import Iterator, Sequence

from panelboot.display.table import Table
from panelboot.pipeline.store.files import link_or_copy
from panelboot.pipeline.store.folder import Folder
from panelboot.pipeline.store.tables import is_tidy_table, read_table

STANDARD_ERRORS = 3
_COLUMNS = "experiment", "row", "change", "before", "after", "joint_se"


def record(folder: Folder, experiments: Sequence[str]) -> str:
    """Add the folder's finished results to its history, and return a sentence about them."""
    history = folder.path / "history"
    earlier = sorted(path for path in history.glob("2???-??-??T??????Z*") if path.is_dir())
    previous, unfinished = Folder(earlier[-1]) if earlier else None, Folder(history / ".unfinished")
    shutil.rmtree(unfinished.path, ignore_errors=True)
    for path in folder.results, folder.report, *map(folder.table, experiments):
        link_or_copy(path, unfinished.path / path.relative_to(folder.path))

    changes = list(_changes(previous, unfinished)) if previous else []
    beyond = f"by more than {STANDARD_ERRORS} joint Monte Carlo standard errors"
    moved = sum(change[2] == "moved" for change in changes)
    summary = "These are the first results."
    if previous:
        summary = (
            f"Since {previous.path.name}, {moved} value(s) moved {beyond}, and {len(changes) - moved} came or went."
        )
    table = Table(_COLUMNS, changes, summary)
    (unfinished.path / "changes.csv").write_text(table.csv(), "utf-8")
    (unfinished.path / "changes.md").write_text((table.markdown() if changes else summary) + "\n", "utf-8")

    stamp = datetime.datetime.now(datetime.UTC).strftime("%Y-%m-%dT%H%M%SZ")
    names = itertools.chain([stamp], (f"{stamp}-{count}" for count in itertools.count(2)))
    dated = unfinished.path.rename(next(history / name for name in names if not (history / name).exists()))
    return f"{summary} Kept in {dated}"


def _changes(before: Folder, after: Folder) -> Iterator[tuple[object, ...]]:
    old, new = _values(before), _values(after)
    for key, (value, se) in new.items():
        if key not in old:
            yield *key, "new", None, value, None
            continue
        old_value, old_se = old[key]
        joint_se = math.hypot(*(0 if math.isnan(error) else error for error in (se, old_se)))
        same = math.isclose(value, old_value, rel_tol=1e-9, abs_tol=STANDARD_ERRORS * joint_se)
        if not same and not (math.isnan(value) and math.isnan(old_value)):
            yield *key, "moved", old_value, value, joint_se
    yield from ((*key, "gone", value, None, None) for key, (value, _) in old.items() if key not in new)


def _values(folder: Folder) -> dict[tuple[str, str], tuple[float, float]]:
    """Each value and its standard error, by experiment and the labels of its row."""
    values = {}
    for path in sorted(filter(is_tidy_table, folder.table("*").parent.glob("*.csv"))):
        table = read_table(path)
        labels = table.columns[: list(table).index("value")]
        for row in table.to_dict("records"):
            values[path.stem, ", ".join(f"{name} {row[name]}" for name in labels)] = row["value"], row["mc_se"]
    return values
