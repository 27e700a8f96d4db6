"""The `bootstrap` kind: inference on the observed panel, with the draws as the replications to be sharded."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from panelboot.bootstrap import p_values
from panelboot.bootstrap.sampling import Sampler, Statistics, run_draws
from panelboot.bootstrap.streams import Stream, derive_seed
from panelboot.errors import OptionError
from panelboot.estimators.inference import fit_null, observe
from panelboot.estimators.model import Model
from panelboot.experiments import measures
from panelboot.experiments.cell import Arrays, Cell, Experiment, Measure, Simulate, fingerprint
from panelboot.experiments.schema import Label, Method, PanelExperimentSpec, grid_values, located
from panelboot.kernels.status import CAUSES, OK
from panelboot.panel.design import Design
from panelboot.panel.hypothesis import parse_hypothesis, term_equals


class BootstrapSpec(PanelExperimentSpec):
    tests: dict[Label, str] | None = None  # without them, every coefficient

    def build(self, seed: int, folder: Path) -> Experiment:
        methods = self.resolved_methods()
        resampled = [method for method in methods if method.bootstrap != "none"]
        # Every table has the asymptotic p-value of each method's own statistic.
        idle = [method for method in methods if all(method.model != other.model for other in resampled)]
        if idle:
            raise OptionError(f"Method {idle[0].name!r} makes no draws. Give it a bootstrap, such as wild.")
        cells: list[Cell] = []
        for design in self.designs(folder):
            with located("periods {periods}, units {units}".format(**grid_values(design))):
                if self.tests:
                    cells += [HypothesisCell(self, seed, design, m, test) for test in self.tests for m in resampled]
                else:
                    cells += [CoefficientsCell(self, seed, design, method) for method in resampled]
        return Experiment(self.name, self.kind, tuple(cells), {"level": self.level})


class _DrawsCell(Cell):
    """The draws of one method. `Fit.test` and `Fit.bootstrap` make the same ones when given the cell's seed."""

    def __init__(self, spec: BootstrapSpec, seed: int, design: Design, method: Method, values: dict[str, Any]) -> None:
        self.design, self.method, self.level = design, method, spec.level
        self.values, self.replications = {**grid_values(design), **values}, spec.draws
        self.seed = derive_seed(seed, spec.name, self.values)
        self.values["method"] = method.name
        model = method.model.build(design)
        notes = [*design.notes, *model.estimate().notes, *model.check_regressors_fixed(spec.fixed_regressors)]
        self.details = {"status_causes": CAUSES, "seed": self.seed, "data_hash": design.digest(), "notes": notes}
        self.cost = model.cost() * len(self._samplers(model))
        subject = self._describe(model)
        self.fingerprint = fingerprint(spec.kind, self.seed, design.digest(), method.model_dump(), subject)

    def prepare(self) -> Simulate:
        samplers, stream = (
            self._samplers(self.method.model.build(self.design)),
            Stream(self.seed, self.method.bootstrap),
        )
        return lambda start, stop: self._arrays([run_draws(sampler, stream, start, stop) for sampler in samplers])

    def _describe(self, model: Model) -> str:
        """Put the observed values into `details`, and return what is being bootstrapped."""
        raise NotImplementedError

    def _samplers(self, model: Model) -> list[Sampler]:
        raise NotImplementedError

    def _arrays(self, draws: list[Statistics]) -> Arrays:
        raise NotImplementedError


class HypothesisCell(_DrawsCell):
    def __init__(self, spec: BootstrapSpec, seed: int, design: Design, method: Method, test: str) -> None:
        self.hypothesis = (spec.tests or {})[test]
        super().__init__(spec, seed, design, method, {"test": test})

    def summarise(self, arrays: Mapping[str, Any]) -> Iterator[Measure]:
        draws, statistic = arrays["statistic"][:], self.details["statistic"]
        p_value = p_values.upper_p_value(statistic, draws)
        found = {
            "statistic": (statistic, 0.0),
            "p_value": (p_value, measures.rate_se(p_value, len(draws))),
            "asymptotic_p_value": (float(p_values.chi_square_p_value(statistic, self.details["df"])), 0.0),
            "critical_value": measures.upper_quantile(draws, self.level),
        }
        failed = int(np.isnan(draws).sum())
        return (Measure({}, name, *result, len(draws), failed) for name, result in found.items())

    def _describe(self, model: Model) -> str:
        restriction = parse_hypothesis(self.hypothesis, model.terms)
        tester = model.tester(restriction)
        statistic = float(observe(model, tester, restriction).wald[0])
        self.details |= {"hypothesis": self.hypothesis, "statistic": statistic, "df": len(restriction.values)}
        self.details["notes"] += fit_null(model, tester, restriction).notes
        return self.hypothesis

    def _samplers(self, model: Model) -> list[Sampler]:
        restriction = parse_hypothesis(self.hypothesis, model.terms)
        return [fit_null(model, model.tester(restriction), restriction).sampler(self.method.bootstrap)]

    def _arrays(self, draws: list[Statistics]) -> Arrays:
        return {"statistic": draws[0].usable_wald(), "status": draws[0].status}


class CoefficientsCell(_DrawsCell):
    def __init__(self, spec: BootstrapSpec, seed: int, design: Design, method: Method) -> None:
        super().__init__(spec, seed, design, method, {})

    def summarise(self, arrays: Mapping[str, Any]) -> Iterator[Measure]:
        usable = arrays["status"][:] == OK
        for column, term in enumerate(self.details["terms"]):
            estimate, se = self.details["estimates"][column], self.details["std_errors"][column]
            null_t = arrays["null_t"][:, column]
            p_value = p_values.two_sided_p_value(estimate / se, null_t, "symmetric")
            margin, margin_se = measures.upper_quantile(np.abs(arrays["t"][:, column]), self.level)
            found = {
                "estimate": (estimate, 0.0),
                "std_error": measures.standard_deviation(arrays["deviation"][:, column][usable]),
                "p_value": (p_value, measures.rate_se(p_value, len(usable))),
                "asymptotic_p_value": (float(p_values.chi_square_p_value((estimate / se) ** 2, 1)), 0.0),
                "lower": (estimate - margin * se, margin_se * se),
                "upper": (estimate + margin * se, margin_se * se),
            }
            for name, result in found.items():
                failed = np.isnan(null_t) if name == "p_value" else ~usable
                yield Measure({"term": term}, name, *result, len(usable), int(failed.sum()))

    def _describe(self, model: Model) -> str:
        estimate = model.estimate()
        errors = np.sqrt(np.diag(estimate.covariance))
        self.details |= {
            "terms": model.terms,
            "estimates": estimate.coefficients.tolist(),
            "std_errors": errors.tolist(),
        }
        return ""

    def _samplers(self, model: Model) -> list[Sampler]:
        zeros = (term_equals(model.terms, index, 0.0) for index in range(len(model.terms)))
        nulls = [fit_null(model, model.tester(zero), zero).sampler(self.method.bootstrap) for zero in zeros]
        return [model.unrestricted_sampler(model.estimate(), self.method.bootstrap), *nulls]

    def _arrays(self, draws: list[Statistics]) -> Arrays:
        spread, *nulls = draws
        return {
            "deviation": np.where(spread.failed[:, None], np.nan, spread.estimates),
            "t": spread.t_ratios(),
            "status": spread.status,
            "null_t": np.hstack([null.t_ratios() for null in nulls]),
            "null_status": np.column_stack([null.status for null in nulls]),
        }
