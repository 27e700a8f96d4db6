"""Models side by side, as a paper prints them."""

import itertools
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence

from panelboot.display.table import STARS_IN_WORDS, Marked, Probability, Table, starred
from panelboot.errors import OptionError
from panelboot.formula.expressions import formula_sides
from panelboot.formula.parts import formula_parts
from panelboot.inference.hypotheses import STATISTIC_NAMES
from panelboot.inference.p_values import ONE_SIDED
from panelboot.options import choose
from panelboot.public import public
from panelboot.results.coefficients import CoefficientBootstrap, adjustment_in_words
from panelboot.results.column import Column, from_records
from panelboot.results.fit import Fit
from panelboot.results.fit_record import FitRecord, absorbed_effects, clustered_by, same_coefficients, shown_options
from panelboot.results.values import EstimatedValues
from panelboot.results.wald import WaldTest, method_in_words

ColumnResults = Fit | Sequence[Fit | CoefficientBootstrap | WaldTest | EstimatedValues]


@public
def table(
    *models: ColumnResults | Mapping[str, ColumnResults],
    title: str = "",
    labels: Mapping[str, str] | None = None,
    stars: bool = True,
    notes: bool = True,
) -> Table:
    """A table with a column for each model.

    Args:
        *models: Each is a fit, or a list of a fit with its bootstrap, tests and estimated values. A dict of them
            gives their headings.
        title: The caption.
        labels: What to print for some terms or hypotheses, such as {"log(k)": "Capital"}.
        stars: Mark p-values of at most 0.1, 0.05 and 0.01.
        notes: Print each model's options and notes, and not only how to read the table.

    Returns:
        An object that prints, and has `latex`, `markdown`, `html`, `text`, `csv`, `json` and `save(path)`.
    """
    named: list[tuple[object, ColumnResults]] = []
    for model in models:
        named += model.items() if isinstance(model, Mapping) else [(f"({len(named) + 1})", model)]
    if not named:
        raise OptionError("A table needs at least one fit, as in table(fit) or table({'Pooled': fit}).")
    return side_by_side([_column(str(name), results) for name, results in named], title, labels, stars, notes)


def side_by_side(
    columns: Sequence[Column],
    title: str = "",
    labels: Mapping[str, str] | None = None,
    stars: bool = True,
    notes: bool = True,
) -> Table:
    terms = _aligned(_term_cells(column, stars) for column in columns)
    tests = _aligned(_test_cells(column) for column in columns)
    facts = _aligned(_facts(column) for column in columns)
    facts[2:2] = _roles([column.fit._stored for column in columns])
    records = [{"model": c.name, **record, "nobs": c.fit.nobs} for c in columns for record in c.records()]
    return Table(
        ["", *(column.name for column in columns)],
        _relabelled([*terms, *tests, *facts], labels or {}),
        title,
        list(_notes(columns, stars, notes)),
        rules=(len(terms), len(terms) + len(tests)),
        data=from_records(records),
    )


def _column(name: str, results: ColumnResults) -> Column:
    parts = list(results) if isinstance(results, list | tuple) else [results]
    fits = [part for part in parts if isinstance(part, Fit)]
    bootstraps = [part for part in parts if isinstance(part, CoefficientBootstrap)]
    tests = [part for part in parts if isinstance(part, WaldTest)]
    values = [part for part in parts if isinstance(part, EstimatedValues)]
    if len(fits) != 1 or len(bootstraps) > 1 or len(parts) > 1 + len(bootstraps) + len(tests) + len(values):
        raise OptionError(
            f"Model {name} must be one fit, or a list such as [fit, fit.bootstrap(), fit.test(...)]. "
            "Pass several models as separate arguments, or as a dict."
        )
    if bootstraps and not _is_of(bootstraps[0], fits[0]):
        raise OptionError(f"The bootstrap of model {name} is of another fit. Pair each fit with its own.")
    if len({test.hypothesis for test in tests}) < len(tests):
        raise OptionError(f"Model {name} has two tests of one hypothesis. Give each a column of its own.")
    labels = [str(label) for own in values for label in own.tidy().index]
    if len(set(labels)) < len(labels):
        raise OptionError(f"Model {name} has two estimated values with one label. Give each a label of its own.")
    return Column(name, fits[0], next(iter(bootstraps), None), tests, values)


def _is_of(bootstrap: CoefficientBootstrap, fit: Fit) -> bool:
    """It may cover only some of the terms."""
    some = bootstrap.tidy()["estimate"]
    return set(some.index) <= set(fit.coef.index) and same_coefficients(
        some.reindex(fit.coef.index).fillna(fit.coef), fit._stored
    )


def _aligned(columns: Iterable[Mapping[str, Sequence[object]]]) -> list[list[object]]:
    """Rows for each label in any column. A label may have several lines, and is shown on its first."""
    cells = list(columns)
    rows = []
    for label in dict.fromkeys(label for column in cells for label in column):
        lines = itertools.zip_longest(*(column.get(label, ()) for column in cells))
        rows += [[label if at == 0 else "", *line] for at, line in enumerate(lines)]
    return rows


