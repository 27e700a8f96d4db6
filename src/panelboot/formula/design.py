"""The Design: a formula evaluated on a panel, as the arrays that estimators work on."""

import hashlib
import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from panelboot.data.balance import balance_choices
from panelboot.data.panel import Panel
from panelboot.data.time.calendar import Calendar
from panelboot.errors import DataError
from panelboot.formula.evaluation import Values, evaluate, group_codes, numeric, perturbed, with_simulated
from panelboot.formula.expressions import Expression, column_expression, formula_sides, parse_expression
from panelboot.formula.parts import Parts, cluster_variables, effect_terms, formula_parts
from panelboot.typing import Floats, Indices, Integers, Mask

if TYPE_CHECKING:
    from panelboot.formula.terms import Formula


# Raise this with any change to the numbers that a formula gives, so that studies compute them again.
FORMULA_REVISION = 1

Element = TypeVar("Element", bound=np.generic)


class Roles(NamedTuple):
    """What an estimator's options make of variables. The formula gives the other roles: effects and instruments."""

    weights: str | None = None
    clusters: tuple[str, ...] = ()
    sample: str | None = None  # the condition that rows meet


NO_ROLES = Roles()


class Groups(NamedTuple):
    """A division of a design's rows, into clusters or into the levels of an effect."""

    name: str
    codes: Indices  # from zero, in the order of the labels
    size: int  # how many groups


class EffectSet(NamedTuple):
    """For each group an intercept, a slope on each of some variables, or both."""

    groups: Groups
    slopes: tuple[Floats, ...] = ()
    intercept: bool = True


