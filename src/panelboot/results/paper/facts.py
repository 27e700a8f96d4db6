"""The rows that say what each model is, and how well it fits."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence

from panelboot.display.table import Marked
from panelboot.formula.expressions import formula_sides
from panelboot.formula.parts import effect_terms, formula_parts, split_outside_brackets
from panelboot.results.column import Column
from panelboot.results.fit import Fit
from panelboot.results.fit_record import FitRecord, absorbed_effects, clustered_by, shown_options
from panelboot.results.paper.names import category, matching, unquoted
from panelboot.results.paper.numbers import decimal, probability

Rows = dict[str, list[object]]  # by label, with a cell for each model
Naming = Callable[[str], str]  # from a variable to its label

_SHORT_TITLES = {
    "Pooled OLS": "OLS",
    "Weighted least squares": "WLS",
    "Two-stage least squares": "2SLS",
    "Fixed effects": "FE",
    "Parks FGLS": "Parks",
    "Shrunk Parks FGLS": "Shrunk Parks",
    "Between units": "Between",
    "Anderson-Hsiao": "Anderson-Hsiao",
    "Bias-corrected LSDV": "LSDVc",
    "Sample selection": "Selection",
}
# These give each unit an intercept without having an option that says so.
_BY_UNIT = "mg", "cce", "cs-dl", "cs-ardl", "cs-ecm", "pmg", "dols", "fmols", "vecm"
_SHAPE = "Observations", "Units", "Periods"
_FIGURES = {
    "r_squared": "R\u00b2",
    "within_r_squared": "Within R\u00b2",
    "log_likelihood": "Log-likelihood",
    "instruments": "Number of instruments",
    "clusters": "Clusters",
}
_TESTS = {"hansen": "Hansen", "sargan": "Sargan", "ar1": "AR(1)", "ar2": "AR(2)", "hausman": "Hausman", "CD": "CD"}


def heading_rows(records: Sequence[FitRecord], name: Naming) -> Rows:
    return {
        "Outcome": [name(outcome(own)) for own in records],
        "Estimator": [_short_title(own) for own in records],
    }


def row_names(fits: Sequence[Fit]) -> list[str]:
    """Of all the rows that these fits could have, before any is labelled."""
    records = [fit._stored for fit in fits]
    own = [label for fit in fits for label, _ in _own_figures(fit, None).values()]
    return list(dict.fromkeys([*heading_rows(records, str), *design_rows(records, (), str), *_SHAPE, *own]))


def outcome(record: FitRecord) -> str:
    return formula_sides(record["formula"])[0].strip()


def variables(record: FitRecord) -> list[str]:
    """Those that these rows name, and that may so be given labels."""
    parts, panel = formula_parts(record["formula"]), record["panel"]
    effects = [term for text in absorbed_effects(record) for term in effect_terms(_quoted(text, record))]
    of_effects = [own.text for term in effects for own in (*term.groups, *term.slopes)]
    roles = [*clustered_by(record).split(" and "), str(shown_options(record).get("weights", ""))]
    instrumented = _summands(parts.endogenous) + _summands(parts.instruments)
    return [outcome(record), panel.unit, panel.time, *of_effects, *roles, *instrumented]


def design_rows(records: Sequence[FitRecord], shown: Collection[str], name: Naming) -> Rows:
    """A row for each effect and each role that some model has. Dummies that are hidden count as effects."""
    effects, dummies = [_effects(own, name) for own in records], [_dummies(own, name) for own in records]
    listed = {label for own in effects for label in own}
    listed |= {label for own in dummies for term, label in own.items() if term not in shown}
    for own, as_dummies in zip(effects, dummies, strict=True):
        own += [label for label in as_dummies.values() if label in listed]
    rows: Rows = {
        label[0].upper() + label[1:]: ["Yes" if label in own else "No" for own in effects]
        for label in dict.fromkeys(label for own in effects for label in own)
    }
    parts, options = [formula_parts(own["formula"]) for own in records], [shown_options(own) for own in records]
    roles = {
        "Instrumented": [", ".join(map(name, _summands(own.endogenous))) for own in parts],
        "Instruments": [", ".join(map(name, _summands(own.instruments))) for own in parts],
        "Weights": [name(str(own.get("weights", ""))) for own in options],
        "Clustered by": [" and ".join(map(name, clustered_by(own).split(" and "))) for own in records],
        "Sample": [unquoted(str(own.get("sample", ""))) for own in options],
    }
    return rows | {label: list(cells) for label, cells in roles.items() if any(cells)}


def fit_rows(fits: Sequence[Fit], asked: Sequence[str] | None, digits: int | None) -> Rows:
    shapes = zip(*((own.nobs, *own._stored["shape"]) for own in fits), strict=True)
    rows: Rows = {label: list(map(int, counts)) for label, counts in zip(_SHAPE, shapes, strict=True)}
    figures = [_own_figures(fit, digits) for fit in fits]
    names = list(dict.fromkeys(name for own in figures for name in own))
    usual = [name for name in _FIGURES if name in names] + [name for fit in fits for name in _usual_tests(fit)]
    for name in usual if asked is None else [own for text in asked for own in matching(text, names, "fit_statistics")]:
        for at, own in enumerate(figures):
            if name in own:
                rows.setdefault(own[name][0], [None] * len(fits))[at] = own[name][1]
    return rows


def _own_figures(fit: Fit, digits: int | None) -> Mapping[str, tuple[str, object]]:
    """By name, the label and the cell of each figure of the summary and of each test."""
    found: dict[str, tuple[str, object]] = {}
    for name, value in fit._stored["summary"].items():
        is_count = float(value).is_integer() and "squared" not in name
        cell = int(value) if is_count else Marked.of(value, "{}", decimal(value, digits, min(abs(value), 10)))
        found[name] = _FIGURES.get(name, name[0].upper() + name[1:].replace("_", " ")), cell
    for name, statistic, p_value in fit.tests[["statistic", "p_value"]].dropna().itertuples():
        if first_stage := re.fullmatch("first stage of (.*)", name):
            is_alone = fit.tests.index.str.startswith("first stage").sum() == 1
            label = "First-stage F" + ("" if is_alone else f", {first_stage[1]}")
            found[name] = label, Marked.of(statistic, "{}", decimal(statistic, 1))
        else:
            label = f"{_TESTS.get(name, name[0].upper() + name[1:])} test, p-value"
            found[name] = label, Marked.of(p_value, "{}", probability(p_value, digits))
    return found


def _usual_tests(fit: Fit) -> list[str]:
    """Not those that come by the dozen, nor Sargan's beside Hansen's."""
    names = list(fit.tests[["statistic", "p_value"]].dropna().index)
    return [own for own in names if "(" not in own.split(" ")[0] and not (own == "sargan" and "hansen" in names)]


def _summands(text: str) -> list[str]:
    return split_outside_brackets(text, "+")


def _short_title(record: FitRecord) -> str:
    name = record["estimator"]
    if name == "gmm" and record["options"].get("system"):
        return "System GMM"
    is_own_code = record["title"] == name
    return str(_SHORT_TITLES.get(record["title"], name if is_own_code else name.upper()))


def _quoted(effect: str, record: FitRecord) -> str:
    return f"`{effect}`" if effect in (record["panel"].unit, record["panel"].time) else effect


def _effects(record: FitRecord, name: Naming) -> list[str]:
    panel, labels = record["panel"], []
    if record["estimator"] in _BY_UNIT or record["options"].get("slopes") == "unit":
        has_intercept = not re.search(
            r"[~+]\s*0\s*(\+|$)|-\s*1\s*([+-]|$)", formula_parts(record["formula"]).regression
        )
        labels += [f"{name(panel.unit)} effects"] * has_intercept
        labels += [f"{name(panel.unit)} trends"] * bool(record["options"].get("trend"))
    for term in (own for text in absorbed_effects(record) for own in effect_terms(_quoted(text, record))):
        groups = " \u00d7 ".join(name(own.text) for own in term.groups)
        labels += [f"{groups} effects"] * term.intercept
        for slope in term.slopes:
            is_trend = unquoted(slope.text) in (panel.time, "trend()")
            labels.append(f"{groups} trends" if is_trend else f"{groups} slopes on {name(slope.text)}")
    return labels


def _dummies(record: FitRecord, name: Naming) -> dict[str, str]:
    """By term, the row of effects that can stand for each dummy."""
    rows = {}
    for term in record["terms"]:
        bare = term.removeprefix("selection:") if record["estimator"] == "selection" else term
        if found := category(bare):
            rows[term] = f"{name(found[0])} effects" + " in selection" * (bare != term)
    return rows


def other_names(columns: Sequence[Column]) -> tuple[list[str], list[str]]:
    """Besides the terms, the rows that may be dropped or labelled, and the variables that may be labelled."""
    rows = [*row_names([own.fit for own in columns]), *(test.hypothesis for own in columns for test in own.tests)]
    return rows, [name for own in columns for name in variables(own.fit._stored)]
