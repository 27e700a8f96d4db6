"""The estimates of several models, lined up by term."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import pandas as pd

from panelboot.data.names import canonical
from panelboot.errors import OptionError
from panelboot.results.paper.names import Labels, matching
from panelboot.results.paper.options import RowOptions

if TYPE_CHECKING:
    from panelboot.results.column import Column

_WITH_EQUATIONS = "vecm", "selection"


class Entry(NamedTuple):
    estimate: float
    se: float
    p_value: float
    lower: float
    upper: float
    is_bootstrapped: bool


Row = dict[int, Entry]  # by column


def entries(column: "Column") -> dict[str, Entry]:
    """An estimated value that is named like a term takes its place."""
    asymptotic = column.fit.tidy().join(column.fit._interval(column.level))
    found = entries_of(column.bootstrap.tidy(), True) if column.bootstrap else entries_of(asymptotic, False)
    for own in column.values:
        found |= entries_of(own.tidy(), own.draws > 0)
    return found


def entries_of(tidy: pd.DataFrame, is_bootstrapped: bool) -> dict[str, Entry]:
    columns = [
        "estimate",
        "std_error",
        "adjusted_p_value" if "adjusted_p_value" in tidy else "p_value",
        "lower",
        "upper",
    ]
    rows = tidy[columns].itertuples()
    return {
        f"{name:.12g}" if isinstance(name, float) else str(name): Entry._make([*own, is_bootstrapped])
        for name, *own in rows
    }


def by_term(columns: Sequence["Column"]) -> dict[str, Row]:
    """In the order in which they first appear, with the intercept last. lag(y) and lag(y, 1) are one term."""
    spelt: dict[str, str] = {}
    rows: dict[str, Row] = {}
    for at, column in enumerate(columns):
        for name, entry in entries(column).items():
            term = spelt.setdefault(canonical(name), name)
            rows.setdefault(name if at in rows.get(term, {}) else term, {})[at] = entry
    return dict(sorted(rows.items(), key=lambda row: row[0] == "Intercept"))


def chosen_terms(
    terms: Sequence[str], options: RowOptions, other_rows: Iterable[str] = (), usual: Sequence[str] = ()
) -> tuple[list[str], set[str]]:
    """Those to show, which without `keep` are the `usual` ones or all; and all the rows that `drop` names."""
    names = [*terms, *other_rows]
    dropped = {name for pattern in options.drop for name in matching(pattern, names, "drop")}
    kept = [name for pattern in options.keep or () for name in matching(pattern, terms, "keep")] or list(usual or terms)
    first = [name for pattern in options.order for name in matching(pattern, kept, "order")]
    if not (shown := [name for name in dict.fromkeys([*first, *kept]) if name not in dropped]):
        raise OptionError("keep and drop leave no term to show. Drop fewer.")
    return shown, dropped


def labels_for(columns: Sequence["Column"], names: Iterable[str], options: RowOptions) -> Labels:
    fits = (own.fit._stored for own in columns)
    of_equations = {term for own in fits if own["estimator"] in _WITH_EQUATIONS for term in own["terms"]}
    return Labels(options.labels, names, of_equations)


def labelled(rows: Mapping[str, Row], shown: Sequence[str], labels: Labels) -> list[tuple[str, Row]]:
    """Terms that share a label share a row, unless one model has both."""
    merged: list[tuple[str, Row]] = []
    for term in shown:
        label, row = labels.of(term), rows[term]
        if (same := next((own for name, own in merged if name == label and not own.keys() & row), None)) is None:
            merged.append((label, dict(row)))
        else:
            same |= row
    return merged
