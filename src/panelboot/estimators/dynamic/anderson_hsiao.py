"""Anderson and Hsiao's instrumental variables estimator in first differences."""

from typing import Literal

import numpy as np
import pydantic

from panelboot.errors import EstimationError
from panelboot.estimators.dynamic.instrumented import InstrumentedModel
from panelboot.estimators.dynamic.instruments import Instruments
from panelboot.estimators.dynamic.moments import Step, first_step
from panelboot.estimators.dynamic.timeline import earlier
from panelboot.estimators.shared_options import ABOUT_COV, FixedEffectKinds, SampleOptions, SmallSample
from panelboot.formula.design import Design
from panelboot.inference.model import Estimate
from panelboot.stats.deviations import ALL_UNITS, FirstDifferences
from panelboot.typing import Floats, Integers


class AndersonHsiaoOptions(SampleOptions):
    instrument: Literal["level", "difference"] = pydantic.Field(
        "level",
        description="whether each differenced lag of the outcome is instrumented by its previous level or by its "
        "previous difference",
    )
    effects: FixedEffectKinds = "unit"
    small_sample: SmallSample = True
    cov: Literal["cluster-unit", "classical"] = pydantic.Field("cluster-unit", description=ABOUT_COV)


class AndersonHsiao(InstrumentedModel):
    """The instrumental variables estimator of Anderson and Hsiao (1982), for a panel with a lagged outcome.

    It fits `y_it = gamma y_i,t-1 + x_it'b + a_i + e_it` in first differences, by two-stage least squares. An earlier
    level or difference of the outcome is the instrument. Standard errors are clustered by unit, unless `cov` is
    `classical`, which assumes independent errors with one variance. The source is Bun (2001), chapter 2.
    """

    name = "anderson-hsiao"
    title = "Anderson-Hsiao"
    options_type = AndersonHsiaoOptions
    options: AndersonHsiaoOptions

    def __init__(self, design: Design, options: AndersonHsiaoOptions) -> None:
        super().__init__(design, options)
        if not self._lagging.any():
            raise EstimationError(
                f"{self.name} is for dynamic models, and no regressor lags the outcome. "
                f"Add lag({design.parsed.outcome.text}, 1), or use fe."
            )
        lags = earlier(self._lagged_outcomes())
        if options.instrument == "difference":
            lags -= earlier(lags)
        transform = FirstDifferences(self._present, ~np.isnan(lags.sum(axis=2)))
        self._arrange(transform, in_levels=False, twoway=options.effects == "twoway")
        columns = self._equations[..., :-1].copy()
        instrumented = self._dummies + np.flatnonzero(self._lagging[self._kept])
        columns[..., instrumented] = np.where(transform.rows[..., None], lags, 0)
        self._instrument(Instruments(transform, self._present, transform.transposed(columns)))
        self.residual_degrees = self._units - 1 if options.small_sample and options.cov != "classical" else None

    def fit(self) -> Estimate:
        step, summary = self._first_step(), {"equations": float(self.nobs)}
        summary |= {"clusters": float(self._units)} if self.options.cov != "classical" else {}
        reported = self._of_terms(self._with_covariance(step, ALL_UNITS))
        return Estimate(*reported, tuple(self._sample_notes()), self._serial_tests(step), summary)

    def _fit_draws(self, moments: Floats, picks: Integers) -> Step:
        return self._with_covariance(first_step(moments), picks)

    def _with_covariance(self, step: Step, units: Integers | slice) -> Step:
        if self.options.cov == "classical":
            return self._classical(step, units)
        if not self.options.small_sample:
            return step
        counts = self._rows.sum(axis=1)[units]
        clusters, rows = ((own.sum(axis=-1))[..., None, None] for own in (counts > 0, counts))
        factor = clusters / (clusters - 1) * (rows - 1) / (rows - step.coefficients.shape[-1])
        return step._replace(covariance=step.covariance * factor)

    def _lagged_outcomes(self) -> Floats:
        """(units, periods, lags), NaN where unknown. A plain lag is known in rows that lack other regressors."""
        lagged, factors, timeline = np.flatnonzero(self._lagging), self.design.parsed.factors, self._timeline
        values = np.where(self._present[..., None], timeline.spread(self.design.x[:, lagged]), np.nan)
        for column, term in enumerate(self.design.terms[at] for at in lagged):
            if term in factors:
                values[..., column] = timeline.series(factors[term])
        return values
