"""Write a first study for a panel: one that is known to run, with comments on what to change."""

import dataclasses
import itertools
import keyword
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
import yaml

from panelboot.bootstrap.streams import fresh_seed
from panelboot.errors import DataError, EstimationError, PanelbootError
from panelboot.estimators import resolve_estimator
from panelboot.estimators.inference import fit_null
from panelboot.estimators.model import Estimate, Model
from panelboot.panel.design import Design, build_design
from panelboot.panel.hypothesis import term_equals
from panelboot.panel.panel import Panel

_MOST_UNITS, _MOST_PERIODS = 20, 200  # so that the first run takes seconds

_TEMPLATE = """\
# A first study of {name}. Run it with `panelboot run`, and open the report that it names.
# Change what you like and run it again: only what is new gets computed.
title: {title}
seed: {seed}  # fixes every random number

experiments:
  # What do the data say? A bootstrap p-value and interval for each coefficient.
  - name: estimates
    kind: bootstrap
    data: &data  # `panelboot describe --help` explains the further keys, such as where
{data}
    # It may use log(x), lag(x), diff(x), C(group), trend() and x:z.
    formula: &formula {formula}
    model: &model {{estimator: parks}}  # add `slopes: unit` for each unit's own coefficients
    # The first so many units and periods; here there are N = {units} and T = {periods}. Parks FGLS needs T > N.
    grid: &grid {grid}
    methods: [wild]
    draws: 999

  # Can the tests be trusted on data like these? A 5% test should reject 5% of true hypotheses.
  - name: size
    kind: rejection
    data: *data
    formula: *formula
    model: *model
    grid: {size_grid}
    tests: &tests  # linear equations on the terms, each with a name
      zero: {hypothesis}
    methods: [asymptotic, parametric, wild]
    replications: 500  # enough for a first look; 10000 bring the Monte Carlo error down to 0.002
    draws: 199

  # How large must an effect be for the test to find it?
  - name: power
    kind: rejection
    data: *data
    formula: *formula
    model: *model
    grid: *grid
    tests: *tests
    alternative: {alternatives}  # the coefficient's true values
    methods: [wild]
    replications: 200
    draws: 199
"""


def starter_study(panel: Panel, data: Mapping[str, object], formula: str | None) -> str:
    """`data` holds the study keys by which the panel was read."""
    refusals = []
    for candidate in [formula] if formula else _formulas(panel):
        try:
            return _study(panel, data, candidate)
        except (DataError, EstimationError) as error:
            refusals.append(f"With {candidate!r}: {error}")
    reason = refusals[0] if refusals else "No column of numbers varies within units."
    raise DataError(f"Cannot write a study that would run on these data. {reason}")


def _formulas(panel: Panel) -> Iterator[str]:
    """On the first columns of numbers that vary within units and within periods, and are mostly there."""

    def varies(column: pd.Series) -> bool:
        spreads = (column.groupby(codes).agg(["min", "max"]) for codes in (panel.unit_codes, panel.period_codes))
        return column.notna().mean() >= 0.5 and all((spread["max"] > spread["min"]).any() for spread in spreads)

    numeric = panel.frame.drop(columns=[panel.unit, panel.time]).select_dtypes("number")
    usable = (name for name in map(str, numeric) if "`" not in name and varies(numeric[name]))
    names = [name if _is_plain(name) else f"`{name}`" for name in itertools.islice(usable, 5)]
    for count in 3, 2, 1:
        for outcome, *regressors in itertools.combinations(names, count):
            yield f"{outcome} ~ {' + '.join(regressors) or 'trend()'}"


def _is_plain(name: str) -> bool:
    return name.isidentifier() and not keyword.iskeyword(name)


def _study(panel: Panel, data: Mapping[str, object], formula: str) -> str:
    whole = build_design(formula, panel)
    if panel.balance is None and not _is_balanced(whole):
        panel, data = dataclasses.replace(panel, balance="largest-block"), {**data, "balance": "largest-block"}
        whole = build_design(formula, panel)
    if whole.lags_of_outcome:
        raise EstimationError("It lags the outcome, which simulated samples would hold fixed. Leave out that lag.")
    all_units, all_periods = whole.shape
    periods = min(all_periods, _MOST_PERIODS)
    units = max(min(all_units, periods // 2, _MOST_UNITS), 1)
    model, estimate = _fitted(build_design(formula, panel, periods, units))
    tested = _tested(model)
    sizes = [n for n in sorted({max(units // 2, 1), units}) if _can_fit(build_design(formula, panel, periods, n))]
    step = float(f"{1.5 * np.sqrt(estimate.covariance[tested, tested]):.1g}")
    name = _inline(data["file"])
    return _TEMPLATE.format(
        name=name,
        title=_inline(f"A first study of {data['file']}"),
        seed=fresh_seed(),
        data="\n".join(f"      {key}: {_inline(value)}" for key, value in data.items()),
        formula=_inline(formula),
        units=all_units,
        periods=all_periods,
        grid=_inline({"units": units, "periods": periods}),
        size_grid=_inline({"units": sizes, "periods": periods}),
        hypothesis=_inline(f"{model.terms[tested]} = 0"),
        alternatives=_inline([float(f"{step * count:.2g}") for count in range(5)]),
    )


def _fitted(design: Design) -> tuple[Model, Estimate]:
    model_type, options = resolve_estimator("parks", {})
    model = model_type(design, options)
    estimate, zero = model.estimate(), term_equals(model.terms, _tested(model), 0)
    fit_null(model, model.tester(zero), zero)
    return model, estimate


def _tested(model: Model) -> int:
    return int(model.terms[0] == "Intercept" and len(model.terms) > 1)


def _can_fit(design: Design) -> bool:
    try:
        _fitted(design)
    except PanelbootError:
        return False
    return True


def _is_balanced(design: Design) -> bool:
    return len(design.y) == np.prod(design.shape) and not design.calendar.gaps()


def _inline(value: object) -> str:
    """As YAML on one line, quoted wherever it must be."""
    style = '"' if isinstance(value, str) and not value.isprintable() else None
    text = yaml.safe_dump(
        value, default_flow_style=True, default_style=style, allow_unicode=True, sort_keys=False, width=float("inf")
    )
    return text.removesuffix("...\n").strip()
