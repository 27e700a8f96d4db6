"""The fits that wild samples of least squares are made from: restricted or not, jackknifed, or with a first stage."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from panelboot.formula.design import Groups
from panelboot.inference.bootstrap.multipliers import as_multipliers
from panelboot.inference.scores.flips import Flips
from panelboot.stats.regression.jackknife import LeaveOut, crossing_effects
from panelboot.stats.regression.least_squares import LeastSquares
from panelboot.typing import Floats, Indices

Made = TypeVar("Made")
Sample = tuple[LeastSquares, Floats]  # its fit, and the coefficients that are true of it


@dataclass(frozen=True, eq=False)
class Contrasts:
    """What draws estimate: `matrix` times the coefficients, less its value in the fit that they are made from.

    If they are `imposed`, that fit obeys a hypothesis on them, and they are tested jointly. If not, each stands alone.
    """

    fit: LeastSquares
    matrix: Floats
    imposed: bool
    _kept: dict[object, Any] = field(default_factory=dict)

    @staticmethod
    def tested(fit: LeastSquares, matrix: Floats, values: Floats) -> "tuple[Contrasts, Floats]":
        """The same hypothesis with orthonormal `loadings`, and its values. A t ratio keeps its sign."""
        loadings = matrix @ fit.to_terms
        if len(matrix) == 1:  # The usual case is spared two slow calls.
            scaling = np.array([[1 / math.hypot(*loadings[0])]])
        else:
            triangle = np.linalg.qr(loadings.T).R
            scaling = np.linalg.inv(triangle.T * np.sign(triangle.diagonal()))
        return Contrasts(fit, scaling @ matrix, imposed=True), scaling @ values

    @cached_property
    def loadings(self) -> Floats:
        """On the fit's basis."""
        return self.matrix @ self.fit.to_terms

    def moved(self, distances: Floats) -> tuple[Floats, Floats]:
        """What lowering imposed contrasts by these distances takes from the coefficients, and adds to the residuals."""
        fit, step = self.fit, distances @ self.loadings
        change = fit.to_terms @ step
        return change, fit.compact_basis @ step if fit.instruments is None else fit.x @ change

    def once(self, key: object, make: Callable[[], Made]) -> Made:
        """What does not depend on the outcome is made once for all of a study's samples."""
        if key not in self._kept:
            self._kept[key] = make()
        return cast(Made, self._kept[key])

    def jackknifed(self, series: Floats, groups: Groups) -> Floats:
        """From residuals, each group's errors of prediction by the same fit to the other groups."""

        def leave_out() -> LeaveOut:
            basis, absorber = self.fit.basis, self.fit.absorber
            if self.imposed:
                basis = basis @ np.linalg.qr(self.loadings.T, mode="complete")[0][:, len(self.matrix) :]
            return LeaveOut(
                np.hstack([basis, crossing_effects(absorber.sets, absorber.roots, groups.codes)]), groups.codes
            )

        return self.once(("jackknife", id(groups.codes)), leave_out).apply(series)


class Fitted(NamedTuple):
    """One sample's fit. The residuals are in the form of `LeastSquares.y`."""

    contrasts: Contrasts
    coefficients: Floats
    residuals: Floats
    is_one_of_many: bool = False  # as in a study, where each sample gets few draws
    held: Contrasts | None = None  # those that it was fitted under, if the draws estimate others


class FirstStage:
    """Davidson and MacKinnon's efficient first stage: each endogenous regressor on the instruments and the residuals.

    Attributes:
        basis: (rows, count): orthonormal, of the exogenous regressors and then of the other instruments.
        to_exogenous: Maps coefficients of its first columns to those of the exogenous regressors.
    """

    def __init__(self, fit: LeastSquares) -> None:
        assert fit.instruments is not None
        exogenous, triangle = np.linalg.qr(fit.x[:, ~fit.endogenous])
        self.basis, self.to_exogenous = np.vstack([exogenous.T, fit.instruments.T]).T, np.linalg.inv(triangle)
        self._x = fit.x[:, fit.endogenous].T

    def parts(self, residuals: Floats) -> tuple[Floats, Floats]:
        """What the instruments alone predict of the endogenous regressors (count, rows), and what remains."""
        left = residuals - self.basis @ (residuals @ self.basis)
        slopes = self._x @ left / (left @ left)
        predicted = (self._x - np.outer(slopes, residuals)) @ self.basis @ self.basis.T
        return predicted, self._x - predicted

    def with_regressors(self, fit: LeastSquares, endogenous: Floats) -> LeastSquares:
        """With other endogenous regressors (count, rows). If they are not identified, its coefficients are NaN."""
        x = fit.x.copy()
        x[:, fit.endogenous] = endogenous.T
        rotation, triangle = np.linalg.qr(self.basis.T @ x)
        return replace(fit, x=x, compact_basis=self.basis @ rotation, to_terms=_inverse(triangle))


def wild_samples(fitted: Fitted, flips: Flips) -> Callable[[NDArray[Any]], Iterator[Sample]]:
    """From draws' noise to their whole samples, for a model that scores cannot serve."""
    fit, series = fitted.contrasts.fit, fitted.residuals[None]
    if first := None if fit.instruments is None else FirstStage(fit):
        predicted, remainders = first.parts(fitted.residuals)
        series = np.vstack([series, remainders])

    def samples(noise: NDArray[Any]) -> Iterator[Sample]:
        for multipliers in as_multipliers(noise, flips.groups.size):
            drawn = fit.absorber.remove(flips.apply(multipliers, series))
            own = first.with_regressors(fit, predicted + drawn[1:]) if first else fit
            yield replace(own, y=own.x @ fitted.coefficients + drawn[0]), fitted.coefficients

    return samples


def error_sample(fit: LeastSquares, errors: Floats) -> Sample:
    """Weighted errors (rows,) stand for an outcome of which every coefficient is zero."""
    return replace(fit, y=fit.absorber.remove(errors)), np.zeros(fit.x.shape[1])


def moved_sample(fit: LeastSquares, places: Indices, errors: Floats, changes: Floats) -> Sample:
    """The same where the regressors at these places change by so much (places, rows)."""
    x = fit.x.copy()
    x[:, places] += fit.prepared(changes).T
    basis, triangle = np.linalg.qr(x)
    return error_sample(replace(fit, x=x, compact_basis=basis, to_terms=_inverse(triangle)), errors)


def _inverse(triangle: Floats) -> Floats:
    return np.asarray(np.linalg.inv(triangle) if triangle.diagonal().all() else np.full_like(triangle, np.nan), float)