@dataclass(frozen=True, eq=False)
class Design:
    """The complete rows, sorted by unit label and then by time."""

    formula: str
    terms: tuple[str, ...]
    y: Floats  # (rows,)
    x: Floats  # (rows, terms)
    units: tuple[str, ...]  # sorted by label
    shown_units: Indices  # indices into `units`, in order of first appearance
    unit_codes: Indices
    calendar: Calendar
    period_codes: Indices
    lags_of_outcome: tuple[str, ...]
    notes: tuple[str, ...]
    # The whole panel is shared by the designs of a grid, so that a study stores it once.
    _whole: Panel
    _in_grid: Mask  # of the whole panel's rows
    _kept: Mask
    formula_notes: tuple[str, ...] = ()  # those of the notes that are not about rows
    roles: Roles = NO_ROLES

    @cached_property
    def panel(self) -> Panel:
        """What the design was made from, with incomplete rows and other columns. A grid cuts it like the design."""
        return self._whole if self._in_grid.all() else self._whole.select(self._in_grid)

    @cached_property
    def rows(self) -> Indices:
        """Where the design's rows are in `panel`."""
        return np.flatnonzero(self._kept[self._in_grid])

    @property
    def parsed(self) -> "Formula":
        return parsed_formula(self.formula)

    def variable(self, text: str) -> Expression:
        """What an option names: a column, or an expression such as "lag(log(x), 2)"."""
        return named_variable(text, self.panel)

    def evaluate(self, variable: Expression) -> Floats:
        """In every row of `panel`; NaN where it is missing."""
        return numeric(variable, self.panel)

    @property
    def parts(self) -> Parts:
        return formula_parts(self.formula)

    @cached_property
    def weights(self) -> Floats | None:
        """All are positive."""
        return self._in_own_rows(self.evaluate(self.variable(self.roles.weights))) if self.roles.weights else None

    @cached_property
    def clusters(self) -> tuple[Groups, ...]:
        return tuple(
            self.groups(name, cluster_variables(name, self.panel.frame.columns)) for name in self.roles.clusters
        )

    @cached_property
    def effects(self) -> tuple[EffectSet, ...]:
        """Those that the formula absorbs."""
        return tuple(
            EffectSet(
                self.groups(term.text, term.groups),
                tuple(self._in_own_rows(self.evaluate(slope)) for slope in term.slopes),
                term.intercept,
            )
            for term in effect_terms(self.parts.effects)
        )

    @cached_property
    def instruments(self) -> "Design | None":
        """With the instruments that are not regressors in place of the regressors."""
        if not self.parts.instruments:
            return None
        formula = f"{formula_sides(self.formula)[0]} ~ {self.parts.instruments}"
        return replace(self, formula=formula).encoded_anew().without_intercept()

    @property
    def by_unit(self) -> Groups:
        return Groups("unit", self.unit_codes, len(self.units))

    @property
    def by_period(self) -> Groups:
        return Groups("period", self.period_codes, len(self.calendar.labels))

    def groups(self, name: str, variables: Sequence[Expression]) -> Groups:
        """Those by unit or by period have the very array of the design's codes."""
        found = [group_codes(variable, self.panel) for variable in variables]
        for key, own in (self.panel.unit_codes, self.by_unit), (self.panel.period_codes, self.by_period):
            if len(found) == 1 and found[0] is key:
                return own._replace(name=name)
        return combined(name, [self._in_own_rows(codes) for codes in found])

    def _with(self, **changes: Any) -> "Design":
        return replace(self, **changes)

    def _in_own_rows(self, values: NDArray[Element]) -> NDArray[Element]:
        return values if len(values) == len(self.y) else values[self.rows]

    def rounding_errors(self, terms: Sequence[str]) -> Floats:
        """(rows, terms): what moving each stored number by half its last digit does. Unknown terms are exact."""
        parsed, panel, rows = self.parsed, self.panel, self.rows
        if not terms or not (moved := perturbed(parsed.factors, panel)):
            return np.zeros((len(rows), len(terms)))
        exact = {name: evaluate(factor, panel) for name, factor in parsed.factors.items()}
        if not any(":" in term or "[" in term for term in terms):  # Encoding the others could take many dummies.
            changes = (moved[term] - exact[term] if term in moved else np.zeros(len(panel.frame)) for term in terms)
            return np.column_stack([own[rows] for own in changes])
        (names, before), (_, after) = (parsed.encode(in_rows(own, rows), len(rows)) for own in (exact, exact | moved))
        return pd.DataFrame(after - before, columns=names).reindex(columns=list(terms), fill_value=0.0).to_numpy()

    def noting(self, *notes: str) -> "Design":
        """With those of these notes that it does not have yet."""
        new = [note for note in dict.fromkeys(notes) if note not in self.notes]
        return replace(self, notes=(*self.notes, *new)) if new else self

    def taking_lags(self) -> "Design":
        """For a method that takes lags of its own, and so must state a surprising time step."""
        return self.noting(*self._whole.step_notes)

    def without_intercept(self) -> "Design":
        """For estimators that give each unit its own. No term may be left."""
        slopes = [term != "Intercept" for term in self.terms]
        return self._with(terms=tuple(itertools.compress(self.terms, slopes)), x=self.x[:, slopes])

    def select(self, keep: Mask, *notes: str) -> "Design":
        """The design of some of these rows, with notes that say why the others are left out."""
        units, unit_codes = renumbered(self.unit_codes[keep])
        periods, period_codes = renumbered(self.period_codes[keep])
        kept = self._kept.copy()
        kept[self._kept] = keep
        return replace(
            self,
            y=self.y[keep],
            x=self.x[keep],
            units=tuple(self.units[unit] for unit in units.tolist()),
            shown_units=np.searchsorted(units, self.shown_units[np.isin(self.shown_units, units)]),
            unit_codes=unit_codes,
            calendar=some_periods(self.calendar, periods),
            period_codes=period_codes,
            notes=(*self.notes, *notes),
            _kept=kept,
        )

    def with_values(self, y: Floats, x: Floats) -> "Design":
        """With a new outcome and regressors. An estimator that evaluates them on `panel` finds the new ones too."""
        parsed, rows, values = self.parsed, np.flatnonzero(self._kept), {}
        changed = {
            parsed.factors[term]: new
            for term, new, old in zip(self.terms, x.T, self.x.T, strict=True)
            if term in parsed.factors and (term in self.lags_of_outcome or not np.array_equal(new, old))
        }
        for variable, new in (changed | {parsed.outcome: y}).items():
            values[variable] = np.array(evaluate(variable, self._whole), float)
            values[variable][rows] = new
        return replace(self, y=y, x=x, _whole=with_simulated(self._whole, values))

    def resample_units(self, units: Integers) -> "Design":
        """The design of these of its units. One that comes twice is two."""
        panel, taken = self.panel.take_units(np.unique(self.panel.unit_codes[self.rows])[units])
        kept = np.isin(taken, self.rows)
        rows = np.searchsorted(self.rows, taken[kept])
        periods, period_codes = renumbered(self.period_codes[rows])
        return replace(
            self,
            y=self.y[rows],
            x=self.x[rows],
            units=panel.units,
            shown_units=np.arange(len(units)),
            unit_codes=panel.unit_codes[kept],
            calendar=some_periods(self.calendar, periods),
            period_codes=period_codes,
            _whole=panel,
            _in_grid=np.ones_like(kept),
            _kept=kept,
        )

    def encoded_anew(self) -> "Design":
        """With dummies for just the levels that these rows have, where `select` keeps those of all."""
        factors = {name: evaluate(factor, self.panel) for name, factor in self.parsed.factors.items()}
        terms, x = self.parsed.encode(in_rows(factors, self.rows), len(self.rows))
        return replace(self, terms=terms, x=x)

    def shifted(self, values: Floats, steps: int) -> Floats:
        """Values (rows, ...) of the same unit `steps` periods earlier; NaN where the design has no such row."""
        padded = np.full((len(self.panel.frame) + 1, *values.shape[1:]), np.nan)
        padded[self.rows] = values
        return padded[self.panel.rows_shifted(steps)[self.rows]]

    @property
    def shape(self) -> tuple[int, int]:
        """How many units and periods."""
        return len(self.units), len(self.calendar.labels)

    def digest(self) -> str:
        """A hash of its rows, with the variables in every role."""
        digest = hashlib.sha256(repr((self.terms, self.units, *filter(None, self.parts[1:]))).encode())
        keys = self.shown_units, self.unit_codes, self.calendar.positions[self.period_codes]
        effects = (array for own in self.effects for array in (own.groups.codes, *own.slopes))
        instruments = self.instruments.x if self.instruments else None
        for array in self.y, self.x, *keys, self.weights, *(own.codes for own in self.clusters), *effects, instruments:
            digest.update(b"" if array is None else array.tobytes())
        return digest.hexdigest()

    def require_balanced(self, estimator: str) -> None:
        """Refuse unless every unit has the same consecutive periods, so that rows reshape to (units, periods)."""
        periods, counts = self.calendar.labels, np.bincount(self.unit_codes)
        short = self.shown_units[counts[self.shown_units] < len(periods)]
        if len(short):
            gaps = [
                f"{self.units[unit]} lacks {self.calendar.absent(self.period_codes[self.unit_codes == unit])}"
                for unit in short[:5]
            ]
            more = [f"{len(short) - 5:,} more units have gaps"] if len(short) > 5 else []
            raise DataError(
                f"The panel is unbalanced, and {estimator} needs every unit in every period: {'; '.join(gaps + more)}. "
                f"{''.join(note + ' ' for note in self.notes)}"
                f"Set balance to {balance_choices(self.unit_codes, self.calendar.positions[self.period_codes])}; "
                "or leave rows out with a row filter (where)."
            )
        if jumps := self.calendar.gaps():
            raise DataError(
                f"No unit has a complete row between {jumps[0][0]} and {jumps[0][1]}, and {estimator} needs "
                "consecutive periods. Set balance to largest-block, keep one side of the gap with a row filter "
                "(where), or renumber the periods."
            )


