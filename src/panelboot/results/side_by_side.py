"""Models side by side, as a paper prints them."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace

from panelboot.display.table import STARS_IN_WORDS, Marked, Table, starred
from panelboot.options import parse
from panelboot.public import public, warn
from panelboot.results.column import Column, ModelResults, columns_of, from_records
from panelboot.results.paper import facts, notes
from panelboot.results.paper.numbers import decimal, probability
from panelboot.results.paper.options import TableOptions
from panelboot.results.paper.rows import Entry, Row, by_term, chosen_terms, entries, entries_of, labelled, labels_for

Lines = list[list[object]]
_MOST_REPEATS = 4  # More models than this name their one outcome in a note, which keeps their columns narrow.


@public
def table(
    *models: ModelResults | Mapping[str, ModelResults],
    title: str = "",
    labels: Mapping[str, str] | None = None,
    keep: str | Sequence[str] | None = None,
    drop: str | Sequence[str] | None = None,
    order: str | Sequence[str] | None = None,
    digits: int | None = None,
    below: str | Sequence[str] | None = None,
    stars: bool = True,
    fit_statistics: str | Sequence[str] | None = None,
    notes: bool | None = None,
    note: str = "",
    latex_label: str = "",
    math: bool = False,
) -> Table:
    """Make a table for a paper, with a column for each model.

    Args:
        *models: Each is a fit, or a list of a fit with its bootstrap, tests and estimated values. A dict of them
            gives their headings.
        title: The caption.
        labels: What to print for terms, variables, hypotheses or other rows, such as {"log(k)": "Capital"}. A
            variable's label passes on to its lags, levels and interactions. Terms with one label share a row.
        keep: Show only these terms, in this order. "C(year)" stands for all its levels, and * for any text.
        drop: Hide these terms or other rows. Hidden dummies are listed among the effects.
        order: Put these terms first.
        digits: How many decimals to print. By default there are three, with more for very small numbers and fewer
            for large ones.
        below: What stands under each estimate: "se", "interval" or "p-value", a list of those, or "none". By default
            it is the standard error, and also the p-value if that is a bootstrap's.
        stars: Mark p-values of at most 0.1, 0.05 and 0.01.
        fit_statistics: Which figures of `fit.summary` and which of `fit.tests` to show. By default, the usual ones.
        notes: By default the notes say how to read the table, and which options the models have. True adds every
            warning about the results, and False leaves out the options.
        note: A note of your own, such as the source of the data.
        latex_label: The name by which LaTeX refers to the table, such as "tab:main".
        math: Typeset what stands between dollar signs in the title, headings, labels and note as mathematics.

    Returns:
        A `Table`, which prints, and which `save` writes in any format.

    Example:
        >>> panel = pb.read_panel("grunfeld", unit="firm", time="year")
        >>> fits = {name: pb.fit("invest ~ value + capital", panel, name) for name in ("ols", "fe")}
        >>> pb.table(fits, keep="value", labels={"value": "Market value"}, digits=2).save("table.tex")
    """
    given = {name: value for name, value in locals().items() if name in TableOptions.model_fields}
    made, warnings = side_by_side(columns_of(models), parse(TableOptions, given, "table"))
    warn(warnings)
    return made


def side_by_side(columns: Sequence[Column], options: TableOptions) -> tuple[Table, list[str]]:
    """With what its author should be warned of. A fit raises its notes itself, but not its cautions."""
    fits, rows = [own.fit for own in columns], by_term(columns)
    records, tests = [fit._stored for fit in fits], _test_rows(columns, options.digits)
    figures = facts.fit_rows(fits, options.fit_statistics, options.digits)

    # The names of the other rows depend on the labels and on the hidden dummies, and both may in turn name those rows.
    others, variables = facts.other_names(columns)
    labels = labels_for(columns, [*rows, *others, *variables], options)
    shown, dropped = chosen_terms(list(rows), options, [*others, *facts.design_rows(records, (), labels.of)])

    def lines(named: Mapping[str, Sequence[Sequence[object]]]) -> Lines:
        kept = {labels.own(name) or name: own for name, own in named.items() if name not in dropped}
        return [line for label, own in kept.items() for line in _under_one_label(label, own)]

    def one_line_each(named: facts.Rows) -> Lines:
        return lines({name: [cells] for name, cells in named.items()})

    heading = facts.heading_rows(records, labels.of)
    is_repeated = len(columns) > _MOST_REPEATS and len(set(heading["Outcome"])) == 1 and "Outcome" not in dropped
    outcome = f"The outcome is {heading.pop('Outcome')[0]}." if is_repeated else ""
    terms = labelled(rows, shown, labels)
    below = _below(options, [entry for _, row in terms for entry in row.values()])
    blocks = [
        one_line_each(heading),
        [line for label, row in terms for line in _under_one_label(label, _term_lines(row, columns, below, options))],
        lines(tests),
        one_line_each(facts.design_rows(records, shown, labels.of)),
        one_line_each(figures),
    ]
    starts = [sum(map(len, blocks[:at])) for at, block in enumerate(blocks) if block]
    headings = [own.name for own in columns]
    authored = {options.title, options.note, *headings, *labels.authored}
    made = Table(
        ["", *headings],
        body := [line for block in blocks for line in block],
        options.title,
        footnotes := list(filter(None, [outcome, *_notes(columns, shown, below, options)])),
        rules=starts[1:],
        data=from_records([{"model": c.name, **own, "nobs": c.fit.nobs} for c in columns for own in c.records()]),
        _lines_up_points=True,
        _latex_label=options.latex_label,
        _with_mathematics=_marked([options.title, *headings, *footnotes], body, authored) if options.math else (),
    )
    return made, [*labels.unused, *([] if options.notes else notes.grouped(columns, notes.cautions))]


def _marked(texts: Sequence[str], body: Lines, authored: set[str]) -> list[str]:
    """Those that hold a formula of the author's. A dollar sign that comes from the data stays a dollar sign."""
    formulas = [own.casefold() for own in authored if "$" in own]
    cells = [*texts, *(cell for line in body for cell in line if isinstance(cell, str))]
    return [text for text in dict.fromkeys(cells) if any(own in text.casefold() for own in formulas)]


