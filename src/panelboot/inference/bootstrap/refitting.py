"""Draws that refit whole samples without imposing the hypothesis, and are centred to test it."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from panelboot.errors import CodeError
from panelboot.formula.design import Design
from panelboot.inference.bootstrap.sampling import Statistics
from panelboot.inference.model import Model
from panelboot.kernels.status import NO_VARIANCE, NOT_FINITE, OK, RAISED, REFUSED
from panelboot.simulation.process import SAMPLE_ERRORS
from panelboot.stats.wald import wald_statistics
from panelboot.typing import Floats, Integers, Statuses


class Refits(NamedTuple):
    """The fits to a run of bootstrap samples, in the order of the model's terms."""

    deviations: Floats  # (count, terms): the estimates, less the values that are true of those samples
    covariances: Floats  # (count, terms, terms)
    status: Statuses

    def of_contrasts(self, matrix: Floats, values: Floats | float = 0.0) -> "Refits":
        """Of matrix @ deviations - values. Products are stacked, so that rounding does not depend on the count."""
        deviations = (matrix @ self.deviations[..., None])[..., 0] - values
        return Refits(deviations, matrix @ self.covariances @ matrix.T, self.status)

    def statistics(self, matrix: Floats | None, values: Floats | float = 0.0) -> Statistics:
        """The Wald statistics of matrix @ deviations = values. Without a matrix, of each term alone."""
        deviations, covariances, status = self if matrix is None else self.of_contrasts(matrix, values)
        variances = np.diagonal(covariances, axis1=1, axis2=2)
        finite = np.isfinite(deviations).all(axis=1) & np.isfinite(covariances).all(axis=(1, 2))
        status = np.where((status == OK) & ~finite, NOT_FINITE, status)
        wald = np.full(len(status), np.nan)
        if matrix is not None:
            wald[status == OK] = wald_statistics(deviations[status == OK], covariances[status == OK])
            status = np.where((status == OK) & np.isnan(wald), NO_VARIANCE, status)
        # A term that a restriction fixes has no variance, and so no t ratio, in a draw that is otherwise sound.
        return Statistics(wald, deviations, np.where(variances > 0, variances, np.nan), status.astype(np.int8))


def refit_plainly(model: Model, picks: Integers, count: int) -> Refits:
    """Fit any estimator again to each row of `picks` (count, units)."""
    return refit_each(model, map(model.given.resample_units, picks), count)


def refit_each(model: Model, samples: Iterable[Design], count: int) -> Refits:
    """A sample that the estimator refuses is a failed draw. One without any covariance still has draws of its terms."""
    size, has_covariance = len(model.terms), not np.isnan(model.estimate.covariance).all()
    refits = Refits(np.zeros((count, size)), np.zeros((count, size, size)), np.full(count, REFUSED, np.int8))
    for draw, sample in enumerate(samples):
        try:
            again = type(model)(sample, model.options)
            if again.terms == model.terms:
                refits.deviations[draw] = again.estimate.coefficients - model.estimate.coefficients
                refits.covariances[draw], refits.status[draw] = again.estimate.covariance if has_covariance else 0, OK
        except SAMPLE_ERRORS as error:
            refits.status[draw] = RAISED if isinstance(error, CodeError) else REFUSED
    return refits
