"""The Design: a formula evaluated on a panel, as the arrays that estimators work on."""

import hashlib
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from panelboot.errors import DataError, FormulaError, listing
from panelboot.panel.calendar import Calendar
from panelboot.panel.panel import Panel


@dataclass(frozen=True, eq=False)
class Design:
    """The complete rows, sorted by unit label and then by time."""

    formula: str
    terms: tuple[str, ...]
    y: NDArray[np.float64]  # (rows,)
    x: NDArray[np.float64]  # (rows, terms)
    units: tuple[str, ...]  # sorted by label
    shown_units: NDArray[np.intp]  # indices into `units`, in order of first appearance
    unit_codes: NDArray[np.intp]
    calendar: Calendar
    period_codes: NDArray[np.intp]
    lags_of_outcome: tuple[str, ...]
    notes: tuple[str, ...]

    @property
    def shape(self) -> tuple[int, int]:
        """How many units and periods."""
        return len(self.units), len(self.calendar.labels)

    def digest(self) -> str:
        """A hash of everything that an estimate depends on."""
        digest = hashlib.sha256(repr((self.terms, self.units)).encode())
        for array in self.y, self.x, self.shown_units, self.unit_codes, self.calendar.positions[self.period_codes]:
            digest.update(array.tobytes())
        return digest.hexdigest()

    def require_balanced(self, estimator: str) -> None:
        """Refuse unless every unit has the same consecutive periods, so that rows reshape to (units, periods)."""
        periods = self.calendar.labels
        short = np.flatnonzero(np.bincount(self.unit_codes) < len(periods))
        if len(short):
            gaps = [f"{self.units[unit]} lacks {listing(self._absent_periods(unit), most=4)}" for unit in short[:5]]
            more = [f"{len(short) - 5:,} more units have gaps"] if len(short) > 5 else []
            raise DataError(
                f"The panel is unbalanced, and {estimator} needs every unit in every period: {'; '.join(gaps + more)}. "
                f"{''.join(note + ' ' for note in self.notes)}"
                "Leave out those units or periods with a row filter (where), or fill in the data."
            )
        jumps = np.flatnonzero(np.diff(self.calendar.positions) > 1)
        if len(jumps):
            raise DataError(
                f"No unit has a complete row between {periods[jumps[0]]} and {periods[jumps[0] + 1]}, and {estimator} "
                "needs consecutive periods. Keep one side of the gap with a row filter (where), or renumber them."
            )

    def _absent_periods(self, unit: int) -> list[str]:
        return list(np.delete(self.calendar.labels, self.period_codes[self.unit_codes == unit]))


def build_design(formula: str, panel: Panel, first_periods: int | None = None) -> Design:
    """Evaluate a formula. `first_periods` keeps that many periods, counted among those with complete rows."""
    from panelboot.panel.formula import parse_formula  # Ranks are handed designs, and need not load formulaic.

    parsed = parse_formula(formula)
    y = parsed.outcome.evaluate(panel)
    if isinstance(y, pd.Categorical):
        raise FormulaError(f"The outcome {parsed.outcome.text} is categorical. Use a number.")
    factors = pd.DataFrame({name: f.evaluate(panel) for name, f in parsed.factors.items()}, index=pd.RangeIndex(len(y)))
    missing = factors.isna().assign(**{parsed.outcome.text: np.isnan(y)})
    keep = ~missing.any(axis=1).to_numpy()
    if not keep.any():
        raise DataError(f"Every row lacks one of {listing(missing.columns[missing.any()])}. Check those columns.")
    wanted = _first_periods(panel, keep, first_periods)
    keep &= wanted

    rows = factors[keep]
    for name in rows.select_dtypes("category"):
        rows[name] = rows[name].cat.remove_unused_categories()
    regressors = parsed.encode(rows)
    units, unit_codes = np.unique(panel.unit_codes[keep], return_inverse=True)
    periods, period_codes = np.unique(panel.period_codes[keep], return_inverse=True)
    labels = tuple(panel.sorted_units[unit] for unit in units)
    shown = pd.Index(labels).get_indexer(pd.Index(panel.units))
    lost_units = [panel.units[at] for at in np.flatnonzero(shown < 0)]
    return Design(
        formula=formula,
        terms=tuple(regressors.columns),
        y=y[keep],
        x=np.ascontiguousarray(regressors.to_numpy(dtype=float)),
        units=labels,
        shown_units=shown[shown >= 0],
        unit_codes=unit_codes,
        calendar=Calendar(tuple(panel.periods[period] for period in periods), panel.calendar.positions[periods]),
        period_codes=period_codes,
        lags_of_outcome=parsed.lags_of_outcome(),
        notes=_dropped_rows(missing[wanted], lost_units),
    )


def _first_periods(panel: Panel, complete: NDArray[np.bool_], count: int | None) -> NDArray[np.bool_]:
    if count is None:
        return np.ones_like(complete)
    usable = np.unique(panel.period_codes[complete])
    if count > len(usable):
        raise DataError(f"The formula leaves {len(usable)} periods, so there are no first {count}. Ask for fewer.")
    return np.asarray(panel.period_codes <= usable[count - 1])


def _dropped_rows(missing: pd.DataFrame, lost_units: list[str]) -> tuple[str, ...]:
    dropped = int(missing.any(axis=1).sum())
    causes = listing(f"{name} in {count:,}" for name, count in missing.sum().items() if count)
    rows = [f"{dropped:,} of {len(missing):,} rows are left out for missing values ({causes})."] if dropped else []
    units = [f"No complete row is left of {listing(lost_units)}."] if lost_units else []
    return (*rows, *units)
