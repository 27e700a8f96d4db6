"""The `bootstrap` kind: inference on the observed panel, with the draws as the replications to be sharded."""

import itertools
import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from panelboot.data.names import choose_term
from panelboot.errors import EstimationError, OptionError
from panelboot.estimators import ESTIMATORS
from panelboot.formula.design import Design
from panelboot.formula.hypothesis import parse_hypothesis, term_equals
from panelboot.inference import intervals, p_values
from panelboot.inference.draws import DrawOptions, Draws
from panelboot.inference.finding import Finding, Tail, outward
from panelboot.inference.model import Model
from panelboot.inference.sampling import Sampler, Statistics, run_draws
from panelboot.kernels.status import CAUSES, OK
from panelboot.options import OneOrMore
from panelboot.results.coefficients import TermTest, choose_interval, fit_null, observe
from panelboot.simulation.streams import Stream, derive_seed
from panelboot.studies import measures
from panelboot.studies.cell import Arrays, Cell, Experiment, Measure, Simulate, fingerprint, one_by_one
from panelboot.studies.methods import Method, PanelExperimentSpec, build_models, drawing
from panelboot.studies.schema import Label, grid_values, located_at
from panelboot.typing import Floats


class BootstrapSpec(PanelExperimentSpec):
    tests: dict[Label, str] | None = None  # without them, the coefficients
    terms: OneOrMore[str] | None = None  # without them, every coefficient
    tails: p_values.Tails = "symmetric"
    interval: intervals.Kind | None = None  # without it, the one that agrees with the p-value

    def build(self, seed: int, folder: Path) -> Experiment:
        methods = self.resolved_methods()
        resampled = [method for method in methods if method.bootstrap != "none"]
        # Every table has the asymptotic p-value of each method's own statistic.
        idle = [method for method in methods if all(method.model != other.model for other in resampled)]
        if self.tests and (self.terms or self.interval or self.tails != "symmetric"):
            raise OptionError(
                "interval, terms and tails are for the bootstrap of coefficients. Leave them out, or else tests."
            )
        if idle and (self.tests or not resampled):
            raise OptionError(f"Method {idle[0].name!r} makes no draws. {_how_to_draw(idle[0].model.estimator)}")
        cells: list[Cell] = []
        for design in self.designs(folder):
            with located_at(design):
                if self.tests:
                    cells += [HypothesisCell(self, seed, design, m, test) for test in self.tests for m in resampled]
                else:
                    cells += [CoefficientsCell(self, seed, design, m) for m in methods if m in resampled or m in idle]
        cells += [InvertedCell(cell) for cell in cells if isinstance(cell, CoefficientsCell) and cell.inverts]
        return Experiment(self.name, self.kind, tuple(cells), {"level": self.level, "tails": self.tails})


def _how_to_draw(estimator: str) -> str:
    if schemes := drawing(ESTIMATORS[estimator].schemes):
        return f"Give it a bootstrap, such as {schemes[0]}."
    return f"{estimator} has no bootstrap: use `fit`, or set it beside a method that has one."


class _DrawsCell(Cell):
    """The draws of one method. `Fit.test` and `Fit.bootstrap` make the same ones when given the cell's seed."""

    def __init__(self, spec: BootstrapSpec, seed: int, design: Design, method: Method, values: dict[str, Any]) -> None:
        self.design, self.method, self.level = design, method, spec.level
        self.values, self.replications = {**grid_values(design), **values}, spec.draws
        self.seed = derive_seed(seed, spec.name, self.values)
        self.values["method"] = method.name
        [model] = build_models([method], design)
        fixed = (
            () if method.bootstrap == "none" else model.check_regressors_fixed(spec.fixed_regressors, method.bootstrap)
        )
        notes, self.residual_degrees = (
            [*model.design.notes, *model.observed.notes, *fixed],
            model.residual_degrees,
        )
        self.details = {"status_causes": CAUSES, "seed": self.seed, "data_hash": model.digest(), "notes": notes}
        self.details["held_fixed"] = fixed
        subject = self._describe(model)
        self.cost = model.cost() * max(len(self._samplers(model)), 1)  # Making them refuses what cannot work.
        self.fingerprint = fingerprint(spec.kind, self.seed, model.digest(), method.model_dump(), subject)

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
        if "second_statistic" in arrays:
            draws = p_values.recalibrated(draws, arrays["second_statistic"][:])
        asymptotic = float(p_values.wald_p_value(statistic, self.details["df"], self.residual_degrees))
        return measures.of_test({}, Finding(statistic, "", asymptotic), draws, self.level)

    def _describe(self, model: Model) -> str:
        restriction = parse_hypothesis(self.hypothesis, model.terms)
        tester = model.tester(restriction)
        statistic = float(observe(model, tester, restriction).wald[0])
        self.details |= {"hypothesis": self.hypothesis, "statistic": statistic, "df": len(restriction.values)}
        return self.hypothesis

    def _samplers(self, model: Model) -> list[Sampler]:
        restriction = parse_hypothesis(self.hypothesis, model.terms)
        null = fit_null(model, model.tester(restriction), restriction)
        self.details["notes"] = list(dict.fromkeys([*self.details["notes"], *null.notes]))
        return [null.sampler(self.method.bootstrap, self.method.signs)]

    def _arrays(self, draws: list[Statistics]) -> Arrays:
        [own] = draws
        arrays: Arrays = {"statistic": own.usable_wald(), "status": own.status}
        return arrays if own.second_level is None else arrays | {"second_statistic": own.second_level[:, 0]}


