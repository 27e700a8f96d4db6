"""Compare estimators of one slope on errors calibrated to a real panel: chapter 2 of Moundigbaye (2017)."""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Literal

import numpy as np

from panelboot.data.names import choose_term
from panelboot.errors import EstimationError, OptionError, PanelbootError
from panelboot.estimators import ESTIMATORS
from panelboot.formula.design import Design
from panelboot.formula.hypothesis import Restriction, term_equals
from panelboot.inference.model import Model
from panelboot.inference.sources import LawSource
from panelboot.kernels.status import CAUSES, OK
from panelboot.options import OneOrMore, choose
from panelboot.simulation import calibration
from panelboot.simulation.errors import ErrorLaw
from panelboot.simulation.innovations import INNOVATIONS
from panelboot.simulation.streams import Stream, derive_seed
from panelboot.stats import dependence
from panelboot.stats.grid import Grid
from panelboot.stats.rank import span
from panelboot.studies import measures
from panelboot.studies.cell import Arrays, Cell, Experiment, Measure, Simulate, fingerprint
from panelboot.studies.methods import Method, MethodSpec, refuse_repeated_names
from panelboot.studies.schema import Count, DataExperimentSpec, GridEntry, ModelSpec, grid_values, located_at
from panelboot.studies.trials import Trials, in_blocks
from panelboot.typing import Floats

# Table 2.1 of the thesis, under its names.
THESIS_ESTIMATORS: dict[str, dict[str, str]] = {
    "OLS": {"estimator": "ols"},
    "OLShet": {"estimator": "ols", "cov": "robust"},
    "OLSClusti": {"estimator": "ols", "cov": "cluster-unit"},
    "OLSClustt": {"estimator": "ols", "cov": "cluster-time"},
    "FGLShet": {"estimator": "fgls"},
    "FGLShetAR": {"estimator": "fgls", "ar": "common"},
    "FGLSParks": {"estimator": "fgls", "errors": "correlated", "ar": "common"},
    "PCSEParks": {"estimator": "pcse", "ar": "common"},
    "FGLSWhiteij": {"estimator": "fgls", "cov": "cluster-time"},
    "FGLSWhitet": {"estimator": "fgls", "cov": "cluster-unit"},
    "FGLSWhiteii": {"estimator": "fgls", "cov": "robust"},
}
DEPENDENCE_MEASURES = "hetcoef", "rhohat", "cscorr"


class EntrantSpec(MethodSpec):
    unit_dummies: bool = False


class Entrant(Method):
    unit_dummies: bool


