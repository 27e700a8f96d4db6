"""Write a first study for a panel: one that is known to run, with comments on what to change."""

import contextlib
import dataclasses
import itertools
import keyword
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import yaml

from panelboot.data.panel import Panel
from panelboot.data.read_options import Balance
from panelboot.errors import DataError, EstimationError, OptionError, PanelbootError
from panelboot.formula.build import build_design
from panelboot.formula.design import Design
from panelboot.inference.bootstrap.schemes import SCHEMES, Scheme, drawing, supported_schemes
from panelboot.inference.capabilities import RestrictedFit
from panelboot.inference.model import Estimator, Model
from panelboot.inference.truth import fitted_truth
from panelboot.simulation.streams import fresh_seed
from panelboot.studies.methods import Method, ModelSpec
from panelboot.studies.procedures.draws import CoefficientDraws
from panelboot.studies.sources import data_point

# So that the first run takes seconds.
_MOST_UNITS = {"parks": 30, "fe": 200}
_MOST_PERIODS = 100

_ESTIMATES = """\
# Run this file with `panelboot run`, and open the report that it names.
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
    model: &model {model}  # `panelboot fit --help` lists the estimators and their options
    # The first so many units and periods; the data have N = {units} and T = {periods}. Without a grid, all are used.
    grid: &grid {grid}
    methods: [{scheme}]
    draws: 999
"""
_SIMULATIONS = """
  # Can the tests be trusted on data like these? A 5% test should reject 5% of true hypotheses.
  - name: size
    kind: rejection
    data: *data
    formula: *formula
    model: *model
    grid: {size_grid}
    tests: &tests  # linear equations on the terms, each with a name
      zero: {hypothesis}
    methods: [asymptotic, {scheme}]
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
    methods: [{scheme}]
    replications: 200
    draws: 199
"""
_NO_SIMULATIONS = """
  # To measure the bias, size or power of {estimator} on data like these, add an experiment of kind estimation or
  # rejection with the same data, formula and model. Each replication refits it, so start with a hundred.
"""


class _Plan(NamedTuple):
    model: Mapping[str, object]
    balance: Balance | None
    units: int
    periods: int


def starter_study(panel: Panel, data: Mapping[str, object], formula: str | None, model: Mapping[str, object]) -> str:
    """`data` holds the study keys by which the panel was read, and `model` those of an estimator if one is wanted."""
    if model:
        ModelSpec.model_validate(model).resolve()
    refusals: list[str] = []
    for candidate in [formula] if formula else _formulas(panel):
        try:
            plans = list(_plans_for(model, panel, candidate) if model else _plans(panel, candidate))
        except DataError as error:
            plans, refusals = [], [*refusals, f"With {candidate!r}: {error}"]
        for plan in plans:
            try:
                return _study(dataclasses.replace(panel, balance=plan.balance), data, candidate, plan)
            except (DataError, EstimationError) as error:
                refusals.append(f"With {candidate!r}: {error}")
    reason = refusals[0] if refusals else "No column of numbers varies within units."
    other = "" if model or not refusals else " Or name an estimator with --estimator, such as lsdvc if it is dynamic."
    raise DataError(f"Cannot write a study that would run on these data. {reason}{other}")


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


def _plans(panel: Panel, formula: str) -> Iterator[_Plan]:
    """Parks FGLS if the panel is long enough for it, else fixed effects, else Parks FGLS on some of the units."""
    design, balance = build_design(formula, panel), panel.balance
    if len(design.y) < np.prod(design.shape) or design.calendar.gaps():
        balance = "largest-block"
        design = build_design(formula, dataclasses.replace(panel, balance=balance))
    units, periods = design.shape[0], min(design.shape[1], _MOST_PERIODS)
    if units < periods:
        yield _Plan({"estimator": "parks"}, balance, min(units, _MOST_UNITS["parks"]), periods)
    yield _Plan({"estimator": "fe", "cov": "cluster-unit"}, balance, min(units, _MOST_UNITS["fe"]), periods)
    yield _Plan({"estimator": "parks"}, balance, max(min(units, periods // 2, _MOST_UNITS["parks"]), 1), periods)


def _plans_for(model: Mapping[str, object], panel: Panel, formula: str) -> Iterator[_Plan]:
    """The whole panel, or its largest block if the estimator needs a balanced one."""
    rows = ModelSpec.model_validate(model).resolve().rows_formula
    balances: list[Balance | None] = [panel.balance] if panel.balance else [None, "largest-block"]
    for balance in balances:
        yield _Plan(model, balance, **data_point(dataclasses.replace(panel, balance=balance), formula, rows).values)


def _scheme(model: Model) -> Scheme:
    return SCHEMES[drawing(supported_schemes(type(model)))[0]]()


def _study(panel: Panel, data: Mapping[str, object], formula: str, plan: _Plan) -> str:
    estimator = ModelSpec.model_validate(plan.model).resolve()
    cut = partial(data_point, panel, formula, estimator.rows_formula)
    model = _fitted(estimator, cut(plan.periods, plan.units).design)
    keys = {**data, "balance": plan.balance} if plan.balance else data
    values: dict[str, object] = {
        "title": f"A first study of {Path(str(data['file'])).name}",
        "seed": fresh_seed(),
        "formula": formula,
        "model": dict(plan.model),
        "estimator": model.name,
        "scheme": _scheme(model).name,
        **cut().values,
        "grid": {"units": plan.units, "periods": plan.periods},
    }
    if simulates := _simulates_quickly(model):
        sizes, tested = {plan.units}, _tested(model)
        with contextlib.suppress(PanelbootError):
            _fitted(estimator, cut(plan.periods, half := max(plan.units // 2, 1)).design)
            sizes.add(half)
        step = float(f"{1.5 * model.estimate.std_errors[tested]:.1g}")
        values |= {
            "size_grid": {"units": sorted(sizes), "periods": plan.periods},
            "hypothesis": f"{model.terms[tested]} = 0",
            "alternatives": [float(f"{step * count:.2g}") for count in range(5)],
        }
    data_lines = "\n".join(f"      {key}: {_inline(value)}" for key, value in keys.items())
    template = _ESTIMATES + (_SIMULATIONS if simulates else _NO_SIMULATIONS)
    return template.format(data=data_lines, **{name: _inline(value) for name, value in values.items()})


def _fitted(estimator: Estimator, design: Design) -> Model:
    """Refuses whatever the study would."""
    model = estimator.fit(design)
    CoefficientDraws(Method("", estimator, _scheme(model)), model, None, None)
    return model


def _simulates_quickly(model: Model) -> bool:
    """A fit with instruments, or with clusters that split both units and periods, is refused as a truth."""
    if isinstance(model, RestrictedFit):
        with contextlib.suppress(OptionError):
            return bool(fitted_truth(model, fixed_regressors=True))
    return False


def _tested(model: Model) -> int:
    return int(model.terms[0] == "Intercept" and len(model.terms) > 1)


def _inline(value: object) -> str:
    """As YAML on one line, quoted wherever it must be."""
    style = '"' if isinstance(value, str) and not value.isprintable() else None
    text = yaml.safe_dump(
        value, default_flow_style=True, default_style=style, allow_unicode=True, sort_keys=False, width=float("inf")
    )
    return text.removesuffix("...\n").strip()
