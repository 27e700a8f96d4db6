"""The values of expressions in the coefficients, as their user gets them."""

import numbers
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from panelboot.display.table import Probability, ShownAsTable, Table
from panelboot.errors import OptionError
from panelboot.estimators.shared_options import no_effect
from panelboot.formula.hypothesis import parse_function
from panelboot.formula.smooth import Smooth, stacked
from panelboot.inference.bootstrap.functions import centred_sampler
from panelboot.inference.bootstrap.schemes import Scheme, drawing, supported_schemes
from panelboot.inference.coefficients import Quantity
from panelboot.inference.decision import choose_tails
from panelboot.inference.delta_method import denominator_notes
from panelboot.inference.model import Model
from panelboot.inference.p_values import ONE_SIDED, SIDES, t_p_value, wald_critical_value
from panelboot.options import parse
from panelboot.public import public
from panelboot.results.coefficients import IntervalOptions, adjustment_in_words, bootstrap_quantities
from panelboot.results.paper.drawing import draw
from panelboot.results.paper.names import Labels
from panelboot.results.paper.options import FigureOptions
from panelboot.results.paper.rows import entries_of
from panelboot.results.wald import method_in_words

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Expressions = str | Sequence[str] | Mapping[Any, str]
Label = str | float


@dataclass(frozen=True, repr=False)
class EstimatedValues(ShownAsTable):
    """From `Fit.estimate`. For one expression each figure is a number, and for several it is keyed by their labels.

    Attributes:
        estimate: The expression at the estimated coefficients.
        se: Its standard error by the delta method.
        interval: The lower and upper end, with confidence 1 - `level`: a pair, or two columns.
        p_value: That of testing the expression against zero.
        adjusted_p_value: With `adjust`, the same allowing for the tests of all the other expressions; else None.
        bootstrap_se: Its standard deviation over unrestricted draws, which for a ratio a few draws can dominate.
        bootstrap, draws, failed, seed, level, tails, multipliers, signs, notes: As in the result of `Fit.test`.

    Example:
        >>> fit = pb.fit("invest ~ value + capital", pb.read_panel("grunfeld", "firm", "year"), "fe")
        >>> round(fit.estimate("capital / value", seed=1).estimate, 2)
        2.82
    """

    bootstrap: str
    draws: int
    failed: int
    seed: int | None
    level: float
    tails: str
    notes: tuple[str, ...]
    _interval_kind: str
    _labels: tuple[Label, ...]
    _columns: dict[str, tuple[float, ...]]
    _is_single: bool
    multipliers: str = "rademacher"
    signs: str | None = None

    @public
    def tidy(self) -> pd.DataFrame:
        """One row for each expression: estimate, std_error, p_value, lower and upper, and the bootstrap's figures.

        Example:
            >>> fit = pb.fit("invest ~ value + capital", pb.read_panel("grunfeld", "firm", "year"), "fe")
            >>> list(fit.estimate({"sum": "value + capital"}, "none").tidy().index)
            ['sum']
        """
        return pd.DataFrame(self._columns, pd.Index(self._labels, name="expression"))

    @property
    def estimate(self) -> Any:
        return self._figure("estimate")

    @property
    def se(self) -> Any:
        return self._figure("std_error")

    @property
    def interval(self) -> Any:
        return (self._figure("lower"), self._figure("upper")) if self._is_single else self.tidy()[["lower", "upper"]]

    @property
    def p_value(self) -> Any:
        return self._figure("p_value")

    @property
    def adjusted_p_value(self) -> Any:
        return self._figure("adjusted_p_value")

    @property
    def bootstrap_se(self) -> Any:
        return self._figure("bootstrap_std_error")

    @public
    def plot(
        self,
        path: str | os.PathLike[str] | None = None,
        *,
        title: str = "",
        xlabel: str | None = None,
        ylabel: str | None = None,
        notes: bool = True,
        math: bool = False,
    ) -> "Figure":
        """Draw the estimates with their intervals. Labels that are numbers make a curve, as for a marginal effect.

        Args:
            path: Also save the figure in this .pdf, .png or .svg file.
            title, xlabel, ylabel, notes, math: As in `plot`.

        Returns:
            A matplotlib figure.

        Example:
            >>> fit = pb.fit("invest ~ value * capital", pb.read_panel("grunfeld", "firm", "year"), "fe")
            >>> effects = fit.estimate({k: f"value + {k} * value:capital" for k in (0, 500, 1000)}, seed=1)
            >>> figure = effects.plot("effect.pdf", xlabel="Capital", ylabel="Effect of value")
        """
        given = {name: value for name, value in locals().items() if name in FigureOptions.model_fields}
        options, rows = parse(FigureOptions, given, "plot"), entries_of(self.tidy(), self.draws > 0)
        labels, note = Labels({}, rows), f"{self._intervals_in_words()}, {self._method()}." * bool(options.notes)
        labels.authored |= set(rows)
        return draw([""], {name: {0: own} for name, own in rows.items()}, labels, options, note, path)

    def _figure(self, name: str) -> Any:
        if name not in self._columns:
            return None
        return self._columns[name][0] if self._is_single else self.tidy()[name]

    def _records(self) -> list[dict[str, Any]]:
        drawn = {key: getattr(self, key) for key in ("bootstrap", "draws", "failed", "seed", "level", "tails")}
        rows: list[Any] = self.tidy().reset_index().to_dict("records")
        return [row | drawn | {"notes": self.notes} for row in rows]

    def _method(self) -> str:
        drawn = self.bootstrap, self.draws, self.seed, self.multipliers, self.signs
        return method_in_words(*drawn) if self.draws else "no bootstrap"

    def _intervals_in_words(self) -> str:
        return f"{(1 - self.level) * 100:g}% {self._interval_kind} intervals"

    def _table(self) -> Table:
        shown = self.tidy().drop(columns="bootstrap_std_error", errors="ignore")
        rows = [
            [str(label), *(Probability(value) if "p_value" in str(name) else value for name, value in row.items())]
            for label, row in zip(self._labels, shown.to_dict("records"), strict=True)
        ]
        columns = [str(name).replace("std_", "std. ").replace("p_v", "p-v").replace("_", " ") for name in shown]
        legend = f"{self._intervals_in_words()}. Standard errors are by the delta method."
        if side := ONE_SIDED.get(self.tails):
            legend += f" P-values are one-sided, against values {side} than zero."
        if "adjusted_p_value" in shown:
            legend += f" {adjustment_in_words(len(rows))} The intervals are not."
        return Table(["expression", *columns], rows, f"Estimates, {self._method()}", (legend, *self.notes))


