"""The estimates of one or several models, as a figure for a paper."""

import os
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from panelboot.data.names import as_numbers
from panelboot.options import parse
from panelboot.public import public, warn
from panelboot.results.column import Column, ModelResults, columns_of
from panelboot.results.fit import Fit
from panelboot.results.paper import facts, notes
from panelboot.results.paper.drawing import draw, event_levels
from panelboot.results.paper.options import FigureOptions
from panelboot.results.paper.rows import by_term, chosen_terms, entries_of, labels_for

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@public
def plot(
    *models: ModelResults | Mapping[str, ModelResults],
    path: str | os.PathLike[str] | None = None,
    title: str = "",
    labels: Mapping[str, str] | None = None,
    keep: str | Sequence[str] | None = None,
    drop: str | Sequence[str] | None = None,
    order: str | Sequence[str] | None = None,
    xlabel: str | None = None,
    ylabel: str | None = None,
    notes: bool = True,
    math: bool = False,
) -> "Figure":
    """Draw the estimates of some models with their confidence intervals.

    Each term gets a row. The dummies of one numeric variable are drawn along an axis, as in an event study, and
    estimated values whose labels are numbers make a curve.

    Args:
        *models: As in `table`. A model that comes with its bootstrap has that bootstrap's intervals.
        path: Also save the figure in this .pdf, .png or .svg file.
        title: The title above the figure.
        labels: What to print for terms and variables, as in `table`.
        keep: Draw only these terms, as in `table`. By default all but the intercept are drawn.
        drop: Leave out these terms.
        order: Put these terms first.
        xlabel: The label of the horizontal axis.
        ylabel: The label of the vertical axis.
        notes: Say under the figure how the intervals were made.
        math: Typeset what stands between dollar signs in your own texts as mathematics.

    Returns:
        A matplotlib figure, which you can change further.

    Example:
        >>> panel = pb.read_panel("grunfeld", unit="firm", time="year")
        >>> fits = {name: pb.fit("invest ~ value + capital", panel, name) for name in ("ols", "fe")}
        >>> figure = pb.plot({name: [fit, fit.bootstrap(seed=1)] for name, fit in fits.items()}, path="slopes.pdf")
    """
    given = {name: value for name, value in locals().items() if name in FigureOptions.model_fields}
    figure, warnings = figure_of(columns_of(models), parse(FigureOptions, given, "plot"), path)
    warn(warnings)
    return figure


def figure_of(
    columns: Sequence[Column], options: FigureOptions, path: str | os.PathLike[str] | None
) -> tuple["Figure", list[str]]:
    """With what its author should be warned of."""
    rows = by_term(columns)
    on_a_curve = [name for name, number in zip(rows, as_numbers(rows), strict=True) if np.isfinite(number)]
    usual = on_a_curve if len(on_a_curve) > 1 else [name for name in rows if name != "Intercept"]
    others, variables = facts.other_names(columns)  # A table's options suit the figure of the same models.
    shown = chosen_terms(list(rows), options, others, usual)[0]
    labels = labels_for(columns, [*rows, *others, *variables], options)
    drawn = [own for at, own in enumerate(columns) if any(at in rows[name] for name in shown)]

    def note_of(column: Column) -> Iterator[str]:
        labelled = [set(entries_of(own.tidy(), False)) for own in column.values]
        if set(shown).difference(*labelled) & set(column.fit.coef.index):
            yield notes.intervals(column.bootstrap or column)
        yield from (
            notes.intervals(own) for own, names in zip(column.values, labelled, strict=True) if names & {*shown}
        )

    note = " ".join(notes.grouped(drawn, note_of)) if options.notes is not False else ""
    kept = {name: rows[name] for name in shown}
    figure = draw([own.name for own in columns], kept, labels, options, note, path, _first_level(drawn, shown))
    is_asymptotic = any(not entry.is_bootstrapped for row in kept.values() for entry in row.values())
    absent = [f"{own.name} has none of these terms, and is not drawn." for own in columns if own not in drawn]
    return figure, [*labels.unused, *absent, *notes.grouped(drawn, notes.cautions) * is_asymptotic]


def figure_of_fit(
    fit: Fit, options: FigureOptions, arguments: dict[str, Any], path: str | os.PathLike[str] | None
) -> tuple["Figure", list[str]]:
    """Only the terms that are drawn are bootstrapped."""
    terms = chosen_terms(list(fit.coef.index), options, usual=[own for own in fit.coef.index if own != "Intercept"])[0]
    if (arguments.get("bootstrap") or fit._model.default_scheme) != "none":
        column = Column("", fit, fit.bootstrap(terms=terms, **arguments), ())
    else:
        column = Column("", fit, None, (), [fit.estimate({own: own for own in terms}, **arguments)])
    return figure_of([column], options.model_copy(update={"keep": terms}), path)


def _first_level(columns: Sequence[Column], terms: Sequence[str]) -> float | None:
    """Unless the formula says otherwise, it is the base: the one value below all that have a dummy."""
    found, frame = event_levels(terms), columns[0].fit._stored["panel"].frame
    if not found or found[0] not in frame or not pd.api.types.is_numeric_dtype(values := frame[found[0]]):
        return None
    below = values[values < min(found[1])].unique()
    return float(below[0]) if len(below) == 1 else None
