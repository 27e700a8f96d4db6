"""Run a comparison on one panel in this process, or write it as a study."""

import os
import shlex
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pydantic
import yaml
from threadpoolctl import threadpool_limits

from panelboot import limits
from panelboot.advice.candidates import candidates
from panelboot.advice.results import Advice, WrittenStudy
from panelboot.data.panel import Panel
from panelboot.display.progress import Progress, duration
from panelboot.errors import DataError, OptionError, PanelbootError, PanelbootWarning, listing
from panelboot.formula.build import build_design
from panelboot.formula.design import Design
from panelboot.formula.parts import refuse_formula_parts
from panelboot.options import Options, parse
from panelboot.results.diagnosis import Diagnosis, run_diagnostic
from panelboot.simulation.calibration import adjusted_errors
from panelboot.simulation.streams import fresh_seed
from panelboot.stats import dependence
from panelboot.stats.effects import Effects
from panelboot.stats.grid import Grid
from panelboot.studies.kinds.comparison import ComparisonSpec, slope_of_interest
from panelboot.studies.recommendation import evidence, recommend
from panelboot.studies.sources import Point
from panelboot.studies.stored import ExperimentDetails, StoredCell

# Only for saying beforehand that the wait will be long.
_MULTIPLICATIONS_A_SECOND = 2e10
_SHARE_OF_DRAWS = 0.4  # that early stopping leaves
_LONG_SECONDS = 120
_VERY_PERSISTENT = 0.9
# Those that bear on the choice among static estimators.
_DIAGNOSTICS = "unit-effects", "hausman", "serial-correlation", "heteroskedasticity"


class AdviceOptions(Options):
    term: str | None
    replications: int = pydantic.Field(ge=100, le=10**9)
    draws: int = pydantic.Field(ge=19, le=10**8)
    seed: int | None = pydantic.Field(ge=0)
    fixed_regressors: bool


