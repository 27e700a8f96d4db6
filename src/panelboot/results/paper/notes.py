"""The notes under a table or a figure of models, in words."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

from panelboot.estimators import ESTIMATORS
from panelboot.inference.hypotheses import STATISTIC_NAMES
from panelboot.inference.p_values import ONE_SIDED
from panelboot.options import ROLE_OPTIONS
from panelboot.results.coefficients import CoefficientBootstrap, adjustment_in_words
from panelboot.results.column import Column
from panelboot.results.fit_record import FitRecord, shown_options
from panelboot.results.values import EstimatedValues
from panelboot.results.wald import WaldTest, method_in_words

_COVARIANCES = {
    "classical": "classical",
    "robust": "robust to heteroskedasticity",
    "jackknife": "by the cluster jackknife",
    "pcse": "panel-corrected",
    "driscoll-kraay": "Driscoll and Kraay's",
    "long-run": "from long-run variances",
    "analytic": "from the analytic variance",
}
# By an option's name, or by its name and value. An empty phrase marks one that changes no figure, or that has a row.
_OPTIONS: Mapping[str | tuple[str, object], str] = {
    **dict.fromkeys((*ROLE_OPTIONS, "cov", "effects", "system", "starts", "report_constant"), ""),
    ("slopes", "unit"): "slopes for each unit",
    ("ar", "none"): "no autocorrelation",
    ("ar", "common"): "a common AR(1)",
    ("ar", "unit"): "an AR(1) for each unit",
    ("errors", "iid"): "errors of one variance",
    ("errors", "heteroskedastic"): "an error variance for each unit",
    ("errors", "correlated"): "errors that are correlated across units",
    ("steps", 1): "one step",
    ("transform", "orthogonal"): "forward orthogonal deviations",
    ("small_sample", False): "no small-sample factor",
    ("corrected", False): "no bias correction",
    ("pooled", True): "pooled slopes",
    ("correction", "jackknife"): "the half-panel jackknife",
    ("correction", "recursive"): "recursive demeaning",
    ("short_run", "unit"): "short-run slopes for each unit",
    "pooled": "pooled slopes on {}",
    "collapse": "collapsed instruments",
    "instruments": "instruments from {}",
    "endogenous": "{} taken to be endogenous",
    "levels_only": "the equation in levels alone",
    "iterate": "iterated weights",
    "trend": "a trend for each unit",
    "demean": "each period's mean taken out",
    "bandwidth": "a bandwidth of {}",
    "y_lags": "lags of the outcome",
    "x_lags": "lags of the regressors",
    "cs_lags": "lags of the averages",
    "lags": "lags of the changes",
    "leads": "leads of the changes",
    "averages": "averages of {}",
    "full_sample": "averages over all values",
    "flip_factors": "draws that flip the common factors",
    "order": "a correction of order {}",
    "start": "a first estimate by {}",
    "first_step": "a first step by {}",
    "instrumented": "instruments for the lagged terms",
    "selection": "the selection equation {}",
    "copula": "the copula {}",
    "mundlak": "the units' means of the regressors",
    "restrictions": "{} imposed",
}


def grouped(columns: Sequence[Column], notes_of: Callable[[Column], Iterable[str]]) -> list[str]:
    """Each note once, with the names of its models unless it is about them all."""
    owners: dict[str, list[int]] = {}
    for at, column in enumerate(columns):
        for note in dict.fromkeys(notes_of(column)):
            owners.setdefault(note, []).append(at)
    return [note if len(own) == len(columns) else f"{_names(columns, own)}: {note}" for note, own in owners.items()]


def key(columns: Sequence[Column], below: Sequence[str]) -> Iterator[str]:
    """What stands under the estimates."""
    levels = {own for column in columns for own in _confidences(column)}
    shared = f"{min(levels)} " if len(levels) == 1 else ""
    words = {"p-value": "p-values", "interval": f"{shared}confidence intervals"}
    bracketed = [words[own] for own in below if own in words]
    clauses = ["standard errors are in parentheses"] * ("se" in below)
    if sentence := (", and " if len(bracketed) > 1 else " and ").join(
        clauses + [f"{in_words(bracketed)} are in brackets"] * bool(bracketed)
    ):
        yield sentence[0].upper() + sentence[1:] + "."
    if not shared and "interval" in below:
        yield from grouped(columns, lambda own: [f"Their confidence is {', and then '.join(_confidences(own))}."])


def _confidences(column: Column) -> list[str]:
    levels = ((column.bootstrap or column).level, *(own.level for own in column.values))
    return list(dict.fromkeys(f"{(1 - level) * 100:g}%" for level in levels))


def inference(column: Column) -> Iterator[str]:
    """Where the standard errors, intervals and p-values come from."""
    options = column.fit._stored["options"]
    if column.bootstrap:
        yield f"Inference is by {method(column.bootstrap)}."
        if side := ONE_SIDED.get(column.bootstrap._tails):
            yield f"The coefficients' p-values are one-sided, against values {side} than zero."
    else:
        yield "Inference is asymptotic."
        if (options.get("cov") in _COVARIANCES and column.fit._stored["estimator"] != "fgls") or options.get(
            "cov"
        ) == "robust":
            yield f"Standard errors are {_COVARIANCES[options['cov']]}."
    for own in column.values:
        if own.draws and (not column.bootstrap or method(own) != method(column.bootstrap)):
            yield f"Functions of the coefficients have p-values and intervals by {method(own)}."
        elif column.bootstrap and not own.draws:
            yield "Functions of the coefficients have asymptotic p-values and intervals."
        yield "Functions of the coefficients have standard errors by the delta method."
        if side := ONE_SIDED.get(own.tails):
            yield f"The p-values of those functions are one-sided, against values {side} than zero."
    for family in column.bootstrap, *column.values:
        if family and family.adjusted_p_value is not None:
            yield adjustment_in_words(len(family.tidy()))
    for test in column.tests:
        source = f"by {method(test)}" if test.draws else "from their asymptotic distribution"
        yield f"Hypotheses have {STATISTIC_NAMES[test.statistic_kind]} statistics, with p-values in brackets {source}."
        if side := ONE_SIDED.get(test.tails):
            yield f"The test of {test.hypothesis} is one-sided, against a {side} left side."


def settings(record: FitRecord) -> Iterator[str]:
    """The options that differ from the estimator's defaults."""
    estimator = ESTIMATORS.get(record["estimator"])
    defaults = {name: own.default for name, own in estimator.options_type.model_fields.items()} if estimator else {}
    changed = {name: value for name, value in shown_options(record).items() if value != defaults.get(name)}
    if phrases := [own for name, value in changed.items() if (own := _phrase(name, value))]:
        yield f"Estimated with {in_words(sorted(phrases, key=len))}."