class CoefficientsCell(_DrawsCell):
    def __init__(self, spec: BootstrapSpec, seed: int, design: Design, method: Method) -> None:
        self.terms, self.tails, self.interval = spec.terms, spec.tails, spec.interval
        super().__init__(spec, seed, design, method, {})
        if method.bootstrap == "none":  # It has only its estimates to show, beside the methods that draw.
            self.replications = 1

    def summarise(self, arrays: Mapping[str, Any]) -> Iterator[Measure]:
        usable = arrays["status"][:] == OK
        for column, term in enumerate(self.details["terms"]):
            estimate, se = self.details["estimates"][column], self.details["std_errors"][column]
            asymptotic = float(p_values.wald_p_value((estimate / se) ** 2, 1, self.residual_degrees))
            if self.method.bootstrap == "none":
                yield Measure({"term": term}, "estimate", estimate, 0.0, 0, 0)
                yield Measure({"term": term}, "asymptotic_p_value", asymptotic, 0.0, 0, 0)
                continue
            null_t = arrays["null_t"][:, column]
            if "second_null_t" in arrays:
                null_t = p_values.recalibrated_t(null_t, arrays["second_null_t"][:, column], self.tails)
            p_value = p_values.two_sided_p_value(estimate / se, null_t, self.tails)
            sides = 1 if self.tails == "symmetric" else 2
            spread = measures.standard_deviation(arrays["deviation"][:, column][usable])
            found = {
                "estimate": (estimate, 0.0),
                "std_error": spread,
                "p_value": (p_value, sides * measures.rate_se(p_value / sides, len(usable))),
                "asymptotic_p_value": (asymptotic, 0.0),
            }
            if not self.inverts:
                (below, below_se), (above, above_se) = self._reaches(arrays, column, se, spread)
                found |= {"lower": (estimate - below, below_se), "upper": (estimate + above, above_se)}
            under_null = ["p_value", "critical_lower", "critical_upper"]
            if self.tails == "equal":
                found |= {
                    "statistic": (estimate / se, 0.0),
                    **dict(zip(under_null[1:], self._range(null_t), strict=True)),
                }
            for name, result in found.items():
                failed = np.isnan(null_t) if name in under_null else ~usable
                yield Measure({"term": term}, name, *result, len(usable), int(failed.sum()))
        for term, estimate in self.details["without_variance"].items():
            yield Measure({"term": term}, "estimate", estimate, 0.0, 0, 0)

    def _reaches(self, arrays: Mapping[str, Any], column: int, se: float, spread: tuple[float, float]) -> Floats:
        """How far the interval reaches below and above the estimate, each with its Monte Carlo error."""
        if self.interval == "normal":
            return np.multiply([spread, spread], math.sqrt(p_values.wald_critical_value(self.level, 1)))
        if self.interval == "percentile":
            deviations = arrays["deviation"][:, column]
            return np.array([measures.upper_quantile(side * deviations, self.level / 2) for side in (-1, 1)])
        (lowest, lowest_se), highest = self._range(arrays["t"][:, column])
        return np.multiply([highest, (-lowest, lowest_se)], se)

    def _range(self, t_ratios: Floats) -> tuple[tuple[float, float], tuple[float, float]]:
        """The ends of the critical range, each with its Monte Carlo error."""
        if self.tails == "symmetric":
            below = above = measures.upper_quantile(np.abs(t_ratios), self.level)
        else:
            below, above = (measures.upper_quantile(sign * t_ratios, self.level / 2) for sign in (-1, 1))
        return (-below[0], below[1]), above

    def _columns(self, model: Model) -> list[int]:
        """Where the chosen terms stand among the model's."""
        free = np.flatnonzero(model.observed.std_errors > 0).tolist()
        if self.terms is None:
            return free
        spelt = (choose_term(term, model.terms, f"{model.name} has no term") for term in self.terms)
        chosen = [model.terms.index(term) for term in dict.fromkeys(spelt)]
        if fixed := [model.terms[at] for at in chosen if at not in free]:
            raise OptionError(
                f"The restrictions fix {fixed[0]}, or it has no variance, so it has no draws. Leave it out of terms."
            )
        return chosen

    def _describe(self, model: Model) -> str:
        estimate, self.columns = model.observed, self._columns(model)
        # A term that a restriction fixes is no estimate, but one whose variance is negative or cancels still is.
        untested = np.flatnonzero(~(estimate.std_errors > 0) & (model.imposes_null and not self.terms))
        inverted = model.imposes_null and choose_interval(model, self.interval) == "inverted"
        self.inverts = inverted and self.method.bootstrap != "none"
        self.details |= {
            "terms": [model.terms[column] for column in self.columns],
            "estimates": estimate.coefficients[self.columns].tolist(),
            "without_variance": {model.terms[at]: float(estimate.coefficients[at]) for at in untested},
            "std_errors": estimate.std_errors[self.columns].tolist(),
        }
        return repr(self.columns)

    def prepare(self) -> Simulate:
        if self.method.bootstrap == "none":
            return lambda start, stop: {"status": np.zeros(stop - start, np.int8)}
        return super().prepare()

    def _samplers(self, model: Model) -> list[Sampler]:
        way = self.method.bootstrap, self.method.signs
        if self.method.bootstrap == "none":
            return []
        if not model.imposes_null:
            return [model.unrestricted_sampler(*way)]
        zeros = (term_equals(model.terms, index, 0.0) for index in self._columns(model))
        nulls = [fit_null(model, model.tester(zero), zero).sampler(*way) for zero in zeros]
        return [model.unrestricted_sampler(*way), *nulls]

    def _arrays(self, draws: list[Statistics]) -> Arrays:
        spread, *nulls = draws
        t_ratios = spread.t_ratios().take(self.columns, axis=1)
        second = [null.second_level[:, 1] for null in nulls if null.second_level is not None]
        return {
            **({"second_null_t": np.column_stack(second)} if second else {}),
            "deviation": spread.usable_estimates().take(self.columns, axis=1),
            "t": t_ratios,
            "status": spread.status,
            "null_t": np.hstack([null.t_ratios() for null in nulls] or [t_ratios]),
            "null_status": np.column_stack([null.status for null in nulls] or [spread.status] * len(self.columns)),
        }


