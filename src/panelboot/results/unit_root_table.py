"""The table that papers print: every unit-root test on several variables, in levels and in differences."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from panelboot.data.panel import Panel
from panelboot.diagnostics import UNIT_ROOT_TESTS
from panelboot.diagnostics.time_series_options import LagOptions, rule_in_words
from panelboot.display.table import STARS_IN_WORDS, Marked, Probability, Table, starred
from panelboot.errors import DataError, EstimationError, FormulaError, OptionError, listing
from panelboot.formula.build import as_formula, build_design
from panelboot.inference.bootstrap.draws import DrawOptions
from panelboot.options import choose
from panelboot.results.diagnosis import Diagnosis, run_diagnostic
from panelboot.results.wald import method_in_words
from panelboot.simulation.streams import fresh_seed

_FIELDS = "statistic", "p_value", "asymptotic_p_value", "nobs", "settings", "bootstrap", "draws", "failed", "seed"


class _Entry(NamedTuple):
    variable: str
    form: str
    test: str
    result: Diagnosis | None
    notes: tuple[str, ...]  # without a result, why there is none

    @property
    def column(self) -> str:
        return self.variable if self.form == "level" else f"diff({self.variable})"


def tabulate_unit_roots(
    variables: str | Sequence[str],
    panel: Panel,
    tests: str | Sequence[str] | None,
    options: Mapping[str, object],
    draws: DrawOptions,
) -> tuple[Table, list[str]]:
    """With those of its notes that deserve a warning. A test that the data do not allow leaves a blank and a note."""
    asked = _options_by_test(list(UNIT_ROOT_TESTS) if tests is None else _names(tests, "tests"), options)
    draws = draws.model_copy(update={"seed": fresh_seed() if draws.seed is None else draws.seed})
    entries = [entry for name in _names(variables, "variables") for entry in _entries(name, panel, asked, draws)]
    results = [entry.result for entry in entries if entry.result]
    if not results:
        raise DataError(entries[0].notes[0])
    rows: list[list[object]] = []
    for test in asked:
        own = [entry.result for entry in entries if entry.test == test]
        rows.append([test, UNIT_ROOT_TESTS[test].null, *(r and starred(r.statistic, r.p_value) for r in own)])
        rows.append(["", "", *(r and Marked.of(Probability(r.p_value), "[{}]") for r in own)])
    tidy = [
        [*entry[:3], UNIT_ROOT_TESTS[entry.test].null, *(getattr(entry.result, name, None) for name in _FIELDS)]
        for entry in entries
    ]
    cautions = list(_cautions(entries))
    return Table(
        ["test", "null hypothesis", *dict.fromkeys(entry.column for entry in entries)],
        rows,
        "Panel unit-root tests",
        [*_how_to_read(results[0], asked), *cautions],
        data=Table(["variable", "form", "test", "null", *_FIELDS], tidy),
    ), cautions


def _names(given: object, what: str) -> list[str]:
    names = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not names or not all(isinstance(name, str) for name in names):
        raise OptionError(f"{what} should be a name or a list of names, not {given!r:.80}.")
    return list(dict.fromkeys(str(name).strip() for name in names))


def _options_by_test(tests: list[str], options: Mapping[str, object]) -> dict[str, dict[str, object]]:
    fields = {
        test: UNIT_ROOT_TESTS[choose("unit-root test", test, list(UNIT_ROOT_TESTS))].options_type.model_fields
        for test in tests
    }
    for name in options:
        choose("option for these tests:", name, list(dict.fromkeys(key for own in fields.values() for key in own)))
    return {test: {name: value for name, value in options.items() if name in own} for test, own in fields.items()}


def _entries(
    variable: str, panel: Panel, asked: Mapping[str, dict[str, object]], draws: DrawOptions
) -> Iterator[_Entry]:
    if as_formula(variable) == variable:
        raise FormulaError(f"The table takes variables, not the formula {variable!r}. List them, as in ['y', 'x'].")
    levels = build_design(as_formula(variable), panel)
    differences = build_design(as_formula(f"diff({variable})"), panel)
    # Differencing turns a trend into an intercept, and needs no note that it costs a period.
    for form, design, changes in ("level", levels, {}), ("difference", differences, {"trend": False}):
        for test, options in asked.items():
            try:
                result = run_diagnostic(test, design, options | changes, draws)
            except (DataError, EstimationError) as error:
                yield _Entry(variable, form, test, None, (str(error),))
            else:
                yield _Entry(variable, form, test, result, (*levels.notes, *result.notes[len(design.notes) :]))


def _how_to_read(result: Diagnosis, asked: Mapping[str, Mapping[str, object]]) -> Iterator[str]:
    options = {name: value for own in asked.values() for name, value in own.items()}
    trend = ", and in levels a trend" if options.get("trend") else ""
    yield f"Each unit has an intercept{trend}." if options.get("constant", True) else "The units have no intercepts."
    if options.get("demean"):
        yield "Each period's mean across units is taken out."
    if any(issubclass(UNIT_ROOT_TESTS[test].options_type, LagOptions) for test in asked):
        lags = options.get("lags", LagOptions().lags)
        chosen = (
            f"Lags are chosen for each unit by {rule_in_words(str(lags))}; the table's CSV and JSON forms show them."
        )
        yield f"Lags: {lags}." if isinstance(lags, int) else chosen
    if result.seed is not None:
        yield f"P-values, in brackets, are from a {method_in_words(result.bootstrap, result.draws, result.seed)}."
    else:
        cips = ", except that of cips, which is approximated from its critical values" if "cips" in asked else ""
        yield f"P-values, in brackets, are asymptotic and assume independent units{cips}."
    yield STARS_IN_WORDS


def _cautions(entries: Sequence[_Entry]) -> Iterator[str]:
    """Each note once with its variables, and for each test the first reason for a blank."""
    owners: dict[str, dict[str, None]] = {}
    blanks: dict[str, list[_Entry]] = {}
    for entry in entries:
        if entry.result is None:
            blanks.setdefault(entry.test, []).append(entry)
        for note in entry.notes if entry.result else ():
            owners.setdefault(note, {})[entry.variable] = None
    yield from (f"{listing(variables)}: {note}" for note, variables in owners.items())
    for test, (first, *rest) in blanks.items():
        others = f" It also has none for {listing(entry.column for entry in rest)}." if rest else ""
        yield f"{test} has no result for {first.column}. {first.notes[0]}{others}"