def warnings(column: Column) -> Iterator[str]:
    yield from (f"{name}: {note}" for name, note in column.fit.tests["note"].items() if note)
    yield from (column.bootstrap or column.fit).notes
    yield from (note for result in (*column.tests, *column.values) for note in result.notes)  # type: ignore[attr-defined]
    yield from cautions(column)


def cautions(column: Column) -> tuple[str, ...]:
    """On asymptotic inference, if the column shows any."""
    return () if column.bootstrap else column.fit._cautions()


def method(result: CoefficientBootstrap | WaldTest | EstimatedValues) -> str:
    words = method_in_words(result.bootstrap, result.draws, result.seed, result.multipliers, result.signs)
    return f"the {words}" + f", in which {result.failed:,} draws failed" * bool(result.failed)


def intervals(result: CoefficientBootstrap | EstimatedValues | Column) -> str:
    if isinstance(result, Column) or not result.draws:
        return f"{(1 - result.level) * 100:g}% asymptotic confidence intervals."
    return f"{(1 - result.level) * 100:g}% confidence intervals by {method(result)}."


def in_words(items: Sequence[str], last: str = "and") -> str:
    return f"{', '.join(items[:-1])} {last} {items[-1]}" if len(items) > 1 else "".join(items)


def _names(columns: Sequence[Column], places: Sequence[int]) -> str:
    names, others = ([own.name for at, own in enumerate(columns) if (at in places) == side] for side in (True, False))
    if len(names) > 2 * len(others) + 1:
        return f"All but {in_words(others)}"
    is_run = len(places) > 2 and places[-1] - places[0] == len(places) - 1 and names[0] == f"({places[0] + 1})"
    return f"{names[0]} to {names[-1]}" if is_run else in_words(names)


def _phrase(name: str, value: object) -> str:
    if isinstance(value, str | int) and (name, value) in _OPTIONS:
        return _OPTIONS[name, value]
    text = _value_in_words(name, value)
    if name.endswith(("lags", "leads")) and name in _OPTIONS:
        words = _OPTIONS[name].replace("s of", " of", int(text == "1"))
        return f"{text} {words}" if text.isdecimal() else f"{words} {'' if text.startswith('by') else 'set to '}{text}"
    return _OPTIONS[name].format(text) if name in _OPTIONS else f"{name.replace('_', ' ')} set to {text}"


def _value_in_words(name: str, value: object) -> str:
    if isinstance(value, Mapping):
        if name == "instruments":
            spans = ((own, first, f"to {last}" if last else "and beyond") for own, (first, last) in value.items())
            return in_words([f"lags {first} {last} of {own}" for own, first, last in spans])
        return in_words([f"{count} for {own}" for own, count in value.items()])
    if isinstance(value, list | tuple):
        return in_words(list(map(str, value))) or "nothing"
    return {"aic": "by AIC", "bic": "by BIC", "hqic": "by HQIC", "True": "on", "False": "off"}.get(
        str(value), str(value)
    )
