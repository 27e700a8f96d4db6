"""Which figure suits some estimates: a row for each term, an event study, or a curve."""

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from panelboot.data.names import as_numbers
from panelboot.results.paper.names import Labels, category, unquoted
from panelboot.results.paper.options import FigureOptions
from panelboot.results.paper.rows import Row, labelled

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def draw(
    headings: Sequence[str],
    rows: dict[str, Row],
    labels: Labels,
    options: FigureOptions,
    note: str,
    path: str | os.PathLike[str] | None,
    base: float | None = None,
) -> "Figure":
    """`rows` are those to show, in order. `base` is that of their category, if the formula does not name it."""
    from panelboot.display import intervals, plots  # matplotlib is slow to load

    dummies, numbers = event_levels(list(rows)), as_numbers(rows)
    is_curve = len(rows) > 1 and bool(np.isfinite(numbers).all())
    merged = labelled(rows, list(rows), labels)
    across = labels.of(dummies[0]) if dummies else ""
    is_upright = bool(dummies) or is_curve
    places, values = (options.xlabel, options.ylabel) if is_upright else (options.ylabel, options.xlabel)
    authored = {options.title, options.xlabel, options.ylabel, *headings, *labels.authored}
    marked = {own for own in authored if options.math and own and "$" in own}
    texts = intervals.Texts(
        options.title, across if places is None else places, "Estimate" if values is None else values, note, marked
    )
    with plots.styled():
        if dummies:
            models = _by_model(headings, dummies[1], list(rows.values()))
            named = {level: own for level, term in zip(dummies[1], rows, strict=True) if (own := labels.own(term))}
            figure = intervals.event_figure(models, base if dummies[2] is None else dummies[2], named, texts)
        elif is_curve:
            figure = intervals.curve_figure(_by_model(headings, numbers.tolist(), list(rows.values())), texts)
        elif len(merged) == 1 and len(headings) > 1:  # The models themselves are then the rows.
            [(label, row)] = merged
            each = [{0: row[at]} for at in sorted(row)]
            figure = intervals.coefficient_figure(
                _by_model([""], range(len(each)), each),
                [headings[at] for at in sorted(row)],
                texts._replace(values=label if values is None else values),
            )
        else:
            models = _by_model(headings, range(len(merged)), [row for _, row in merged])
            figure = intervals.coefficient_figure(models, [label for label, _ in merged], texts)
        if path is not None:
            plots.save(figure, path)
    return figure


def event_levels(terms: Sequence[str]) -> tuple[str, list[float], float | None] | None:
    """If the terms are the dummies of one numeric variable: its name, their levels, and any base that they name."""
    dummies = [own for term in terms if (own := category(term))]
    if len(dummies) < max(len(terms), 2) or len({(name, base) for name, _, base in dummies}) > 1:
        return None
    levels, [base] = as_numbers(level for _, level, _ in dummies), as_numbers([dummies[0][2]])
    found = unquoted(dummies[0][0]), levels.tolist(), float(base) if np.isfinite(base) else None
    return found if np.isfinite(levels).all() else None


def _by_model(headings: Sequence[str], places: Sequence[float], rows: Sequence[Row]) -> dict[str, pd.DataFrame]:
    """Without a model that has none of these rows."""
    models = {}
    for at, name in enumerate(headings):
        own = [(place, row[at]) for place, row in zip(places, rows, strict=True) if at in row]
        if own:
            frame = pd.DataFrame([entry for _, entry in own], [place for place, _ in own])
            models[name if name not in models else f"{name} ({at + 1})"] = frame[["estimate", "lower", "upper"]]
    return models