class Question:
    """A formula on a panel, set up as a comparison."""

    def __init__(self, formula: str, panel: Panel, options: AdviceOptions) -> None:
        point = Point.of(build_design(formula, panel))
        refuse_formula_parts(point.design.parts, "advise, which tries effects itself,")
        self._panel, self._design = panel, point.design
        design, self._seed = self._design, fresh_seed() if options.seed is None else options.seed
        if len(design.units) < 2 or len(design.y) < 2 * len(design.units):
            raise DataError("Advice needs at least two units, with two periods each on average. Check unit and time.")
        term, self._errors = slope_of_interest(design.terms, options.term), adjusted_errors(design)
        self._diagnoses, skipped = _diagnose(design)
        methods, notes = candidates(design, self._has_effects())
        self._notes = [*notes, *skipped]
        calibrations = ["adjusted", "memory"]
        if design.shape[1] > limits.COLOURED_PERIODS.most:
            self._notes.append(f"With over {limits.COLOURED_PERIODS.most:,} periods, only AR(1) errors are simulated.")
            calibrations.pop()
        self._keys: dict[str, Any] = {
            "name": "advice",
            "kind": "comparison",
            "data": {"file": "", "unit": panel.unit, "time": panel.time},
            "formula": formula,
            "term": term,
            "calibration": calibrations,
            "early_stopping": True,
            **options.model_dump(include={"replications", "draws", "fixed_regressors"}),
            "methods": methods,
        }
        self._spec = parse(ComparisonSpec, self._keys, "advise")
        self._cells = list(self._spec.cells(point, self._seed))

    def write_study(self, path: Path) -> WrittenStudy:
        """With the rows beside it, so that the two files can be copied to a cluster."""
        path = path.expanduser()
        data = path.parent / f"{path.stem}-data.csv"
        if existing := [file for file in (path, data) if os.path.lexists(file)]:
            raise OptionError(f"{existing[0]} exists, and is never overwritten. Choose another name for the study.")
        balance = {"balance": self._panel.balance} if self._panel.balance else {}
        keys = self._keys | {"data": self._keys["data"] | {"file": data.name} | balance}
        study = {"title": f"Which estimator for {self._design.formula}?", "seed": self._seed, "experiments": [keys]}
        try:
            self._panel.frame.to_csv(data, index=False)
            path.write_text(yaml.safe_dump(study, sort_keys=False, default_flow_style=None, width=120), "utf-8")
        except OSError as error:
            raise OptionError(f"Cannot write {path} ({error}). Choose a folder that exists and is yours.") from None
        return WrittenStudy(path, data, shlex.join(["panelboot", "run", str(path)]))

    def answer(self) -> Advice:
        cell, design = self._cells[0], self._design
        rows = self._simulate()
        chosen = recommend(rows, self._spec.main_level)
        method = next(method for method in self._keys["methods"] if method["name"] == chosen.method)
        options = {name: value for name, value in method["model"].items() if name != "estimator"}
        unit = self._panel.unit if self._panel.unit.isidentifier() else f"`{self._panel.unit}`"
        left_out: dict[str, list[str]] = {}
        for name, why in cell.details.left_out.items():
            left_out.setdefault(why.split(". ")[0].split(":")[0], []).extend([] if " + " in name else [name])
        notes = [note for note in cell.details.notes if " is left out. " not in note]
        notes += [*self._notes, *(f"Not tried: {listing(names)}. {why}." for why, names in left_out.items())]
        return Advice(
            estimator=method["model"]["estimator"],
            formula=design.formula + (f" + C({unit})" if method.get("unit_dummies") else ""),
            bootstrap=method["bootstrap"],
            term=cell.details.term,
            seed=self._seed,
            notes=tuple(notes),
            _options=options,
            _fixed_regressors=bool(design.lags_of_outcome),
            _recommendation=chosen,
            _evidence=evidence(rows),
            _dependence=self._dependence(),
            _diagnoses=tuple(self._diagnoses),
            _spec=self._spec,
        )

    def _has_effects(self) -> bool:
        """Very persistent errors cannot be told from effects. Allowing for effects is then the safer mistake."""
        differ = any(d.diagnostic == "unit-effects" and d.p_value < 0.01 for d in self._diagnoses)
        return self._errors.effect > 0 or (differ and bool(self._errors.rho[0] >= _VERY_PERSISTENT))

    def _simulate(self) -> pd.DataFrame:
        count, every = self._spec.replications, range(len(self._cells[0].procedures))
        seconds = sum(cell.cost(every) for cell in self._cells) * count * _SHARE_OF_DRAWS / _MULTIPLICATIONS_A_SECOND
        if seconds > _LONG_SECONDS:
            warnings.warn(
                f"This may take {duration(seconds)}. To use every core or a cluster, write it as a study instead: "
                "study='advice.yaml', or --study advice.yaml.",
                PanelbootWarning,
                stacklevel=5,
            )
        step, rows = 128 if seconds < _LONG_SECONDS else 16, []
        with Progress("Simulating", count * len(self._cells)) as progress, threadpool_limits(1):
            for cell in self._cells:
                simulate, parts = cell.prepare(every), []
                for start in range(0, count, step):
                    own = simulate(start, stop := min(start + step, count))
                    parts.append(
                        {name: np.hstack([one[name] for one in own if name in one]) for name in set().union(*own)}
                    )
                    progress.advance(stop - start)
                arrays = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
                stored = StoredCell(cell.values, cell.details, arrays)
                measures = self._spec.measures(stored, ExperimentDetails(self._spec.main_level))
                rows += [cell.values | measure.labels | measure._asdict() for measure in measures]
        return pd.DataFrame(rows)

    def _dependence(self) -> dict[str, float]:
        design, grid = self._design, Grid(self._design)
        residuals = grid.spread(Effects(design).fit(design.y, design.x)[0])
        return {
            "units": design.shape[0],
            "periods": design.shape[1],
            "rho": float(self._errors.rho[0]),
            "hetcoef": dependence.heteroskedasticity(residuals, grid.cells),
            "cscorr": dependence.cross_correlation(residuals, grid.cells),
            "effect_sd": self._errors.effect,
        }


def _diagnose(design: Design) -> tuple[list[Diagnosis], list[str]]:
    """The diagnostics that can be run, and a note for each of the others."""
    diagnoses, skipped = [], []
    for name in _DIAGNOSTICS:
        try:
            diagnoses.append(run_diagnostic(name, design, {}))
        except PanelbootError as error:
            skipped.append(f"No {name} test: {str(error).split('. ')[0].rstrip('.')}.")
    return diagnoses, skipped
