"""Processes that resemble a real panel, but in which a diagnostic's null is true."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from panelboot.diagnostics.diagnostic import Check
from panelboot.errors import OptionError
from panelboot.formula.design import Design
from panelboot.inference.bootstrap.schemes import Wild
from panelboot.inference.bootstrap.sieve import Sieve, SieveNull
from panelboot.options import Options
from panelboot.simulation.calibration import adjusted_errors
from panelboot.simulation.errors import PanelErrors
from panelboot.simulation.process import GIVE_A_TRUTH, Process, Regression, Sample, hold_lags_fixed
from panelboot.stats.dependence import cross_product_root
from panelboot.stats.grid import Grid
from panelboot.stats.rank import span
from panelboot.typing import Floats


def from_sieve(check: Check, design: Design, fixed_regressors: bool) -> Process:
    """The autoregressions that the bootstrap draws from, but with new innovations.

    Resampling the old ones would make the truth exactly what one of the schemes assumes, and flatter it.
    """
    null = check.null_fit(check.find(design), Wild())
    assert isinstance(null, SieveNull)
    sieve = null.sieve
    counts = np.diff(sieve.spans) - sieve.slopes.shape[2]
    about = (
        "Samples come from each unit's autoregression, fitted with the null imposed, with new innovations that have "
        "the fitted ones' covariance across units."
    )
    root = cross_product_root((sieve.innovations / np.sqrt(counts)).reshape(-1, design.shape[1]))
    return _Autoregressions(design, sieve, root, about=about)


@dataclass(frozen=True, eq=False)
class _Autoregressions(Process):
    design: Design
    sieve: Sieve
    root: Floats

    def sample(self, replication: int) -> Sample:
        design, periods = self.design, self.design.shape[1]
        innovations = self.correlated_shocks(replication, self.root, periods).reshape(self.sieve.observed.shape)
        samples = self.sieve.samples(innovations, np.arange(periods)[None])
        series, x = Grid(design).gather(samples.values[0, ..., 0]), design.x.copy()
        x[:, [term != "Intercept" for term in design.terms]] = series[1:].T
        return Sample(replace(design, y=series[0].copy(), x=x), {})


def _errors_alone(make: Callable[[Design, Options], PanelErrors]) -> Callable[[Check, Design, bool], Process]:
    """Under its null none of these statistics depends on the coefficients, so the outcome can be the errors alone."""
    about = (
        "Samples keep the regressors, and have errors with the real panel's autocorrelation, variances and "
        "correlation across units, as far as the null allows."
    )

    def process(check: Check, design: Design, fixed_regressors: bool) -> Process:
        notes = hold_lags_fixed(design, fixed_regressors, check.name, GIVE_A_TRUTH)
        errors = make(design, check.options)
        return Regression(design, np.zeros(len(design.y)), errors, purpose="sample", about=about, notes=notes)

    return process


@_errors_alone
def calibrated(design: Design, options: Options) -> PanelErrors:
    """Its unit effects are drawn anew, and so are uncorrelated with the regressors."""
    return adjusted_errors(design)


@_errors_alone
def without_effects(design: Design, options: Options) -> PanelErrors:
    return replace(adjusted_errors(design), effect=0.0)


@_errors_alone
def without_autocorrelation(design: Design, options: Options) -> PanelErrors:
    return replace(adjusted_errors(design), rho=np.zeros(design.shape[0]))


@_errors_alone
def equal_variances(design: Design, options: Options) -> PanelErrors:
    errors = adjusted_errors(design)
    scales = np.sqrt(np.mean(_deviations(errors) ** 2)) / _deviations(errors)
    return replace(errors, own=errors.own * scales, loadings=errors.loadings * scales[:, None])


@_errors_alone
def independent_units(design: Design, options: Options) -> PanelErrors:
    given = options.model_dump()
    if given.get("estimator") not in (None, "fe"):
        raise OptionError(
            f"Only the errors of fe can be imitated, and not those of {given['estimator']}. Give the experiment a "
            "model to take its samples from, or a dgp in place of its data."
        )
    errors = adjusted_errors(design, twoway=given.get("effects") == "twoway")
    return replace(errors, own=_deviations(errors), loadings=errors.loadings[:, :0])


@_errors_alone
def shared_coefficients(design: Design, options: Options) -> PanelErrors:
    """Calibrated to each unit's own regression, so that unequal slopes do not pass for errors."""
    edges = np.cumsum(np.bincount(design.unit_codes))[:-1]
    bases = map(span, np.split(np.column_stack([np.ones(len(design.y)), design.x]), edges))
    residuals = [y - basis @ (basis.T @ y) for y, basis in zip(np.split(design.y, edges), bases, strict=True)]
    return replace(adjusted_errors(replace(design, y=np.concatenate(residuals))), effect=0.0)


def _deviations(errors: PanelErrors) -> Floats:
    return np.asarray(np.sqrt(errors.own**2 + (errors.loadings**2).sum(axis=1)))
