"""Compare estimators of one slope. On real data, by default on the errors of chapter 2 of Moundigbaye (2017)."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, ClassVar, Literal, Self

import numpy as np
import pydantic

from panelboot.data.names import choose_term
from panelboot.errors import CodeError, EstimationError, OptionError, PanelbootError
from panelboot.formula.build import with_all_periods
from panelboot.formula.design import Design
from panelboot.formula.parts import refuse_formula_parts
from panelboot.inference import monte_carlo
from panelboot.kernels.status import OK
from panelboot.options import OneOrMore, choose
from panelboot.simulation.calibration import adjusted_errors, remembering_errors, window_errors, windows
from panelboot.simulation.errors import PanelErrors
from panelboot.simulation.process import GIVE_A_TRUTH, Process, Regression, hold_lags_fixed
from panelboot.simulation.streams import Stream, derive_seed
from panelboot.studies.cell import Cell, Procedure
from panelboot.studies.methods import Method, MethodSpec, ModelSpec
from panelboot.studies.procedures.estimates import DEPENDENCE_MEASURES, Dependence
from panelboot.studies.procedures.refusals import tried_model
from panelboot.studies.procedures.tests import SlopeTest
from panelboot.studies.schema import StoppingSpec
from panelboot.studies.sources import Point
from panelboot.studies.stored import ExperimentDetails, Measure, StoredCell, tidy_rows

# Table 2.1 of Moundigbaye (2017), under its names.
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
_CALIBRATION_KEYS = "effects", "regressor", "calibration"


class ComparisonSpec(StoppingSpec):
    """Compares the efficiency and coverage of several estimators of one slope.

    By default the samples have errors that are calibrated to the real panel, as in chapter 2 of Moundigbaye (2017). The
    fit of a `model`, or a `dgp`, can be the truth instead; `effects`, `regressor` and `calibration` are then left out.
    """

    data_keys: ClassVar[tuple[str, ...]] = *StoppingSpec.data_keys, *_CALIBRATION_KEYS
    measure_names = "coverage", "efficiency", "se_ratio", "overconfidence", *DEPENDENCE_MEASURES
    at_level = ("coverage",)

    term: str | None = pydantic.Field(
        None, description="the coefficient whose estimators are compared; by default the first slope"
    )
    methods: OneOrMore[MethodSpec] = pydantic.Field(
        [MethodSpec(name=name) for name in THESIS_ESTIMATORS],
        description="the estimators to compare, by default the eleven of Moundigbaye (2017); the first is the "
        "yardstick of efficiency, and none is bootstrapped unless it names a bootstrap",
    )
    effects: OneOrMore[Literal["unit", "twoway"]] = pydantic.Field(
        ["unit"],
        description="the effects that the calibration removes from the real panel: those of units, or of units and "
        "periods; a list tries both",
    )
    regressor: OneOrMore[Literal["corrected", "original"]] = pydantic.Field(
        ["corrected"],
        description="in the calibration on windows, corrected takes the regressors from one window of periods, "
        "chosen by the seed, and original takes the mean of all windows, which exaggerates their "
        "persistence; a list tries both",
    )
    calibration: OneOrMore[Literal["windows", "adjusted", "memory"]] = pydantic.Field(
        ["windows"],
        description="how errors are fitted to the real panel: windows follows Moundigbaye (2017) and needs a "
        "balanced panel, adjusted uses the cell's own rows as advise does, and memory adds the memory "
        "that the residuals show; a list tries several",
    )

    def details(self) -> dict[str, Any]:
        return super().details() | {"calibration": ", ".join(self.calibration)}

    @pydantic.field_serializer("calibration")
    def _one_calibration_as_a_name(self, names: list[str]) -> str | list[str]:
        return names if len(names) > 1 else names[0]

    def cells(self, point: Point, seed: int) -> Iterator[Cell]:
        key = seed, self.name, point.values
        if point.generated or self.model:
            process = point.generated or self.fitted_process(point, *key)
            known = sorted(process.example.truth, key=lambda term: term not in point.design.terms)
            yield self._compared(point, process, known)
            return
        refuse_formula_parts(point.design.parts, "A comparison without a model")
        for effects, regressor, calibration in itertools.product(self.effects, self.regressor, self.calibration):
            errors, data = self._calibrated(point, calibration, effects == "twoway", regressor, derive_seed(*key))
            design = errors.design
            notes = (*design.notes, *hold_lags_fixed(design, self.fixed_regressors, "a calibration", GIVE_A_TRUTH))
            # The true coefficients can be zero, since an estimator's error does not depend on them.
            zeros = dict.fromkeys(design.terms, 0.0)
            process = Regression(design, np.zeros(len(design.y)), errors, truth=zeros, notes=notes)
            # The two regressors see the same errors, so that only the regressor sets them apart.
            process = self.on_data(process, data, (calibration, regressor, design.shape), *key, effects)
            own = point._replace(design=design).having(effects=effects, regressor=regressor)
            own = own.having(calibration=calibration) if len(self.calibration) > 1 else own
            yield self._compared(own, process, design.terms, rho=float(errors.rho[0]), unit_effects=errors.effect > 0)

    @staticmethod
    def measures(cell: StoredCell, experiment: ExperimentDetails) -> Iterator[Measure]:
        arrays = cell.arrays
        reference, reference_usable = arrays["deviation"][:, 0], arrays["status"][:, 0] == OK
        for column, method in enumerate(cell.details.methods):
            usable, deviations = arrays["status"][:, column] == OK, arrays["deviation"][:, column]
            both, labels = usable & reference_usable, {"method": method}
            efficiency = monte_carlo.rmse_ratio(deviations[both], reference[both]).times(100)
            yield from tidy_rows(labels, {"efficiency": efficiency}, both)
            std_errors = arrays["std_error"][:, column][usable]
            found = {
                "coverage": monte_carlo.rate(arrays["p_value"][:, column][usable] > experiment.level),
                "se_ratio": monte_carlo.se_ratio(std_errors, deviations[usable]),
                "overconfidence": monte_carlo.overconfidence(std_errors, deviations[usable]).times(100),
            }
            yield from tidy_rows(labels, found, usable)
        for column, name in enumerate(DEPENDENCE_MEASURES):
            values = arrays["dependence"][:, column]
            drawn = ~np.isnan(arrays["dependence"][:]).all(axis=1)
            yield from tidy_rows({"method": ""}, {name: monte_carlo.mean(values[drawn])}, drawn)

    def resolved_methods(self) -> list[Method]:
        """A name alone is one of those eleven, and a method makes no draws unless it is asked to."""
        methods = []
        for method in self.methods:
            named = {} if method.model else THESIS_ESTIMATORS[choose("method", method.name, list(THESIS_ESTIMATORS))]
            defaults = {"model": method.model or ModelSpec(**named), "bootstrap": method.bootstrap or "none"}
            methods.append(method.model_copy(update=defaults))
        return self.resolve(None, methods)

    def _compared(self, point: Point, process: Process, known: Sequence[str], **details: Any) -> Cell:
        """With the methods that can be fitted, and why the others cannot. The first is the yardstick."""
        term, left_out = slope_of_interest(known, self.term), {}
        procedures: list[Procedure] = []
        for method in self.resolved_methods():
            try:
                model = tried_model(process, method)
                if term not in model.terms:
                    raise OptionError(f"{model.name} with these options has no one coefficient of {term} to compare.")
            except PanelbootError as error:
                if not procedures or isinstance(error, CodeError):
                    raise
                left_out[method.name] = str(error)
            else:
                procedures.append(SlopeTest(process, method, model, self.draw_plan, term))
        procedures.append(Dependence(process, model.design))
        notes = [f"{name} is left out. {why}" for name, why in left_out.items()]
        return self.cell(point, process, procedures, term=term, left_out=left_out, notes=notes, **details)

    def _calibrated(
        self, point: Point, calibration: str, twoway: bool, regressor: str, seed: int
    ) -> tuple[PanelErrors, Design]:
        """The errors, whose design has the data of one window or the mean of all; and the data behind them."""
        design = point.design
        if calibration != "windows":
            errors = adjusted_errors(design, twoway)
            return remembering_errors(errors, twoway) if calibration == "memory" else errors, design
        whole = with_all_periods(design)
        whole.require_balanced("a calibration on windows")
        runs = windows(whole, design.shape[1])
        window = Stream(seed, "window").generator().integers(len(runs))
        y, *x = (runs.mean(axis=0) if regressor == "original" else runs[window]).reshape(runs.shape[1], -1)
        if design.terms != whole.terms:
            design = replace(design, terms=whole.terms, x=np.column_stack(x))
        return window_errors(design.with_values(y, np.column_stack(x)), runs, twoway), whole

    @pydantic.model_validator(mode="after")
    def _calibration_is_clear(self) -> Self:
        if any(len(set(values)) < len(values) for values in (self.effects, self.regressor, self.calibration)):
            raise ValueError("A value of effects, regressor or calibration is listed twice. Remove one.")
        if self.calibration != ["windows"] and self.regressor != ["corrected"]:
            raise ValueError("The adjusted calibration has no windows to average. Leave out regressor.")
        if self.model and (self.dgp or self.changed(_CALIBRATION_KEYS)):
            raise ValueError("model is the truth of a comparison, in place of a dgp or a calibration. Give only one.")
        return self


def slope_of_interest(terms: Sequence[str], term: str | None) -> str:
    """As `terms` spell it; by default the first slope."""
    slopes = [name for name in terms if name.partition("[")[0] != "Intercept"]
    if not slopes:
        raise EstimationError("Estimators are compared on a slope, and the formula has none. Add a regressor.")
    return slopes[0] if term is None else choose_term(term, slopes, "The formula has no slope")
