"""The two tests that Moundigbaye and others (2020) compare with the Parks bootstrap. Only studies need them."""

from dataclasses import dataclass

import numpy as np

from panelboot.errors import OptionError
from panelboot.estimators.static.parks import Parks, ParksTester
from panelboot.formula.hypothesis import Restriction
from panelboot.inference.bootstrap.sampling import Statistics
from panelboot.inference.capabilities import Tester
from panelboot.kernels import status
from panelboot.kernels.static.parks import parks_errors
from panelboot.simulation.errors import ErrorModel, ParksErrorModel
from panelboot.stats.basis import unpack
from panelboot.typing import Floats


class ParksKnown(Parks):
    """GLS with the true rho and Sigma of the Parks model, which only a study can know.

    Its Wald statistic is exactly chi-square under normal errors, so Moundigbaye et al. (2020) use it as a yardstick.
    """

    name = "parks-known"
    title = "GLS with the true covariance"
    default_scheme, study_only = "none", True

    def tester(self, restriction: Restriction, truth: ErrorModel | None = None) -> Tester:
        if not isinstance(truth, ParksErrorModel):
            raise OptionError(f"{self.name} needs a rejection experiment whose model is parks. Remove the method.")
        centred = self.regressors.centre(restriction)
        return _KnownTester(self.regressors.arrays, *centred, self.regressors.dense(), truth)


class ParksPcse(Parks):
    """Least squares with panel-corrected standard errors, after the transformation of the Parks estimator.

    It is available only in studies, as a rival of the Parks bootstrap. The source is Moundigbaye et al. (2020),
    equations (7) and (8).
    """

    name = "parks-pcse"
    title = "PCSE on Parks's transformation"
    default_scheme, study_only = "none", True

    def tester(self, restriction: Restriction, truth: ErrorModel | None = None) -> Tester:
        centred = self.regressors.centre(restriction)
        return _PcseTester(self.regressors.arrays, *centred, self.regressors.dense())


@dataclass(frozen=True)
class _KnownTester(ParksTester):
    x: Floats
    truth: ParksErrorModel

    def statistics(self, outcomes: Floats) -> Statistics:
        rho, sigma = self.truth.rho, unpack(self.truth.sigma)
        whiten = np.linalg.inv(np.linalg.cholesky(sigma))

        def spherical(series: Floats) -> Floats:
            return np.tensordot(whiten, _transform(series, rho, sigma), axes=1).reshape(-1, series.shape[-1])

        weights = self.contrasts @ np.linalg.pinv(spherical(self.x))
        covariance = weights @ weights.T
        samples = outcomes.reshape(-1, *self.null_mean.shape) - self.null_mean
        # One sample at a time: BLAS may round a product differently when it has more columns.
        return Statistics.join(_wald(weights @ spherical(y[..., None]).ravel(), covariance) for y in samples)


@dataclass(frozen=True)
class _PcseTester(ParksTester):
    x: Floats

    def statistics(self, outcomes: Floats) -> Statistics:
        fits = parks_errors(self.regressors, self.centred(outcomes), len(outcomes), self.contrasts[:0])
        samples = outcomes.reshape(-1, *self.null_mean.shape) - self.null_mean
        return Statistics.join(map(self._one_sample, samples, fits.rho, unpack(fits.sigma), fits.status))

    def _one_sample(self, y: Floats, rho: Floats, sigma: Floats, code: int) -> Statistics:
        if code != status.OK:
            missing = np.full((1, len(self.contrasts)), np.nan)
            return Statistics(missing[:, 0], missing, missing, np.array([code], dtype=np.int8))
        x = _transform(self.x, rho, sigma).reshape(y.size, -1)
        weights = x @ np.linalg.solve(x.T @ x, self.contrasts.T)
        correlated = (sigma @ weights.reshape(len(sigma), -1)).reshape(weights.shape)
        return _wald(weights.T @ _transform(y[..., None], rho, sigma).ravel(), weights.T @ correlated)


def _transform(series: Floats, rho: Floats, sigma: Floats) -> Floats:
    """Parks's P applied to (units, periods, columns): errors become innovations with covariance Sigma."""
    stationary = np.linalg.cholesky(sigma / (1 - np.outer(rho, rho)))
    first = np.linalg.cholesky(sigma) @ np.linalg.solve(stationary, series[:, 0])
    return np.concatenate([first[:, None], series[:, 1:] - rho[:, None, None] * series[:, :-1]], axis=1)


def _wald(estimates: Floats, covariance: Floats) -> Statistics:
    wald = np.array([estimates @ np.linalg.solve(covariance, estimates)])
    return Statistics(wald, estimates[None], np.diag(covariance)[None], np.array([status.OK], dtype=np.int8))
