"""A table whose rows and columns the author chooses, from an experiment's tidy one."""

import math
from collections.abc import Sequence
from typing import Any

import pandas as pd
import pydantic

from panelboot.display.table import Exact, Marked, Table
from panelboot.errors import OptionError, listing, suggestion
from panelboot.options import Listed, Options

Place = tuple[object, ...]  # the values that name a row or a column

_FIGURES = "value", "mc_se", "replications", "failed"


class Layout(Options):
    """A table of your own design, made from an experiment's tidy table of results.

    `rows`, `columns` and `where` name columns of the tidy table, such as `periods`, a parameter, `method`, `level` or
    `measure`. Whatever else varies is added to the rows, so no figure is hidden or averaged.
    """

    rows: Listed[str] = pydantic.Field([], description="the columns of the tidy table whose values label the rows")
    columns: Listed[str] = pydantic.Field(
        ["method"], description="the columns of the tidy table whose values label the columns"
    )
    measures: Listed[str] = pydantic.Field(
        [], description="the measures to show, in this order; by default all are shown"
    )
    where: dict[str, Listed[bool | int | float | str]] = pydantic.Field(
        {}, description="show only the results that have these values, such as {term: x, units: [10, 20]}"
    )
    digits: int = pydantic.Field(3, ge=0, le=12, description="the number of decimals")
    errors: bool = pydantic.Field(False, description="show each figure's Monte Carlo standard error in parentheses")
    title: str = pydantic.Field(
        "", description="the table's title; by default the experiment's name and the values that all its figures share"
    )

    def check(self, keys: Sequence[str], measures: Sequence[str]) -> None:
        for what, names, known in (
            ("column", [*self.rows, *self.columns, *self.where], keys),
            ("measure", self.measures, measures),
        ):
            for name in (name for name in names if name not in known):
                raise OptionError(f"The tidy table has no {what} {name!r}. {suggestion(name, known)}")
        placed = [*self.rows, *self.columns]
        if repeated := [name for name in placed if placed.count(name) > 1]:
            raise OptionError(f"{repeated[0]} is twice among rows and columns. Give it one place.")

    def table(self, tidy: pd.DataFrame, name: str, notes: Sequence[str] = ()) -> Table:
        """What varies and has no place is added to the rows, so that no figure is hidden or averaged."""
        keys = [key for key in tidy.columns if key not in _FIGURES]
        self.check(keys, list(tidy["measure"].unique()))
        chosen, placed = self._chosen(tidy), [*self.rows, *self.columns]
        rows = [*self.rows, *(key for key in keys if key not in placed and chosen[key].nunique() > 1)]
        records = chosen.to_dict("records")
        cells = {(_place(own, rows), _place(own, self.columns)): self._entry(own) for own in records}
        down = self._nested([place for place, _ in cells], chosen, rows)
        across = self._nested([place for _, place in cells], chosen, self.columns)
        head = [*rows, *(", ".join(filter(None, map(_heading, self.columns, place))) or "value" for place in across)]
        body = [[*map(_label, rows, row), *(cells.get((row, column)) for column in across)] for row in down]
        fixed = [
            _heading(key, own.iloc[0], True)
            for key in keys
            if key not in [*rows, *placed] and len(own := chosen[key].dropna())
        ]
        title = self.title or "; ".join([name, *filter(None, fixed)])
        return Table(head, body, title, [*self._notes(chosen), *notes])

    def _chosen(self, tidy: pd.DataFrame) -> pd.DataFrame:
        """In the order in which the values were asked for. A measure that has no level stays for any."""
        for key, values in (self.where | ({"measure": self.measures} if self.measures else {})).items():
            rank = tidy[key].map(
                lambda own, values=values: next((at for at, v in enumerate(values) if _same(own, v)), -1)
            )
            if absent := [value for at, value in enumerate(values) if not (rank == at).any()]:
                raise OptionError(f"No row has {key} {absent[0]!r}. They have {listing(tidy[key].dropna().unique())}.")
            tidy = tidy.loc[rank[(rank >= 0) | tidy[key].isna()].sort_values(kind="stable").index]
        return tidy

    def _nested(self, places: list[Place], chosen: pd.DataFrame, keys: Sequence[str]) -> list[Place]:
        """Each once, with the first key varying slowest. Numbers rise, unless `where` has given them an order."""
        ranks = []
        for key in keys:
            values = chosen[key].dropna().unique()
            rises = chosen[key].dtype.kind in "if" and key not in self.where
            ranks.append({value: at for at, value in enumerate(sorted(values) if rises else values)})
        return sorted(set(places), key=lambda place: [own.get(v, -1) for own, v in zip(ranks, place, strict=True)])

    def _entry(self, record: dict[Any, Any]) -> Marked:
        entry, error = Marked(record["value"]), record["mc_se"]
        entry.text = f"{entry:z.{self.digits}f}" + f" ({error:.{self.digits}f})" * (self.errors and error >= 0)
        return entry

    def _notes(self, chosen: pd.DataFrame) -> list[str]:
        fewest, most = chosen["replications"].min(), chosen["replications"].max()
        count = f"{most:,}" if fewest == most else f"{fewest:,} to {most:,}"
        largest = chosen.groupby("measure", sort=False)["mc_se"].max().dropna().items()
        errors = "at most " + ", ".join(f"{error:.2g} for {_heading('measure', name)}" for name, error in largest)
        notes = [
            f"{count} replications. Monte Carlo standard errors are {'in parentheses' if self.errors else errors}."
        ]
        failed = chosen["failed"].max()
        return notes + [f"Up to {failed:,} replications of a figure failed, and are left out."] * bool(failed)


def _same(own: object, asked: object) -> bool:
    """A column with any text in it holds its numbers as text too."""
    return own == asked or (isinstance(own, str) and own in (str(asked), f"{asked}.0"))


def _place(record: dict[Any, Any], keys: Sequence[str]) -> Place:
    return tuple(None if pd.isna(record[key]) else record[key] for key in keys)


def _label(key: str, value: object) -> object:
    if key == "measure":
        return _heading(key, value)
    return Exact(value) if isinstance(value, float) and not math.isnan(value) else value


def _heading(key: str, value: object, named: bool = False) -> str:
    if value is None or value == "":
        return ""
    if key == "measure":
        return str(value).replace("_", " ")
    shown = f"{value:.12g}" if isinstance(value, float) else str(value)
    return shown if key in ("method", "term", "test") and not named else f"{key} = {shown}"
