"""Choose the rows that a formula is fitted to, and say what became of the rest."""

import functools
from collections.abc import Mapping

import numpy as np

from panelboot.data.balance import balance_choices, balanced_rows, shape_in_words
from panelboot.data.panel import Panel
from panelboot.errors import DataError, listing
from panelboot.formula.design import Roles, named_variable
from panelboot.formula.evaluation import group_codes, numeric, rows_where
from panelboot.formula.parts import cluster_variables
from panelboot.typing import Mask


def choose_rows(
    panel: Panel,
    missing: Mapping[str, Mask],
    filters: Mapping[str, Mask],
    first_periods: int | None,
    first_units: int | None,
    among: Mask | None = None,
) -> tuple[Mask, list[str]]:
    """`missing` marks the rows that lack each variable, and `filters` those that are left out for each reason."""
    asked, notes = np.ones(len(panel.frame), bool) if among is None else among, []
    for reason, unwanted in filters.items():
        if count := np.count_nonzero(asked & unwanted):
            notes.append(f"{count:,} of {np.count_nonzero(asked):,} rows are left out because they {reason}.")
        if not (asked := asked & ~unwanted).any():
            raise DataError(f"No row is left, since all {count:,} {reason}. Check that against the data.")
    complete = ~functools.reduce(np.logical_or, missing.values(), ~asked)
    if not complete.any():
        lacking = listing(name for name, rows in missing.items() if (rows & asked).any())
        remedy = "Check those columns, and any lags against the periods."
        raise DataError(" ".join([f"Every row lacks one of {lacking}.", remedy, *panel.step_notes]))
    usable = _balanced(panel, complete)
    wanted = _first_units(panel, usable, first_units)
    wanted &= _first_periods(panel, usable & wanted, first_periods)
    notes += _missing_notes(panel, missing, complete, wanted & asked)
    if not np.array_equal(usable, complete):
        notes.append(_balance_note(panel, complete, usable))
    return usable & wanted, notes


def role_rows(roles: Roles, panel: Panel) -> tuple[dict[str, Mask], dict[str, Mask]]:
    """What these roles add to the `missing` and the `filters` of `choose_rows`."""
    clusters = (own for name in roles.clusters for own in cluster_variables(name, panel.frame.columns))
    missing = {variable.text: group_codes(variable, panel) < 0 for variable in clusters}
    outside = ~rows_where(roles.sample, panel) if roles.sample else np.zeros(len(panel.frame), bool)
    filters = {f"are not in the sample {roles.sample!r}": outside} if roles.sample else {}
    if roles.weights:
        weights = numeric(named_variable(roles.weights, panel), panel)
        if len(negative := np.flatnonzero((weights < 0) & ~outside)):
            raise DataError(
                f"The weights {roles.weights} are negative in {len(negative):,} row(s), such as "
                f"{panel.describe_row(negative[0])}, which has {weights[negative[0]]:g}. Correct them, list that value "
                "in na_values if it means missing, or leave those rows out with sample."
            )
        missing[roles.weights], filters[f"have a weight ({roles.weights}) of zero"] = np.isnan(weights), weights == 0
    return missing, filters


def _balanced(panel: Panel, complete: Mask) -> Mask:
    if panel.balance is None:
        return complete
    units, positions, usable = panel.unit_codes[complete], panel.positions[complete], complete.copy()
    usable[complete] = balanced_rows(panel.balance, units, positions)
    if not usable.any():
        raise DataError(f"{panel.balance} leaves no rows. Choose a balance: {balance_choices(units, positions)}.")
    return usable


def _first_units(panel: Panel, usable: Mask, count: int | None) -> Mask:
    if count is None:
        return np.ones_like(usable)
    shown = panel.shown_units
    left = shown[np.isin(shown, panel.unit_codes[usable])]
    if count > len(left):
        raise DataError(f"The formula leaves {len(left)} units, so there are no first {count}. Ask for fewer.")
    return np.isin(panel.unit_codes, shown[: np.argmax(shown == left[count - 1]) + 1])


def _first_periods(panel: Panel, usable: Mask, count: int | None) -> Mask:
    if count is None:
        return np.ones_like(usable)
    left = np.unique(panel.period_codes[usable])
    if count > len(left):
        raise DataError(f"The formula leaves {len(left)} periods, so there are no first {count}. Ask for fewer.")
    return np.asarray(panel.period_codes <= left[count - 1])


def _missing_notes(panel: Panel, missing: Mapping[str, Mask], complete: Mask, wanted: Mask) -> list[str]:
    dropped = np.count_nonzero(wanted & ~complete)
    if not dropped:
        return []
    counts = {name: np.count_nonzero(rows & wanted) for name, rows in missing.items()}
    causes = listing(f"{name} in {count:,}" for name, count in counts.items() if count)
    lost = _lost_units(panel, wanted, wanted & complete)
    rows = f"{dropped:,} of {np.count_nonzero(wanted):,} rows are left out for missing values ({causes})."
    return [rows, f"These units have no complete row left: {listing(lost)}."] if lost else [rows]


def _balance_note(panel: Panel, complete: Mask, usable: Mask) -> str:
    units = _lost_units(panel, complete, usable)
    periods = np.setdiff1d(panel.period_codes[complete], panel.period_codes[usable])
    lost = [f"the unit(s) {listing(units)}"] if units else []
    if len(periods):
        lost.append(f"the period(s) {panel.calendar.absent(np.delete(np.arange(len(panel.periods)), periods))}")
    return (
        f"Balancing by {panel.balance} keeps {shape_in_words(panel.unit_codes[usable], panel.positions[usable])}, and "
        f"leaves out {np.count_nonzero(complete & ~usable):,} complete rows: {'; '.join(lost)}."
    )


def _lost_units(panel: Panel, before: Mask, after: Mask) -> list[str]:
    had, has = (np.bincount(panel.unit_codes[rows], minlength=len(panel.units)) > 0 for rows in (before, after))
    return [panel.sorted_units[unit] for unit in np.flatnonzero(had & ~has)]
