"""A cell's stored arrays as a tidy frame: a row for each replication, and each test, method and term."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from panelboot.studies.stored import StoredCell
from panelboot.studies.stored.arrays import TEXT_BYTES, axis_labels, stored_texts

Subject = tuple[dict[str, str], dict[str, int]]  # its labels, and its place on each axis that it has one on

# These hold what other columns are derived from, or belong to no method.
_LEFT_OUT = "other_level", "critical_values", "replication", "approximation"


def tidy_replications(cell: StoredCell) -> pd.DataFrame:
    arrays = {name: array[:] for name, array in cell.arrays.items() if name not in TEXT_BYTES}
    texts = {name: stored_texts(cell, name) for name in TEXT_BYTES if name in cell.arrays}
    numbers = arrays.get("replication", np.arange(cell.replications))
    frames = []
    for labels, places in _subjects(cell):
        stored = dict(_columns(cell, arrays, places))
        keys = dict(sorted((cell.values | labels).items(), key=lambda item: item[0] in labels))
        frames.append(pd.DataFrame(keys | {"replication": numbers} | stored | _failures(cell, texts, labels, stored)))
    frame = pd.concat(frames, ignore_index=True).sort_values("replication", kind="stable")
    first = [*(key for key in cell.values if key not in ("test", "method")), "replication"]
    return frame[[*first, *frame.columns.drop(first)]]


def _subjects(cell: StoredCell) -> Iterator[Subject]:
    details = cell.details
    if details.columns:
        yield from (({"test": test, "method": own}, {"columns": at}) for at, (test, own) in enumerate(details.columns))
    elif details.estimated:
        for term, method in details.estimated:
            places = {"methods": list(details.methods).index(method), "terms": list(details.terms).index(term)}
            yield {"term": term, "method": method}, places
    elif details.methods:
        yield from (({"method": method}, {"methods": at}) for at, method in enumerate(details.methods))
    elif details.terms:
        yield from (({"term": term}, {"terms": at}) for at, term in enumerate(details.terms))
    elif details.statistics:
        yield from (({"test": own[0]}, {"statistics": at}) for at, own in enumerate(details.observed))
    else:
        yield {}, {}


def _columns(cell: StoredCell, arrays: dict[str, Any], places: dict[str, int]) -> Iterator[tuple[str, Any]]:
    """An axis on which the subject has no place gives a column for each of its entries."""
    for name, array in arrays.items():
        if name in _LEFT_OUT or (name == "statistic" and "statistics" in places):
            continue
        axes = axis_labels(name, array.shape, cell.details)
        own = array[:, *(places.get(axis, slice(None)) for axis in axes)]
        free = [labels for axis, labels in axes.items() if axis not in places]
        for index in np.ndindex(own.shape[1:]):
            entries = [str(labels[at]) for labels, at in zip(free, index, strict=True)]
            words = {"dependence": [], "statistics": ["statistic"]}.get(name, [name])
            yield "_".join([*words, *entries]), own[:, *index]
    for at, name in enumerate(cell.details.approximations):
        yield f"approximation_{name}", arrays["approximation"][:, at, places["terms"]]


def _failures(
    cell: StoredCell, texts: dict[str, dict[tuple[int, int], str]], labels: dict[str, str], stored: dict[str, Any]
) -> dict[str, Any]:
    """Why each replication failed, in words, and any traceback. Both are empty where it did not."""
    status, own = stored.get("status", np.zeros(cell.replications, int)), _refuser(cell, labels)
    found = {"failure": [cell.details.status_causes.get(str(code), "") for code in status.tolist()]}
    found |= {"traceback": [""] * len(status)} if "traceback" in texts else {}
    for name, entries in texts.items():
        for row, text in ((row, text) for (row, column), text in entries.items() if column == own):
            found[name.replace("refusal", "failure")][row] = text
    return found


def _refuser(cell: StoredCell, labels: dict[str, str]) -> int | None:
    """A refuser is named by as little as sets it apart. A diagnostic's tests add their statistics to its label."""
    method, words, refusers = labels.get("method"), labels.get("test", "").split(" "), list(cell.details.refusers)
    tests = [" ".join(words[:count]) for count in range(len(words), 0, -1)]
    names = [f"{method} ({tests[0]})", *(f"{test} ({method})" for test in tests), *tests, method]
    return next((refusers.index(name) for name in names if name in refusers), None)
