"""Kiviet's bias-corrected fixed effects, for one lag of the outcome and strictly exogenous regressors."""

from typing import Literal, Self

import numpy as np
import pydantic

from panelboot import limits
from panelboot.errors import EstimationError, FormulaError, listing
from panelboot.estimators.dynamic.design import DynamicDesign, RecursiveModel, dynamic_panel
from panelboot.estimators.dynamic.lsdvc_starts import Start, differenced_equation, level_instruments, start_model
from panelboot.estimators.dynamic.lsdvc_variance import added_variance
from panelboot.estimators.refusals import refuse_exact_fit
from panelboot.estimators.shared_options import ABOUT_COV, FixedEffectKinds, PeriodCount, SampleOptions
from panelboot.formula.design import Design
from panelboot.inference.bootstrap.refitting import Refits
from panelboot.inference.model import Estimate
from panelboot.kernels.dynamic.lsdvc import LsdvFits, fit_lsdvc, lsdv_bias
from panelboot.kernels.simd.lanes import from_groups, to_groups
from panelboot.simulation.errors import PanelErrors
from panelboot.simulation.process import SAMPLE_ERRORS
from panelboot.stats.basis import orthonormal
from panelboot.stats.effects import Effects
from panelboot.stats.rank import span
from panelboot.typing import Floats


class LsdvcOptions(SampleOptions):
    order: Literal[0, 1, 2, 3] = pydantic.Field(
        2,
        description="the order of the approximate bias that is subtracted; 1 to 3 are bias(1) to bias(3) of Stata's "
        "xtlsdvc",
    )
    start: Start = pydantic.Field(
        "anderson-hsiao",
        description="the estimator that gives the first estimate, at which the bias is evaluated; all but lsdv are "
        "consistent",
    )
    start_lags: PeriodCount | None = pydantic.Field(
        None,
        ge=1,
        le=10**6,
        description="the most lagged levels that instrument a period in a GMM start; by default all are used",
    )
    effects: FixedEffectKinds = "unit"
    cov: Literal["classical", "analytic"] = pydantic.Field("classical", description=ABOUT_COV)

    @pydantic.model_validator(mode="after")
    def _start_lags_are_used(self) -> Self:
        if self.start_lags is not None and "gmm" not in self.start:
            raise ValueError(f"start_lags is for start 'gmm' and its like, not {self.start!r}. Leave it out.")
        if self.cov == "analytic" and self.start != "anderson-hsiao":
            raise ValueError("cov 'analytic' is known only for the anderson-hsiao start. Use that, or the bootstrap.")
        return self


