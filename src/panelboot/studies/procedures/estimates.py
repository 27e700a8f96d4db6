"""Estimate coefficients on each sample, and describe the sample itself."""

from types import MappingProxyType
from typing import Any

import numpy as np

from panelboot.formula.design import Design
from panelboot.inference.bootstrap.sampling import run_draws
from panelboot.inference.coefficients import Interval, TermDraws, interval_ends
from panelboot.inference.hypotheses import unrestricted_sampler
from panelboot.inference.model import Model
from panelboot.inference.p_values import wald_critical_value
from panelboot.kernels.status import NO_VARIANCE, NOT_FINITE, OK
from panelboot.simulation.process import Process
from panelboot.stats import dependence
from panelboot.stats.grid import Grid
from panelboot.stats.rank import span
from panelboot.studies.cell import Arrays, Batch, Procedure
from panelboot.studies.dgps.dgp import Generated
from panelboot.studies.methods import Method
from panelboot.studies.procedures.refusals import MethodProcedure

INTERVALS: dict[str, Interval] = {"percentile_t": "percentile-t", "percentile": "percentile", "normal": "normal"}
DEPENDENCE_MEASURES = {
    "hetcoef": dependence.heteroskedasticity,
    "rhohat": dependence.pooled_rho,
    "cscorr": dependence.cross_correlation,
}
_ESTIMATION_AXES: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(("estimate", "std_error", "bootstrap_se"), ("methods", "terms")),
    **dict.fromkeys(("status", "failed_draws"), ("methods",)),
    "truth": ("terms",),
    "covered": ("methods", "terms", "intervals"),
}


class Estimation(MethodProcedure):
    """One method's estimates of some terms, their standard errors, and whether their intervals cover the truth."""

    def __init__(self, method: Method, model: Model, terms: list[str], draws: int, level: float) -> None:
        super().__init__(method, model, draws, "estimation", terms, level)
        self.terms, self.level = terms, level
        labels: dict[str, Any] = {"terms": terms, "estimated": [(term, method.name) for term in terms], **method.labels}
        self.share(method.name, _ESTIMATION_AXES, intervals=["asymptotic", *INTERVALS], **labels)

    def fill(self, batch: Batch, out: Arrays) -> None:
        out["truth"][:] = truth = [batch.sample.truth[term] for term in self.terms]
        model, scheme = self.model(batch), self.method.scheme
        places = [model.terms.index(term) for term in self.terms]
        values, variances = model.estimate.coefficients[places], model.estimate.covariance.diagonal()[places]
        out["status"][:] = NOT_FINITE if not np.isfinite(values).all() else NO_VARIANCE if (variances < 0).any() else OK
        if out["status"].any():
            return
        if scheme.fits:
            stream = batch.stream(scheme, batch.replications.start)
            draws = run_draws(unrestricted_sampler(model, scheme), stream, 0, self.draws)
            deviations, t_ratios = draws.usable_estimates(), draws.t_ratios()
            out["failed_draws"][:] = draws.failed.sum()
        reach = np.sqrt(wald_critical_value(self.level, 1, model.residual_degrees))
        out["estimate"][:], out["std_error"][:] = values, np.sqrt(variances)
        for column, (place, value, se) in enumerate(zip(places, values, np.sqrt(variances), strict=True)):
            ends = [(value - reach * se, value + reach * se)]
            if scheme.fits:
                own = TermDraws(deviations[:, place], t_ratios[:, place], t_ratios[:, place])
                found = [interval_ends(value, se, own, kind, "symmetric", self.level) for kind in INTERVALS.values()]
                ends += [(lower.value, upper.value) for lower, upper in found]
                out["bootstrap_se"][..., column] = own.spread().value
            out["covered"][..., column, : len(ends)] = [low <= truth[column] <= high for low, high in ends]


class Approximations(Procedure):
    """The biases that a dgp's theory predicts."""

    axes = MappingProxyType({"approximation": ("approximations", "terms")})

    def __init__(self, process: Generated, terms: list[str]) -> None:
        self.dgp, self.identity, self.cost = process.dgp, ("approximations", terms), 0.0
        self.labels = {"approximations": list(self.dgp.approximations(process.sample(0).columns)), "terms": terms}

    def run(self, batch: Batch) -> Arrays:
        biases, terms = self.dgp.approximations(batch.sample.columns).values(), self.labels["terms"]
        return {"approximation": np.array([[[own.get(term, np.nan) for term in terms] for own in biases]])}


class Dependence(Procedure):
    """How the OLS residuals of each sample depend on each other."""

    identity, reads_panel = "dependence", False

    def __init__(self, process: Process, design: Design) -> None:
        self.batched, self.cost = process.fixed_design is not None, 400.0 * len(design.y)

    def run(self, batch: Batch) -> Arrays:
        grid, basis = batch.once(self, lambda: (Grid(batch.sample.design), span(batch.sample.design.x)))
        residuals = (grid.spread(y - basis @ (y @ basis)) for y in batch.outcomes)
        rows = [[measure(own, grid.cells) for measure in DEPENDENCE_MEASURES.values()] for own in residuals]
        return {"dependence": np.array(rows)}
