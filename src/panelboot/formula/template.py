"""A formula's design for many panels that have the same rows and other values, much faster than each anew."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields, replace
from functools import cache, cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from panelboot.data.panel import Panel, make_panel
from panelboot.errors import DataError
from panelboot.formula.build import build_design
from panelboot.formula.design import Design
from panelboot.formula.evaluation import evaluate
from panelboot.typing import Floats

Columns = Mapping[str, Floats]  # each (units, periods)
_STATE = {*(field.name for field in fields(Design)), "_first_panel", "_columns"}


class DesignTemplate:
    """Made from the first of the panels.

    Attributes:
        first: That panel's design.
        is_plain: Whether each term is one variable's values, so that a design is no more than its `y` and `x`.
    """

    def __init__(self, formula: str, columns: Columns) -> None:
        self._shapes = _shapes(columns)
        self.first = build_design(formula, _panel_of(columns))
        parsed, frame = self.first.parsed, self.first.panel.frame
        self._variables = [parsed.outcome, *(parsed.factors.get(term) for term in self.first.terms)]
        numeric = all(term == "Intercept" or term in parsed.factors for term in self.first.terms)
        self.is_plain = numeric and set(parsed.factors) <= set(self.first.terms) and not any(self.first.parts[1:])
        self._read = {name for variable in self._variables if variable for name in variable.columns(frame.columns)}
        self._shared = {field.name: getattr(self.first, field.name) for field in fields(Design)}
        self._panel: Panel = self._shared.pop("_whole")
        self._shared["_first_panel"] = self._panel

    def designs(self, panels: Sequence[Columns]) -> Iterator[Design | DataError]:
        """The formula is evaluated once, on all the panels stacked. One that it fails on gives the error instead."""
        alike = [_shapes(columns) == self._shapes for columns in panels]
        values = self._stacked(panels) if self.is_plain and panels and all(alike) else None
        rows = zip(*values, strict=True) if values else [(False, None, None)] * len(panels)
        for columns, has_shape, (has_rows, y, x) in zip(panels, alike, rows, strict=True):
            if has_rows:
                design = object.__new__(_LazyDesign)
                object.__setattr__(design, "__dict__", {**self._shared, "y": y, "x": x, "_columns": columns})
                yield design
                continue
            try:
                panel = _with_columns(self._panel, columns) if has_shape else _panel_of(columns)
                yield build_design(self.first.formula, panel)
            except DataError as error:
                yield error

    def _stacked(self, panels: Sequence[Columns]) -> tuple[list[bool], Floats, Floats] | None:
        """Whether each has the complete rows of the first; and in those, y (count, rows) and x (count, rows, terms)."""
        count, kept = len(panels), self.first._kept
        columns = {name: np.concatenate([own[name] for own in panels]).ravel() for name in self._read & set(panels[0])}
        tall = cache(partial(self._tall_panel, columns, count))  # A bare column, the usual term, needs none.
        try:
            y, *x = (
                None if own is None else columns[own.text] if own.text in columns else evaluate(own, tall())
                for own in self._variables
            )
        except DataError:
            return None
        chosen, total = slice(None) if kept.all() else kept, np.array(y, float).reshape(count, -1)
        outcomes, terms = np.array(total[:, chosen], order="C"), np.empty((count, len(self.first.y), len(x)))
        for column, values in enumerate(x):
            if values is None:
                terms[..., column] = 1
            else:
                terms[..., column] = (own := np.asarray(values).reshape(count, -1))[:, chosen]
                with np.errstate(all="ignore"):
                    total += own
        return (np.isfinite(total) == kept).all(axis=1).tolist(), outcomes, terms

    def _tall_panel(self, columns: Mapping[str, Any], count: int) -> Panel:
        """Each unit of each of so many panels is a unit of its own."""
        one = self._panel
        rows = np.tile(np.arange(len(one.frame)), count)
        keys = {name: one.frame[name].array.take(rows) for name in self._read - set(columns)}
        return replace(
            one,
            frame=pd.DataFrame({**keys, **columns}, pd.RangeIndex(len(rows)), copy=False),
            sorted_units=one.sorted_units * count,
            unit_codes=(one.unit_codes + len(one.units) * np.arange(count)[:, None]).ravel(),
            period_codes=one.period_codes[rows],
        )


class _LazyDesign(Design):
    """Most estimators never look at the panel behind a design, and pandas is slow to make one."""

    _first_panel: Panel
    _columns: Columns

    @cached_property
    def _whole(self) -> Panel:
        return _with_columns(self._first_panel, self._columns)

    def _with(self, **changes: Any) -> Design:
        """`dataclasses.replace` would make the panel."""
        design = object.__new__(_LazyDesign)
        kept = {name: own for name, own in vars(self).items() if name in _STATE}
        object.__setattr__(design, "__dict__", kept | changes)
        return design


def _shapes(columns: Columns) -> list[tuple[str, tuple[int, ...]]]:
    return [(name, values.shape) for name, values in columns.items()]


def _panel_of(columns: Columns) -> Panel:
    unit, time = np.indices(next(iter(columns.values())).shape).reshape(2, -1) + 1
    return make_panel(pd.DataFrame({"unit": unit, "time": time, **_flat(columns)}), "unit", "time")


def _with_columns(panel: Panel, columns: Columns) -> Panel:
    keys = {name: panel.frame[name].array for name in (panel.unit, panel.time)}
    return replace(panel, frame=pd.DataFrame(keys | _flat(columns), copy=False))


def _flat(columns: Columns) -> dict[str, Any]:
    return {name: values.ravel() for name, values in columns.items()}
