"""Panels that resemble a real one, but in which a diagnostic's null is true."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar, Protocol

import numpy as np

from panelboot.diagnostics import DIAGNOSTICS
from panelboot.errors import EstimationError, OptionError, listing
from panelboot.formula.design import Design
from panelboot.inference.sieve import SieveSampler
from panelboot.simulation.calibration import adjusted_law
from panelboot.simulation.errors import ErrorLaw, Shocks
from panelboot.stats.dependence import cross_product_root
from panelboot.stats.grid import Grid
from panelboot.stats.rank import span
from panelboot.studies.diagnostic_keys import Check
from panelboot.typing import Floats

_USE_A_PROCESS = "Give the experiment a dgp in place of its data"


class NullPanels(Protocol):
    about: ClassVar[str]  # what is simulated, in words

    @property
    def notes(self) -> tuple[str, ...]: ...

    def sample(self, shocks: Shocks, generator: np.random.Generator) -> Design: ...


def null_panels(check: Check, design: Design, fixed_regressors: bool) -> NullPanels:
    """A diagnostic with a sieve bootstrap takes its sieve. Others need an entry in `_LAWS`."""
    if check.name in _LAWS:
        notes = _notes(design, check, fixed_regressors)
        return _NewErrors(_LAWS[check.name](design, check), notes)
    found = check.find(design)
    sampler = found.sampler("wild") if found.sampler and "wild" in DIAGNOSTICS[check.name].schemes else None
    if isinstance(sampler, SieveSampler):
        return _NewSeries(design, sampler)
    raise OptionError(
        f"{check.name} has no null that can be imposed on a real panel. Leave it out; `diagnose` gives its value."
    )


class _NewSeries:
    """The autoregressions that the bootstrap draws from, but with new innovations.

    Resampling the old ones would make the truth exactly what one of the schemes assumes, and flatter it.
    """

    notes: tuple[str, ...] = ()
    about: ClassVar[str] = (
        "Samples come from each unit's autoregression, fitted with the null imposed, with new innovations that have "
        "the fitted ones' covariance across units."
    )

    def __init__(self, design: Design, sampler: SieveSampler) -> None:
        self._design, self._sampler, self._grid = design, sampler, Grid(design)
        sieve = sampler.sieve
        counts = np.diff(sieve.spans) - sieve.slopes.shape[2]
        self._root = cross_product_root((sieve.innovations / np.sqrt(counts)).reshape(-1, self._grid.shape[1]))

    def sample(self, shocks: Shocks, generator: np.random.Generator) -> Design:
        sieve, periods = self._sampler.sieve, self._grid.shape[1]
        innovations = self._root @ shocks(generator, (1, periods, self._root.shape[1]))[0].T
        renewed = replace(self._sampler, sieve=sieve._replace(innovations=innovations.reshape(sieve.observed.shape)))
        # The wild scheme with every sign positive takes the innovations as they are.
        series = self._grid.gather(renewed.samples(np.arange(periods)[None]).values[0, ..., 0])
        x = self._design.x.copy()
        x[:, [term != "Intercept" for term in self._design.terms]] = series[1:].T
        return replace(self._design, y=series[0].copy(), x=x)


@dataclass(frozen=True)
class _NewErrors:
    """Under its null none of these statistics depends on the coefficients, so the outcome can be the errors alone."""

    about: ClassVar[str] = (
        "Samples keep the regressors, and have errors with the real panel's autocorrelation, variances and "
        "correlation across units, as far as the null allows."
    )

    law: ErrorLaw
    notes: tuple[str, ...]

    def sample(self, shocks: Shocks, generator: np.random.Generator) -> Design:
        return replace(self.law.design, y=self.law.errors(self.law.draw(shocks, generator)[None])[0])


def _notes(design: Design, check: Check, fixed_regressors: bool) -> tuple[str, ...]:
    lags = listing(design.lags_of_outcome)
    if lags and not fixed_regressors:
        raise EstimationError(
            f"{lags} lags the outcome, but simulated samples for {check.name} keep the regressors as they are, which "
            f"hides the bias of a dynamic model. {_USE_A_PROCESS}, or set fixed_regressors to accept that."
        )
    return (f"{lags} lags the outcome, but is held fixed in simulated samples.",) if lags else ()


def _calibrated(design: Design, check: Check) -> ErrorLaw:
    """Its unit effects are drawn anew, and so are uncorrelated with the regressors."""
    return adjusted_law(design, twoway=False)


def _without_effects(design: Design, check: Check) -> ErrorLaw:
    return replace(_calibrated(design, check), effect=0.0)


def _without_autocorrelation(design: Design, check: Check) -> ErrorLaw:
    return replace(_calibrated(design, check), rho=np.zeros(design.shape[0]))


def _equal_variances(design: Design, check: Check) -> ErrorLaw:
    law = _calibrated(design, check)
    deviations = _deviations(law)
    scales = np.sqrt(np.mean(deviations**2)) / deviations
    return replace(law, own=law.own * scales, loadings=law.loadings * scales[:, None])


def _independent_units(design: Design, check: Check) -> ErrorLaw:
    options = check.options.model_dump()
    if options.get("estimator") not in (None, "fe"):
        raise OptionError(
            f"Only the errors of fe can be imitated, and not those of {options['estimator']}. {_USE_A_PROCESS}, or "
            "leave out estimator."
        )
    law = adjusted_law(design, twoway=options.get("effects") == "twoway")
    return replace(law, own=_deviations(law), loadings=law.loadings[:, :0])


def _shared_coefficients(design: Design, check: Check) -> ErrorLaw:
    """Calibrated to each unit's own regression, so that unequal slopes do not pass for errors."""
    edges = np.cumsum(np.bincount(design.unit_codes))[:-1]
    bases = map(span, np.split(np.column_stack([np.ones(len(design.y)), design.x]), edges))
    residuals = [y - basis @ (basis.T @ y) for y, basis in zip(np.split(design.y, edges), bases, strict=True)]
    return _without_effects(replace(design, y=np.concatenate(residuals)), check)


def _deviations(law: ErrorLaw) -> Floats:
    return np.asarray(np.sqrt(law.own**2 + (law.loadings**2).sum(axis=1)))


_LAWS: dict[str, Callable[[Design, Check], ErrorLaw]] = {
    "unit-effects": _without_effects,
    "hausman": _calibrated,
    "serial-correlation": _without_autocorrelation,
    "heteroskedasticity": _equal_variances,
    "poolability": _shared_coefficients,
    **dict.fromkeys(("cd", "cd-lm", "cd-lm-scaled", "cd-lm-corrected"), _independent_units),
}