def estimate_values(model: Model, expressions: Expressions, options: IntervalOptions) -> EstimatedValues:
    functions = _read(model, expressions)
    quantities = [Quantity.of(model, str(label), function) for label, function in functions.items()]
    name = str(next(iter(functions))) if len(functions) == 1 else "these expressions"
    notes = tuple(dict.fromkeys(note for own in functions.values() for note in denominator_notes(name, own, model)))
    if (scheme := options.scheme(model)).fits:
        together = partial(centred_sampler, model, function=stacked(list(functions.values())), joint=False)
        drawn = bootstrap_quantities(model, options, quantities, together, range(len(quantities)))
        frame = drawn.tidy().assign(std_error=[own.se for own in quantities], bootstrap_std_error=drawn.se)
        columns = {str(name): tuple(frame[name].tolist()) for name in frame}
        made = drawn.bootstrap, drawn.draws, drawn.failed, drawn.seed, drawn.level, drawn._tails, drawn.notes
        result = EstimatedValues(*made, drawn._interval_kind, (), columns, False, drawn.multipliers, drawn.signs)
    else:
        result = _asymptotic(model, quantities, options, scheme)
    is_single = isinstance(expressions, str) and "[*]" not in expressions and len(functions) == 1
    return replace(result, notes=(*notes, *result.notes), _labels=tuple(functions), _is_single=is_single)


def _read(model: Model, expressions: Expressions) -> dict[Label, Smooth]:
    texts = [expressions] if isinstance(expressions, str) else expressions
    if not isinstance(texts, Mapping | Sequence | pd.Series | np.ndarray) or not len(texts):
        raise OptionError(
            f"estimate takes an expression such as '2 * {model.terms[-1]}', a list of them, or a dict from labels to "
            f"them, and not {expressions!r:.60}."
        )
    found: dict[Label, Smooth] = {}
    labelled = texts.items() if isinstance(texts, Mapping | pd.Series) else ((None, text) for text in texts)
    for label, text in labelled:
        functions: dict[Any, Smooth] = parse_function(text, model.terms, model.design)
        if label is not None and len(functions) == 1:
            plain = label.item() if isinstance(label, np.generic) else label
            functions = dict.fromkeys([plain if isinstance(plain, numbers.Real) else str(plain)], *functions.values())
        elif label is not None:
            functions = {f"{label}: {name}": function for name, function in functions.items()}
        if repeated := found.keys() & functions:
            raise OptionError(f"{repeated.pop()!r} is listed twice. Remove one.")
        found |= functions
    return found


def _asymptotic(
    model: Model, quantities: Sequence[Quantity], options: IntervalOptions, scheme: Scheme
) -> EstimatedValues:
    if options.adjust or options.interval:
        schemes = " or ".join(drawing(supported_schemes(type(model))))
        raise OptionError(f"{'adjust' if options.adjust else 'interval'} needs draws. Set bootstrap to {schemes}.")
    tails, degrees = choose_tails(model, scheme, options.tails), model.residual_degrees
    values, errors = np.array([(own.estimate, own.se) for own in quantities]).T
    usable = np.where(errors > 0, errors, np.nan)
    reach = np.sqrt(wald_critical_value(2 * options.level / len(SIDES[tails]), 1, degrees)) * errors
    ends = (values + side * (reach if -side in SIDES[tails] else np.inf) for side in (-1, 1))
    figures = values, errors, t_p_value(values / usable, tails, degrees), *ends
    names = "estimate", "std_error", "p_value", "lower", "upper"
    columns = {name: tuple(own.tolist()) for name, own in zip(names, figures, strict=True)}
    notes = (*model.caution(), *(no_effect(name, "there is no bootstrap") for name in scheme.wild_options))
    return EstimatedValues(scheme.name, 0, 0, None, options.level, tails, notes, "asymptotic", (), columns, False)