class InvertedCell(Cell):
    """The inverted intervals of a cell's terms. A search cannot be cut up by draws, so a replication is one end."""

    _TESTS_AN_END = 20

    def __init__(self, drawn: CoefficientsCell) -> None:
        self.drawn, self.values, self.replications = drawn, drawn.values, 2 * len(drawn.columns)
        self.cost = self._TESTS_AN_END * drawn.replications * drawn.cost / (1 + len(drawn.columns))
        self.details = {key: drawn.details[key] for key in ("seed", "data_hash", "held_fixed")}
        self.details |= {"intervals_of": drawn.details["terms"], "draws": drawn.replications}
        self.fingerprint = fingerprint("inverted", drawn.fingerprint, drawn.replications, drawn.level, drawn.tails)

    def prepare(self) -> Simulate:
        drawn, method = self.drawn, self.drawn.method
        model = method.model.build(drawn.design)
        options = DrawOptions(bootstrap=method.bootstrap, draws=drawn.replications, seed=drawn.seed, threads=1)
        run = Draws(method.bootstrap, options, model.cost())

        def find_end(replication: int) -> Arrays:
            term, side = drawn.columns[replication // 2], 2 * (replication % 2) - 1
            test = TermTest(model, term, run, method.signs, drawn.tails, drawn.level)
            end = test.interval_end(side)
            error, failed = _precision_of_end(test, end, side) if np.isfinite(end) else (np.nan, 0)
            return {"end": np.array(end), "mc_se": np.array(error), "failed_draws": np.array(failed, np.int32)}

        return one_by_one(find_end)

    def summarise(self, arrays: Mapping[str, Any]) -> Iterator[Measure]:
        rows = itertools.product(self.details["intervals_of"], ("lower", "upper"))
        figures = (arrays[name][:].tolist() for name in ("end", "mc_se", "failed_draws"))
        for (term, name), end, error, failed in zip(rows, *figures, strict=True):
            yield Measure({"term": term}, name, end, error, self.details["draws"], failed)


def _precision_of_end(test: TermTest, end: float, side: int) -> tuple[float, int]:
    """Its Monte Carlo error, by the delta method from the critical value's; and how many of its test's draws failed."""
    step = (end - test.model.observed.coefficients[test.term]) / 4
    try:
        (_, at_end, _), (observed, inside, _) = test.draws(end), test.draws(end - step)
    except EstimationError:
        return np.nan, test.run.count
    tail: Tail = "both" if test.tails == "symmetric" else "lower" if side > 0 else "upper"
    level = test.level if tail == "both" else test.level / 2
    margin = p_values.critical_value(outward(inside, tail), level) - float(outward(observed, tail))
    error = measures.upper_quantile(outward(at_end, tail), level)[1] * abs(step) / margin if margin > 0 else np.nan
    return error, int(np.isnan(at_end).sum())
