"""Ordinary and feasible generalised LSDV, for several lags of the outcome and errors correlated across units."""

from functools import cached_property

import numpy as np
import pydantic

from panelboot.errors import EstimationError, FormulaError, listing
from panelboot.estimators.dynamic.design import DynamicDesign, RecursiveModel, dynamic_panel
from panelboot.estimators.dynamic.long_run_effects import LongRunEffects
from panelboot.estimators.refusals import refuse_exact_fit
from panelboot.estimators.shared_options import FixedEffectKinds, SampleOptions
from panelboot.formula.design import Design
from panelboot.formula.hypothesis import Restriction, parse_hypothesis
from panelboot.inference.bootstrap.refitting import Refits
from panelboot.inference.capabilities import EstimatesSigma
from panelboot.inference.model import Estimate
from panelboot.kernels import status
from panelboot.kernels.dynamic.fglsdv import SystemFits, SystemKernel
from panelboot.kernels.simd.lanes import to_groups
from panelboot.simulation.errors import PanelErrors
from panelboot.stats.basis import orthonormal
from panelboot.stats.dependence import cross_product_root
from panelboot.stats.rank import dependent_column, span
from panelboot.typing import Floats, Mask

_MOST_UNITS = 2000  # Sigma and its workspace then take 1.3 GB


class FglsdvOptions(SampleOptions):
    generalised: bool = pydantic.Field(
        True,
        description="weight by the inverse of the errors' covariance across units, which needs more periods than "
        "units; otherwise only the standard errors and the bias allow for that covariance",
    )
    corrected: bool = pydantic.Field(
        True, description="subtract the bias of order 1/T from the coefficients and the long-run effects"
    )
    restrictions: str | None = pydantic.Field(
        None,
        description="equations to impose on the coefficients, written like a hypothesis; one equation cannot mix "
        "long_run terms with others",
    )
    effects: FixedEffectKinds = "unit"


