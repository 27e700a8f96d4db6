"""Estimate coefficients on each sample, and describe the sample itself."""

from types import MappingProxyType
from typing import Any

import numpy as np

from panelboot.errors import OptionError
from panelboot.formula.design import Design
from panelboot.inference.bootstrap.sampling import run_draws
from panelboot.inference.hypotheses import unrestricted_sampler
from panelboot.inference.model import Model
from panelboot.inference.monte_carlo import standard_deviation
from panelboot.inference.p_values import signed_p_value, wald_p_value
from panelboot.kernels.status import NO_VARIANCE, NOT_FINITE, OK
from panelboot.simulation.process import Process
from panelboot.stats import dependence
from panelboot.stats.grid import Grid
from panelboot.stats.rank import span
from panelboot.studies.cell import Arrays, Batch, Procedure
from panelboot.studies.dgps.dgp import Generated
from panelboot.studies.methods import Method
from panelboot.studies.procedures.refusals import Fits, MethodProcedure, require_terms
from panelboot.studies.stored.arrays import DEPENDENCE
from panelboot.typing import Floats

INTERVALS = "percentile_t", "percentile", "normal"  # of the bootstrap
DEPENDENCE_MEASURES = dict(
    zip(DEPENDENCE, (dependence.heteroskedasticity, dependence.pooled_rho, dependence.cross_correlation), strict=True)
)
_ESTIMATION_AXES: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(("estimate", "std_error", "bootstrap_se"), ("methods", "terms")),
    **dict.fromkeys(("status", "failed_draws"), ("methods",)),
    "truth": ("terms",),
    "interval_p_value": ("methods", "terms", "intervals"),
}


class Estimation(MethodProcedure):
    """One method's estimates of some terms, their standard errors, and how far its intervals reach.

    An interval covers the truth at every level below its `interval_p_value`, so one number serves all levels.
    """

    def __init__(self, process: Process, method: Method, model: Model, terms: list[str], draws: int) -> None:
        if method.tails:
            raise OptionError("tails is for tests, and an estimation experiment has none. Leave it out.")
        method.require_wald("estimates")
        super().__init__(method, model, draws, "estimation", terms)
        self.terms, self.stacks = terms, not method.scheme.fits
        labels: dict[str, Any] = {
            "terms": terms,
            "estimated": [(term, method.name) for term in terms],
            **self.method_labels,
        }
        own_code = process.is_own_code or model.is_own_code
        self.share(method.name, own_code, _ESTIMATION_AXES, intervals=["asymptotic", *INTERVALS], **labels)

    def fill(self, batch: Batch, out: Arrays) -> None:
        out["truth"][:] = [batch.sample.truth.get(term, np.nan) for term in self.terms]
        model, scheme = self.model(batch), self.method.scheme
        coefficients, covariance, *_ = model.estimate
        fit = Fits(model.terms, model.residual_degrees, coefficients[None], covariance[None], [batch.sample.truth])
        self.fill_stacked(fit, out)
        if not scheme.fits or out["status"].any():
            return
        stream = batch.stream(scheme, batch.replications.start)
        draws = run_draws(unrestricted_sampler(model, scheme), stream, 0, scheme.count(model, self.draws))
        deviations, t_ratios = draws.usable_estimates(), draws.t_ratios()
        out["failed_draws"][:] = draws.failed.sum()
        errors, std_errors = out["estimate"][0, 0] - out["truth"][0], out["std_error"][0, 0]
        for column, place in enumerate(require_terms(self.terms, model.terms)):
            own, error = deviations[:, place], errors[column]
            out["bootstrap_se"][..., column] = spread = standard_deviation(own[~np.isnan(own)]).value
            t, z = _ratio(error, np.array([std_errors[column], spread]))
            out["interval_p_value"][0, 0, column, 1:] = (
                np.nan if np.isnan(t) else signed_p_value(t, t_ratios[:, place], "symmetric", scheme.complete),
                signed_p_value(-error, own, "equal", scheme.complete),
                wald_p_value(z**2, 1),
            )

    def fill_stacked(self, fits: Fits, out: Arrays) -> None:
        out["truth"][:] = truth = np.array([[own.get(term, np.nan) for term in self.terms] for own in fits.truths])
        places = require_terms(self.terms, fits.terms)
        values, variances = fits.coefficients[:, places], fits.covariances[:, places, places]
        status = np.select([~np.isfinite(values - truth).all(1), (variances < 0).any(1)], [NOT_FINITE, NO_VARIANCE], OK)
        usable = (status == OK)[:, None]
        values, std_errors = np.where(usable, values, np.nan), np.sqrt(np.where(usable, variances, np.nan))
        out["status"][:, 0], out["estimate"][:, 0], out["std_error"][:, 0] = status, values, std_errors
        ratios = _ratio(values - truth, std_errors)
        out["interval_p_value"][:, 0, :, 0] = wald_p_value(ratios**2, 1, fits.residual_degrees)


def _ratio(errors: Floats, std_errors: Floats) -> Floats:
    """An interval without width covers only an estimate without error."""
    with np.errstate(all="ignore"):
        return np.where((errors == 0) & (std_errors == 0), 0.0, np.clip(errors / std_errors, -1e150, 1e150))


class Approximations(Procedure):
    """The biases that a dgp's theory predicts."""

    axes = MappingProxyType({"approximation": ("approximations", "terms")})

    def __init__(self, process: Generated, terms: list[str]) -> None:
        self.dgp, self.identity, self.cost = process.dgp, ("approximations", terms), 0.0
        self.labels = {"approximations": list(self.dgp.approximations(process.example.columns)), "terms": terms}

    def run(self, batch: Batch) -> Arrays:
        biases, terms = self.dgp.approximations(batch.sample.columns).values(), self.labels["terms"]
        return {"approximation": np.array([[[own.get(term, np.nan) for term in terms] for own in biases]])}

    def without_sample(self, error: Exception) -> Arrays:
        return {"approximation": np.full((1, *map(len, self.labels.values())), np.nan)}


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

    def without_sample(self, error: Exception) -> Arrays:
        return {"dependence": np.full((1, len(DEPENDENCE_MEASURES)), np.nan)}