class ComparisonSpec(DataExperimentSpec):
    replications: Count
    term: str | None = None
    methods: OneOrMore[EntrantSpec] = [EntrantSpec(name=name) for name in THESIS_ESTIMATORS]  # noqa: RUF012
    effects: OneOrMore[Literal["unit", "twoway"]] = ["unit"]  # noqa: RUF012 (pydantic copies defaults)
    regressor: OneOrMore[Literal["corrected", "original"]] = ["corrected"]  # noqa: RUF012
    calibration: Literal["windows", "adjusted"] = "windows"
    innovations: str = "normal"

    def build(self, seed: int, folder: Path) -> Experiment:
        choose("innovations", self.innovations, list(INNOVATIONS))
        if any(len(set(values)) < len(values) for values in (self.effects, self.regressor)):
            raise OptionError("A value of effects or regressor is listed twice. Remove one.")
        if self.calibration == "adjusted" and self.regressor != ["corrected"]:
            raise OptionError("The adjusted calibration has no windows to average. Leave out regressor.")
        wholes: dict[int, Design] = {}
        cells = []
        for design, effects, regressor in itertools.product(self.designs(folder), self.effects, self.regressor):
            units = design.shape[0]
            with located_at(design):
                if self.calibration == "adjusted":
                    law = calibration.adjusted_law(design, effects == "twoway")
                else:
                    if units not in wholes:
                        [wholes[units]] = self.model_copy(update={"grid": [GridEntry(units=[units])]}).designs(folder)
                    law = self._window_law(seed, design, wholes[units], effects == "twoway", regressor)
                cells.append(ComparisonCell(self, seed, law, effects, regressor))
        return Experiment(self.name, self.kind, tuple(cells), {"level": self.level, "calibration": self.calibration})

    def entrants(self) -> list[Entrant]:
        entrants = []
        for method in self.methods:
            model = method.model or ModelSpec(
                **THESIS_ESTIMATORS[choose("method", method.name, list(THESIS_ESTIMATORS))]
            )
            model = model.resolved()
            if not ESTIMATORS[model.estimator].imposes_null:
                raise OptionError(
                    f"{model.estimator} cannot be compared on new errors with fixed regressors. Leave out method "
                    f"{method.name!r}, or compare on a dgp, with kind: estimation."
                )
            scheme = ESTIMATORS[model.estimator].choose_scheme(method.bootstrap or "none")
            entrants.append(Entrant(**dict(method) | {"model": model, "bootstrap": scheme}))
        refuse_repeated_names(entrants)
        return entrants

    def _window_law(self, seed: int, design: Design, whole: Design, twoway: bool, regressor: str) -> ErrorLaw:
        """The law, on a design whose data are one window or the mean of all."""
        whole.require_balanced("a calibration on windows")
        runs = calibration.windows(whole, design.shape[1])
        if regressor == "original":
            run = runs.mean(axis=0)
        else:
            stream = Stream(derive_seed(seed, self.name, grid_values(design)), "window")
            run = runs[stream.take(lambda generator, count: generator.integers(len(runs), size=count), 0, 1)[0]]
        y, *x = run.reshape(len(run), -1)
        return calibration.window_law(replace(design, terms=whole.terms, y=y, x=np.column_stack(x)), runs, twoway)


