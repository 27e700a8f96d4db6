"""The rows and regressors of a selection model's two equations."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from panelboot.data.panel import Panel
from panelboot.errors import DataError, EstimationError, listing
from panelboot.estimators.refusals import refuse_collinear
from panelboot.estimators.selection.likelihood import SelectionRows
from panelboot.formula.build import build_design
from panelboot.formula.design import Design, parsed_formula
from panelboot.formula.evaluation import evaluate
from panelboot.stats.effects import Effects
from panelboot.stats.rank import dependent_column
from panelboot.typing import Floats, Mask


class SelectionSample(NamedTuple):
    design: Design  # the selection equation's, so that it has the unselected rows
    rows: SelectionRows
    outcome_terms: tuple[str, ...]
    selection_terms: tuple[str, ...]
    means: tuple[str, ...] = ()  # the last terms of both equations


def selection_sample(formula: str, selection: str, panel: Panel, mundlak: bool | Sequence[str]) -> SelectionSample:
    design = build_design(selection, panel)
    _check_indicator(design)
    chosen = np.zeros(len(panel.frame), bool)
    chosen[design.rows] = design.y == 1
    outcome = build_design(formula, _hide_unselected(formula, panel, chosen))
    if outcome.lags_of_outcome:
        raise EstimationError(
            f"{listing(outcome.lags_of_outcome)} lags the outcome, and so is known only after a selected period, "
            "which this likelihood does not allow for. Remove it."
        )
    outcome = outcome.select(chosen[outcome.rows])
    usable = (design.y == 0) | np.isin(design.rows, outcome.rows)
    if not usable.all():
        note = (
            f"{np.count_nonzero(~usable):,} selected rows are left out because they lack the outcome or one of its "
            f"regressors, the first being {panel.describe_row(design.rows[~usable][0])}."
        )
        design = design.select(usable, note)
    rows = SelectionRows(outcome.y, outcome.x, design.x, design.y == 1, design.unit_codes)
    if len(rows.y) <= len(outcome.terms) + 2:
        raise EstimationError(
            f"Only {len(rows.y)} rows are selected, for {len(outcome.terms)} coefficients of the outcome. "
            "Use fewer regressors, or more data."
        )
    refuse_collinear(outcome.terms, rows.x, "In the selected rows, the outcome's regressors", outcome)
    refuse_collinear(design.terms, rows.z, "The selection equation's regressors", design)
    if dependent_column(np.column_stack([rows.x, rows.y])):
        raise EstimationError("The regressors fit the outcome exactly in the selected rows. Check that it varies.")
    design = replace(design, formula=formula).noting(*outcome.formula_notes)
    sample = SelectionSample(design, rows, outcome.terms, design.terms)
    return _with_means(sample, None if mundlak is True else mundlak) if mundlak else sample


def _check_indicator(design: Design) -> None:
    name, others = design.parsed.outcome.text, np.flatnonzero((design.y != 0) & (design.y != 1))
    if len(others):
        raise DataError(
            f"The selection indicator {name} must be 0 or 1, but is {design.y[others[0]]:g} for "
            f"{design.panel.describe_row(design.rows[others[0]])}. Write a condition, such as I({name} > 0)."
        )
    if design.y.min() == design.y.max():
        raise DataError(
            f"The selection indicator {name} is {design.y[0]:g} in every complete row. Keep both selected and "
            "unselected rows in the data, and use selection regressors that are known in both."
        )


def _hide_unselected(formula: str, panel: Panel, chosen: Mask) -> Panel:
    """Unselected rows may hold anything, such as a wage of 0 that has no logarithm. Only lags of regressors count."""
    parsed = parsed_formula(formula)
    reads = {(panel.column(name).name, back) for factor in parsed.factors.values() for name, back in factor.reads}
    hidden = {name for name, _ in reads} - {name for name, back in reads if back}
    hidden |= {panel.column(name).name for name, _ in parsed.outcome.reads}
    frame = panel.frame.copy()
    for name in hidden - {panel.unit, panel.time}:
        column = frame[name]
        frame[name] = (column.astype("boolean") if column.dtype == bool else column).where(chosen)
    return replace(panel, frame=frame, balance=None)


def _with_means(sample: SelectionSample, named: Sequence[str] | None) -> SelectionSample:
    """Means are over all of a unit's rows: one over its selected rows would itself depend on the errors."""
    design, rows, effects = sample.design, sample.rows, Effects(sample.design)
    known = dict(_regressors_in_every_row(sample))
    if named is not None:
        known = {
            name: known[name] if name in known else design.evaluate(design.variable(name))[design.rows]
            for name in named
        }
    skipped = [] if named else [term for term in sample.outcome_terms if term not in {*known, "Intercept"}]
    means = []
    for name, values in known.items():
        if np.isnan(values).any():
            raise DataError(
                f"mundlak needs {name} in every row, selected or not, and {np.isnan(values).sum():,} lack it. "
                "Name other variables."
            )
        mean = effects.means(values)[design.unit_codes]
        x, z = np.column_stack([rows.x, mean[rows.selected]]), np.column_stack([rows.z, mean])
        varies = effects.remove_from_regressors(values[:, None])[1][0]
        if varies and not dependent_column(x) and not dependent_column(z):
            rows = rows._replace(x=x, z=z)
            means.append(f"mean({name})")
        elif named:
            raise EstimationError(
                f"{name} does not vary within units, or its mean repeats other regressors. Leave it out of mundlak."
            )
        elif varies:
            skipped.append(name)
    if not means:
        raise EstimationError("No regressor has a mean that adds anything within these units. Leave mundlak out.")
    if skipped:
        note = (
            f"No mean is added for {listing(skipped)}: it would repeat other regressors, or the term is the "
            "outcome's alone and is a dummy, a product or not known in every row."
        )
        design = design.noting(note)
    return SelectionSample(design, rows, (*sample.outcome_terms, *means), (*design.terms, *means), tuple(means))


def _regressors_in_every_row(sample: SelectionSample) -> Iterator[tuple[str, Floats]]:
    design = sample.design
    yield from zip(design.terms, design.x.T, strict=True)
    for name, factor in design.parsed.factors.items():
        if name in sample.outcome_terms:
            try:
                values = evaluate(factor, design.panel)
            except DataError:  # It is undefined in some unselected row, and the caller says that it has no mean.
                continue
            if not isinstance(values, pd.Categorical) and not np.isnan(values[design.rows]).any():
                yield name, values[design.rows]