class Fglsdv(RecursiveModel, EstimatesSigma):
    """Bias-corrected, generalised fixed effects, for a dynamic panel with few units whose errors are correlated.

    It fits `y_it = gamma_1 y_i,t-1 + ... + gamma_p y_i,t-p + x_it'b + a_i + e_it` to a balanced panel. The
    fixed-effects regression is weighted by the inverse of the errors' covariance across units, and its bias of order
    1/T is subtracted. The source is Bun (2001), chapter 4.
    """

    name = "fglsdv"
    title = "LSDV with errors correlated across units"
    options_type = FglsdvOptions
    options: FglsdvOptions

    def __init__(self, design: Design, options: FglsdvOptions) -> None:
        super().__init__(design, options)
        design.require_balanced(self.name)
        self._twoway = options.effects == "twoway"
        self._data = data = DynamicDesign(design, self.name, self._twoway)
        self._refuse_shape()
        regressors, triangle = orthonormal(self._contrasts(data.spread(data.within[:, ~data.is_lag])[None])[0])
        self._to_terms = data.to_terms(triangle)
        self._long_run = LongRunEffects(data.design, data.is_lag)
        self.terms = self._long_run.terms
        self._matrix, self._values = self._restrictions()
        panel = dynamic_panel(data.lags, regressors, np.ones((data.shape[0] - self._twoway, data.shape[1])))
        equations = np.column_stack([self._matrix @ self._to_terms, self._values])
        self._kernel = SystemKernel(panel, equations, options.generalised, options.corrected)

    def fit(self) -> Estimate:
        fits = self._fits
        refuse_exact_fit(self._data.residuals(self._in_terms(fits.ordinary)[0]), self.design.y)
        if fits.status[0] == status.SINGULAR_SIGMA:
            raise EstimationError(
                f"Sigma is singular: the residuals of the {self.design.shape[0]} units are linearly dependent. Remove "
                "any unit that copies or totals others, replace period dummies by effects 'twoway', or turn "
                "generalised off."
            )
        [coefficients], [covariance] = self._reported(fits)
        if not (np.isfinite(coefficients).all() and np.isfinite(covariance).all()):
            raise EstimationError(
                "The estimates are not finite: the lags' coefficients sum to one or explode, so there is no long run. "
                "Check any restrictions, or difference the outcome."
            )
        notes = self._data.instability(coefficients[: len(self._data.terms)])
        if self._held.any():
            notes += (f"The restrictions fix {listing(np.array(self.terms)[self._held])}.",)
        return Estimate(coefficients, covariance, notes)

    def error_model(self) -> PanelErrors:
        return PanelErrors(self.design, np.zeros(self.design.shape[0]), loadings=self._sigma_root())

    def sigma(self) -> Floats:
        root = self._sigma_root()
        return root @ root.T

    def cost(self) -> float:
        (units, periods), size, lags = self._data.shape, len(self._data.terms), len(self._data.lags)
        weighting = (2 * size + 2) * units**2 * periods + units**3
        return weighting + (lags + 4) * size**2 * units * periods + (lags + 1) ** 3 * periods**2

    def caution(self) -> tuple[str, ...]:
        units, periods = self.design.shape
        return (
            f"Asymptotic standard errors are too small unless T/N is large; here it is {periods / units:.3g}. "
            "Report the bootstrap's instead.",
        )

    @cached_property
    def _fits(self) -> SystemFits:
        return self._kernel.fit(self._contrasts(to_groups(self._data.levels[None])), 1)

    @cached_property
    def _held(self) -> Mask:
        """Which terms the restrictions leave no freedom."""
        if not len(self._matrix):
            return np.zeros(len(self.terms), bool)
        with np.errstate(all="ignore"):
            [gradients] = self._long_run.gradients(self._in_terms(self._fits.uncorrected))
            rows, restricted = np.vstack([np.eye(len(self._to_terms)), gradients]), span(self._matrix.T)
            free = rows - rows @ restricted @ restricted.T
            return np.asarray(np.abs(free).max(axis=1) < 1e-12 * np.abs(rows).max(axis=1))

    def _refit(self, samples: Floats, count: int) -> Refits:
        """The truth of a draw is the corrected coefficients, and the long-run effects that those imply."""
        fits = self._kernel.fit(self._contrasts(samples), count)
        coefficients, covariances = self._reported(fits)
        deviations = coefficients - self._all_terms(self._short_run)
        return Refits(np.where(self._held, 0.0, deviations), covariances, fits.status)

    def _all_terms(self, short_run: Floats) -> Floats:
        return np.append(short_run, self._long_run.effects(short_run[None]))

    @np.errstate(all="ignore")  # A draw that overflows is counted as failed.
    def _reported(self, fits: SystemFits) -> tuple[Floats, Floats]:
        """The coefficients and covariances of all terms. Products are stacked, so that the count cannot matter."""
        size, long_run = len(self._to_terms), self._long_run
        uncorrected, bias = self._in_terms(fits.uncorrected), self._in_terms(fits.bias)
        if (held := self._held[:size]).any():  # exactly, and not within rounding
            uncorrected[:, held], bias[:, held] = np.linalg.lstsq(self._matrix, self._values)[0][held], 0
        covariance, effects = self._to_terms @ fits.covariance @ self._to_terms.T, long_run.effects(uncorrected)
        if self.options.corrected:
            effects -= np.where(self._held[size:], 0, long_run.bias(uncorrected, bias, covariance))
        identities = np.broadcast_to(np.eye(size), covariance.shape)
        jacobian = np.hstack([identities, long_run.gradients(uncorrected - bias)]) * ~self._held[:, None]
        return np.hstack([uncorrected - bias, effects]), jacobian @ covariance @ jacobian.mT

    def _in_terms(self, coefficients: Floats) -> Floats:
        return np.asarray((self._to_terms @ coefficients[..., None])[..., 0])

    def _sigma_root(self) -> Floats:
        residuals = self._data.residuals(self._in_terms(self._fits.ordinary)[0]).reshape(self.design.shape)
        return cross_product_root(residuals / np.sqrt(self.design.shape[1]))

    def _contrasts(self, series: Floats) -> Floats:
        """Helmert contrasts of (groups, units, ...) turn a two-way model into a one-way model with one unit fewer."""
        if not self._twoway:
            return series
        earlier = np.arange(1, series.shape[1]).reshape(-1, 1, 1)
        contrasts = (series[:, :-1].cumsum(axis=1) - earlier * series[:, 1:]) / np.sqrt(earlier * (earlier + 1))
        return np.ascontiguousarray(contrasts)

    def _restrictions(self) -> tuple[Floats, Floats]:
        text, size = self.options.restrictions, len(self._data.terms)
        if text is None:
            return np.empty((0, size)), np.empty(0)
        hypothesis = parse_hypothesis(text, self.terms)
        if not (linear := hypothesis if isinstance(hypothesis, Restriction) else hypothesis.multiplied_out()):
            raise FormulaError(f"The restrictions {text!r} are not linear. Write them as linear equations or ratios.")
        matrix, values = self._long_run.in_short_run(linear)
        if len(matrix) >= size or dependent_column(matrix.T):
            raise FormulaError(
                f"The restrictions {text!r} repeat or contradict each other, or leave none of the {size} coefficients "
                "to estimate. Remove an equation."
            )
        return matrix, values

    def _refuse_shape(self) -> None:
        (units, periods), longest = self.design.shape, int(self._data.lags.max())
        if units > _MOST_UNITS:
            raise EstimationError(
                f"fglsdv estimates a covariance for each pair of units, and takes at most {_MOST_UNITS:,}; there are "
                f"{units:,}. Use lsdvc or gmm."
            )
        if periods <= longest:
            raise EstimationError(
                f"A lag of {longest} needs more than {longest} complete periods, and there are {periods}. Use shorter "
                "lags, or more periods."
            )
        if periods == 2:
            raise EstimationError(
                "Unit effects make the two periods left after the lags mirror each other, which leaves no standard "
                "errors. Use more periods, or gmm."
            )
        if self.options.generalised and periods <= units - self._twoway:
            raise EstimationError(
                f"Sigma is singular: {units} units need at least {units + 1 - self._twoway} periods after the lags, "
                f"and there are {periods}. Use more periods or fewer units, or turn generalised off."
            )