class ComparisonCell(Cell):
    """One law of errors on one design. Every estimator here is equivariant, so the true coefficients can be zero."""

    def __init__(self, spec: ComparisonSpec, seed: int, law: ErrorLaw, effects: str, regressor: str) -> None:
        self.spec, self.law, design = spec, law, law.design
        self.values = {**grid_values(design), "effects": effects, "regressor": regressor}
        self.replications, self.term = spec.replications, slope_of_interest(design, spec.term)
        # The two regressors see the same errors, so that only the regressor sets them apart.
        self.seed = derive_seed(seed, spec.name, grid_values(design), effects)
        self.methods, left_out = self._feasible(spec.entrants())
        trials = self._trials()
        self.cost = trials.cost() + 200 * law.shocks
        fixed = trials.models[0].check_regressors_fixed(spec.fixed_regressors)
        self.details = {
            "term": self.term,
            "methods": [method.name for method in self.methods],
            "left_out": left_out,
            "rho": float(law.rho[0]),
            "unit_effects": law.effect > 0,
            "status_causes": CAUSES,
            "seed": self.seed,
            "data_hash": design.digest(),
            "notes": [*design.notes, *fixed, *(f"{name} is left out. {why}" for name, why in left_out.items())],
        }
        truth = law.rho.tolist(), law.own.tolist(), law.loadings.tolist(), law.effect, spec.innovations, self.term
        ways = [method.identity() for method in self.methods]
        self.fingerprint = fingerprint(spec.kind, self.seed, design.digest(), truth, ways, spec.draws, spec.level)

    def prepare(self) -> Simulate:
        design, trials = self.law.design, self._trials()
        grid, basis, source = Grid(design), span(design.x), LawSource(self.law)
        scales = np.array([model.contrast_scale(self._restriction(model)) for model in trials.models])

        def describe(errors: Floats) -> list[float]:
            residuals = grid.spread(errors - basis @ (errors @ basis))
            measured = dependence.heteroskedasticity, dependence.pooled_rho, dependence.cross_correlation
            return [measure(residuals, grid.cells) for measure in measured]

        def simulate(start: int, stop: int) -> Arrays:
            errors = source.errors(INNOVATIONS[self.spec.innovations], self.seed, start, stop)
            out = trials.test(errors, start)
            return {
                "deviation": scales * out["estimate"],
                "std_error": scales * np.sqrt(out["variance"]),
                **{name: out[name] for name in ("p_value", "status", "failed_draws")},
                "dependence": np.array([describe(sample) for sample in errors]),
            }

        return partial(in_blocks, simulate, max(len(design.y), self.law.shocks))

    def summarise(self, arrays: Mapping[str, Any]) -> Iterator[Measure]:
        reference, reference_usable = arrays["deviation"][:, 0], arrays["status"][:, 0] == OK
        for column, method in enumerate(self.methods):
            usable, deviations = arrays["status"][:, column] == OK, arrays["deviation"][:, column]
            both = usable & reference_usable
            efficiency, efficiency_se = measures.rmse_ratio(deviations[both], reference[both])
            found = {
                "efficiency": (100 * efficiency, 100 * efficiency_se),
                "coverage": measures.rate(arrays["p_value"][:, column][usable] > self.spec.level),
                "se_ratio": measures.se_ratio(arrays["std_error"][:, column][usable], deviations[usable]),
            }
            for name, (value, se) in found.items():
                failed = ~(both if name == "efficiency" else usable)
                yield Measure({"method": method.name}, name, value, se, len(usable), int(failed.sum()))
        for column, name in enumerate(DEPENDENCE_MEASURES):
            values = arrays["dependence"][:, column]
            yield Measure({"method": ""}, name, *measures.mean(values), len(values), 0)

    def _feasible(self, entrants: list[Entrant]) -> tuple[list[Entrant], dict[str, str]]:
        """Those that can be fitted to the real data, and why the others cannot. The first is the yardstick."""
        left_out = {}
        for entrant in entrants:
            try:
                model = self._model(entrant)
                model.estimate()
            except PanelbootError as error:
                if entrant is entrants[0]:
                    raise
                left_out[entrant.name] = str(error)
            else:
                model.check_signs(entrant.bootstrap, entrant.signs)
                if entrant.bootstrap != "none":
                    model.unrestricted_sampler(entrant.bootstrap, entrant.signs)  # refuses a scheme that cannot work
        return [entrant for entrant in entrants if entrant.name not in left_out], left_out

    def _trials(self) -> Trials:
        keys = [method.model_dump_json(include={"model", "unit_dummies"}) for method in self.methods]
        models = {key: self._model(method) for key, method in dict(zip(keys, self.methods, strict=True)).items()}
        testers = {model: model.tester(self._restriction(model)) for model in models.values()}
        spec = self.spec
        return Trials([*self.methods], [models[key] for key in keys], testers, self.seed, spec.draws, spec.level)

    def _model(self, entrant: Entrant) -> Model:
        design = self.law.design
        if entrant.unit_dummies:
            units = np.arange("Intercept" in design.terms, len(design.units))
            terms = (*design.terms, *(f"the dummy for {design.units[unit]}" for unit in units))
            design = replace(design, terms=terms, x=np.hstack([design.x, design.unit_codes[:, None] == units]))
        return entrant.model.build(design)

    def _restriction(self, model: Model) -> Restriction:
        if self.term not in model.terms:
            raise OptionError(f"{model.name} with these options has no one coefficient of {self.term} to compare.")
        return term_equals(model.terms, model.terms.index(self.term), 0.0)


def slope_of_interest(design: Design, term: str | None) -> str:
    """The term as the design spells it; by default the first slope."""
    slopes = [name for name in design.terms if name != "Intercept"]
    if not slopes:
        raise EstimationError("Estimators are compared on a slope, and the formula has none. Add a regressor.")
    return slopes[0] if term is None else choose_term(term, slopes, "The formula has no slope")