def _under_one_label(label: str, lines: Sequence[Sequence[object]]) -> Lines:
    return [["" if at else label, *line] for at, line in enumerate(lines)]


def _below(options: TableOptions, shown: Sequence[Entry]) -> list[str]:
    usual = ["se", "p-value"] if any(own.is_bootstrapped for own in shown) else ["se"]
    return [own for own in dict.fromkeys(options.below or usual) if own != "none"]


def _term_lines(row: Row, columns: Sequence[Column], below: Sequence[str], options: TableOptions) -> Lines:
    cells = [_term_cells(row[at], options) if at in row else {} for at in range(len(columns))]
    lines = [[own.get(kind) for own in cells] for kind in ("estimate", *below)]
    return [line for line in lines if any(cell is not None for cell in line)] or lines[:1]


def _term_cells(entry: Entry, options: TableOptions) -> dict[str, object]:
    estimate, se, lower, upper = (
        decimal(own, options.digits, entry.se) for own in (entry.estimate, entry.se, entry.lower, entry.upper)
    )
    p_value = probability(entry.p_value, options.digits) if entry.is_bootstrapped or options.below else ""
    return {
        "estimate": starred(entry.estimate, entry.p_value if options.stars else 1, estimate),
        "se": Marked.of(entry.se, "({})", se) if se else None,
        "interval": f"[{lower}, {upper}]" if lower and upper else None,
        "p-value": Marked.of(entry.p_value, "[{}]", p_value) if p_value else None,
    }


def _test_rows(columns: Sequence[Column], digits: int | None) -> dict[str, Lines]:
    rows: dict[str, Lines] = {}
    for at, column in enumerate(columns):
        for test in column.tests:
            statistics, p_values = rows.setdefault(test.hypothesis, [[None] * len(columns) for _ in range(2)])
            statistics[at] = Marked.of(test.statistic, "{}", decimal(test.statistic, digits, 1))
            p_values[at] = Marked.of(test.p_value, "[{}]", probability(test.p_value, digits))
    return rows


def _notes(
    columns: Sequence[Column], shown: Collection[str], below: Sequence[str], options: TableOptions
) -> Iterator[str]:
    def on_blanks(column: Column) -> list[str]:
        lacking = set(column.fit.coef.index).intersection(shown).difference(entries(column))
        return ["Terms that were not bootstrapped are left blank."] * bool(lacking)

    columns = [
        replace(own, values=[v for v in own.values if entries_of(v.tidy(), False).keys() & shown]) for own in columns
    ]
    yield from notes.key(columns, below)
    yield from notes.grouped(columns, on_blanks)
    yield from notes.grouped(columns, notes.inference)
    if options.notes is not False:
        yield from notes.grouped(columns, lambda column: notes.settings(column.fit._stored))
    if options.notes:
        yield from notes.grouped(columns, notes.warnings)
    yield from (STARS_IN_WORDS * options.stars, options.note)