def named_variable(text: str, panel: Panel) -> Expression:
    return column_expression(text) if text in panel.frame else parse_expression(text)


def combined(name: str, codes: Sequence[Indices]) -> Groups:
    """The combinations that occur of several divisions of the rows."""
    keys, *others = codes
    for other in others:
        keys = _consecutive(keys)[0] * (int(other.max()) + 1) + other
    return Groups(name, *_consecutive(keys))


def _consecutive(keys: Indices) -> tuple[Indices, int]:
    distinct, codes = renumbered(keys) if keys.max() < 8 * len(keys) else np.unique(keys, return_inverse=True)
    return codes, len(distinct)


def some_periods(calendar: Calendar, periods: Indices) -> Calendar:
    return Calendar(tuple(calendar.labels[at] for at in periods), calendar.positions[periods])


def in_rows(factors: Mapping[str, Values], rows: Mask | Indices | slice) -> dict[str, Values]:
    return {
        name: column[rows].remove_unused_categories() if isinstance(column, pd.Categorical) else column[rows]
        for name, column in factors.items()
    }


def parsed_formula(text: str) -> "Formula":
    from panelboot.formula.terms import parse_formula  # Ranks are handed designs, and most need not load formulaic.

    return parse_formula(text)


def renumbered(codes: Indices) -> tuple[Indices, Indices]:
    """The codes that occur, and each row's index into them."""
    occurs = np.bincount(codes) > 0
    return np.flatnonzero(occurs), codes if occurs.all() else (np.cumsum(occurs) - 1)[codes]