def _relabelled(rows: list[list[object]], labels: Mapping[str, str]) -> list[list[object]]:
    """Backticks are for typing a name, not for reading it."""

    def unquoted(name: object) -> str:
        return re.sub(r"`([^`]+)`", r"\1", str(name))

    names = [unquoted(row[0]) for row in rows]
    new = {choose("row to label", unquoted(old), list(filter(None, names))): str(text) for old, text in labels.items()}
    return [[new.get(name, name), *row[1:]] for name, row in zip(names, rows, strict=True)]


def _term_cells(column: Column, stars: bool) -> dict[str, list[Marked]]:
    """An estimated value that is named like a term takes its place."""
    cells = {}
    for result in column.bootstrap or column.fit, *column.values:
        for term, row in result.tidy().iterrows():
            p_value = row.get("adjusted_p_value", row["p_value"])
            cells[str(term)] = [starred(row["estimate"], p_value if stars else 1), Marked.of(row["std_error"], "({})")]
            if not isinstance(result, Fit) and result.draws:
                cells[str(term)].append(Marked.of(Probability(p_value), "[{}]"))
    return cells


def _test_cells(column: Column) -> dict[str, list[float]]:
    """The hypotheses that were asked for, and then the estimator's own tests, such as Hansen's."""
    own = column.fit.tests[["statistic", "p_value"]].dropna().itertuples()
    tests = [*((test.hypothesis, test.statistic, test.p_value) for test in column.tests), *own]
    return {name: [statistic, Marked.of(Probability(p_value), "[{}]")] for name, statistic, p_value in tests}


def _facts(column: Column) -> dict[str, list[object]]:
    stored = column.fit._stored
    units, periods = stored["shape"]
    facts = {
        "Outcome": formula_sides(stored["formula"])[0],
        "Estimator": stored["title"],
        "Units": units,
        "Periods": periods,
        "Observations": column.fit.nobs,
    }
    return {label: [value] for label, value in facts.items()}


def _roles(records: Sequence[FitRecord]) -> list[list[object]]:
    """A row for each role that some model gives to variables, since nothing else need show that they differ in it."""
    rows: list[list[object]] = []
    parts, options = [formula_parts(own["formula"]) for own in records], [shown_options(own) for own in records]
    if any(own.effects for own in parts):
        rows.append(["Absorbed effects", *(", ".join(absorbed_effects(own)) for own in records)])
    if any(own.instruments for own in parts):
        rows += [
            ["Instrumented", *(own.endogenous for own in parts)],
            ["Instruments", *(own.instruments for own in parts)],
        ]
    if any("cluster" in own for own in options):
        rows.append(["Clustered by", *map(clustered_by, records)])
    for label, name in ("Weights", "weights"), ("Sample", "sample"):
        if any(name in own for own in options):
            rows.append([label, *(own.get(name, "") for own in options)])
    return rows


def _notes(columns: Sequence[Column], stars: bool, in_full: bool) -> Iterator[str]:
    """Each note once, with the names of its models unless it is about them all."""
    owners: dict[str, list[str]] = {}
    for column in columns:
        for note in dict.fromkeys([*_legend(column), *(_remarks(column) if in_full else ())]):
            owners.setdefault(note, []).append(column.name)
    yield from (note if len(names) == len(columns) else f"{', '.join(names)}: {note}" for note, names in owners.items())
    if stars:
        yield STARS_IN_WORDS


def _legend(column: Column) -> Iterator[str]:
    if column.bootstrap:
        yield f"Standard errors in parentheses and p-values in brackets are from {_method(column.bootstrap)}."
        if side := ONE_SIDED.get(column.bootstrap._tails):
            yield f"The coefficients' p-values are one-sided, against values {side} than zero."
    else:
        yield "Asymptotic standard errors are in parentheses."
    for own in column.values:
        drawn = f", and p-values in brackets from {_method(own)}" if own.draws else ""
        yield f"Functions of the coefficients have standard errors by the delta method{drawn}."
        if side := ONE_SIDED.get(own.tails):
            yield f"The p-values of those functions are one-sided, against values {side} than zero."
    for family in column.bootstrap, *column.values:
        if family and family.adjusted_p_value is not None:
            yield adjustment_in_words(len(family.tidy()))
    if len(column.fit.tests):
        yield "The estimator's own tests have their statistics, with asymptotic p-values in brackets."
    for test in column.tests:
        source = _method(test) if test.draws else "their asymptotic distribution"
        kind = STATISTIC_NAMES[test.statistic_kind]
        yield f"Hypotheses have {kind} statistics, with p-values in brackets from {source}."
        if side := ONE_SIDED.get(test.tails):
            yield f"The test of {test.hypothesis} is one-sided, against a {side} left side."


def _remarks(column: Column) -> Iterator[str]:
    stored, bootstrap = column.fit._stored, column.bootstrap
    if options := [f"{name} {value}" for name, value in shown_options(stored).items()]:
        yield f"Options: {', '.join(options)}."
    if len(summary := column.fit.summary):
        yield "; ".join(f"{name}: {value:.7g}" for name, value in summary.items()) + "."
    yield from (f"{name}: {note}" for name, note in column.fit.tests["note"].items() if note)
    yield from (bootstrap or column.fit).notes
    yield from (note for result in column.tests for note in result.notes)
    yield from (note for result in column.values for note in result.notes)
    yield from () if bootstrap else column.fit._cautions()


def _method(result: CoefficientBootstrap | WaldTest | EstimatedValues) -> str:
    return f"the {method_in_words(result.bootstrap, result.draws, result.seed, result.multipliers, result.signs)}"