class Lsdvc(RecursiveModel):
    """Bias-corrected fixed effects, for a short panel with one lag of the outcome.

    It fits `y_it = gamma y_i,t-1 + x_it'b + a_i + e_it` by fixed effects, and subtracts the approximate bias of Kiviet
    (1995), evaluated at a first estimate. It assumes strictly exogenous regressors, and independent errors with one
    variance. The panel may be unbalanced. The source is Bun (2001), chapter 2.

    The `classical` covariance is that of uncorrected fixed effects. The `analytic` one allows for the correction, and
    needs a balanced panel and the default `start`.
    """

    name = "lsdvc"
    title = "Bias-corrected LSDV"
    options_type = LsdvcOptions
    options: LsdvcOptions

    def __init__(self, design: Design, options: LsdvcOptions) -> None:
        super().__init__(design, options)
        twoway, gmm = options.effects == "twoway", options.start == "gmm"
        self._data = data = DynamicDesign(design, self.name, twoway, deep=gmm)
        if data.lags.tolist() != [1]:
            raise FormulaError(
                f"lsdvc allows only lag({design.parsed.outcome.text}, 1) of the outcome, and the formula has "
                f"{listing(design.lags_of_outcome)}. Use fglsdv or gmm for other lags."
            )
        self.terms = data.terms
        # x is already net of the period dummies, so its coefficients are the last ones whatever those are.
        dummies = _period_dummies(design) if twoway else np.empty((len(design.y), 0))
        regressors, triangle = orthonormal(data.spread(np.hstack([dummies, data.within[:, ~data.is_lag]])))
        self._shown = slice(dummies.shape[1], None)
        self._to_terms = data.to_terms(triangle[self._shown, self._shown])
        self._panel = dynamic_panel(data.lags, regressors, data.spread(np.ones((len(design.y), 1)))[:, 0].copy())
        if options.cov == "analytic":
            design.require_balanced("the analytic variance of lsdvc")
        self._equation = differenced_equation(self._panel) if options.start in ("anderson-hsiao", "gmm") else None
        self._instruments = (
            level_instruments(self._equation, data.depth, options.start_lags) if self._equation and gmm else None
        )

    def fit(self) -> Estimate:
        sample = to_groups(self._data.levels[None])
        starts = self._starts(sample, 1)
        fits = self._fit(sample, starts, 1)
        start, uncorrected = self._in_terms(from_groups(starts, 1))[0], self._in_terms(fits.uncorrected)[0]
        refuse_exact_fit(self._data.residuals(uncorrected), self.design.y)
        coefficients, covariance = self._in_terms(fits.uncorrected - fits.bias)[0], self._covariances(fits, sample)[0]
        if not np.isfinite(coefficients).all():
            raise EstimationError(
                f"The bias cannot be evaluated, because the {self.options.start} start is not identified or explodes "
                "on these data. Try another start."
            )
        lag = int(self._data.is_lag.argmax())
        notes = self._data.instability(coefficients)
        if abs(start[lag]) >= 1:
            notes += (
                f"The {self.options.start} start puts the lag's coefficient at {start[lag]:.4g}, outside the stable "
                "range that the correction assumes. Compare another start.",
            )
        summary = {"uncorrected_gamma": float(uncorrected[lag]), "start_gamma": float(start[lag])}
        return Estimate(coefficients, covariance, notes, summary=summary)

    def error_model(self) -> PanelErrors:
        spread, units = np.linalg.norm(self.residuals()) / np.sqrt(self._data.degrees), self.design.shape[0]
        return PanelErrors(self.design, np.zeros(units), np.full(units, spread))

    def cost(self) -> float:
        (units, k, periods), patterns = self._panel.regressors.basis.shape, len(self._panel.patterns)
        start = self._instruments.entries * (units + periods) if self._instruments else 0
        start += 10**7 * (self._equation is None and self.options.start != "lsdv")
        return float((40 + 14 * k) * units * periods + 10 * patterns * periods**2 + start)

    def caution(self) -> tuple[str, ...]:
        if self.options.cov == "analytic":
            return ("The analytic variance is for many units, and breaks down if the outcome is persistent.",)
        return (
            "The standard errors are those of uncorrected LSDV, which are too small for the lag unless T is large. "
            "Report the bootstrap's instead.",
        )

    def _starts(self, samples: Floats, count: int) -> Floats:
        """As groups, in the kernel's coefficients."""
        if self._equation and self._instruments:
            return self._equation.one_step_gmm(self._instruments, samples)
        if self._equation:
            return self._equation.anderson_hsiao(samples)
        if self.options.start == "lsdv":
            nothing = to_groups(np.zeros((count, 1 + self._panel.regressors.basis.shape[1])))
            return to_groups(self._fit(samples, nothing, count).uncorrected)
        return to_groups(np.array([self._fitted_start(levels) for levels in from_groups(samples, count)]))

    def _fitted_start(self, levels: Floats) -> Floats:
        """By an estimator that has no kernel. A draw that it refuses has no start."""
        data, options, basis = self._data, self.options, self._panel.regressors.basis
        try:
            start = start_model(data.design_of(self.given, levels), options.start, options.start_lags, options.effects)
            coefficients = start.estimate.coefficients[[start.terms.index(term) for term in self.terms]]
        except SAMPLE_ERRORS as error:
            if np.array_equal(levels, data.levels):
                raise EstimationError(f"The {options.start} start of lsdvc fails: {error}") from None
            return np.full(1 + basis.shape[1], np.nan)
        gamma, *slopes = np.linalg.solve(self._to_terms, coefficients)
        left = levels[:, data.depth :] - gamma * levels[:, data.depth - 1 : -1]
        return np.concatenate([[gamma], np.tensordot(basis[:, : self._shown.start], left, ([0, 2], [0, 1])), slopes])

    def _fit(self, samples: Floats, starts: Floats, count: int) -> LsdvFits:
        return fit_lsdvc(self._panel, samples, starts, count, self.options.order, self._data.degrees)

    def _refit(self, samples: Floats, count: int) -> Refits:
        fits = self._fit(samples, self._starts(samples, count), count)
        with np.errstate(all="ignore"):  # A draw that overflows is counted as failed.
            deviations = self._in_terms(fits.uncorrected - fits.bias) - self.estimate.coefficients
            return Refits(deviations, self._covariances(fits, samples), np.zeros(count, np.int8))

    def _in_terms(self, coefficients: Floats) -> Floats:
        """A stack of products, so that rounding does not depend on the count."""
        shown = np.hstack([coefficients[:, :1], coefficients[:, 1:][:, self._shown]])
        return np.asarray((self._to_terms @ shown[..., None])[..., 0])

    def _covariances(self, fits: LsdvFits, samples: Floats) -> Floats:
        """The error variance times inv(W'AW), by partitioning out the lag."""
        direction = self._in_terms(np.hstack([np.ones((len(fits.variance), 1)), -fits.lag_slopes]))
        from_lag = direction[:, :, None] * direction[:, None] / fits.lag_squares[:, None, None]
        variance, bias = fits.variance, fits.bias[:, 0]
        if self._equation and self.options.cov == "analytic":  # at the corrected estimate, and its larger residuals
            through_x = fits.bias[:, 1:] + bias[:, None] * fits.lag_slopes
            variance = variance + (bias**2 * fits.lag_squares + np.vecdot(through_x, through_x)) / self._data.degrees
            lag = np.ascontiguousarray(from_groups(samples, len(bias))[..., :-1])
            added = added_variance(lag, self._equation, fits.uncorrected[:, 0] - bias, variance)
            from_lag *= (1 + added / variance / fits.lag_squares)[:, None, None]
        return np.asarray(variance[:, None, None] * (self._to_terms[:, 1:] @ self._to_terms[:, 1:].T + from_lag))


def known_biases(path: Floats, x: Floats, gamma: float, variance: float) -> list[Floats]:
    """LSDV's bias to orders 0 to 3 at true values, from the noise-free y (units, 1 + T) and x (units, k, T)."""
    regressors, triangle = orthonormal(x - x.mean(axis=2, keepdims=True))
    panel, paths = dynamic_panel(np.ones(1, np.intp), regressors, np.ones(path[:, 1:].shape)), to_groups(path[None])
    biases = [lsdv_bias(panel, paths, gamma, variance, order) for order in range(4)]
    return [np.append(bias[0], np.linalg.solve(triangle, bias[1:])) for bias in biases]


def _period_dummies(design: Design) -> Floats:
    """An orthonormal basis of the period effects, net of the units'."""
    limits.REGRESSOR_CELLS.check(design.shape[1] * len(design.y), "With a dummy for every period, the model")
    dummies = np.eye(design.shape[1])[:, design.period_codes]
    return span(Effects(design).remove(dummies).T, np.sqrt(dummies.sum(axis=1)))
