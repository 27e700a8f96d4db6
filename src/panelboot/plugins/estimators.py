"""A user's function as an estimator, whose bootstraps fit it again to each sample."""

import copyreg
from abc import ABCMeta
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from panelboot.errors import OptionError, listing
from panelboot.formula.design import Design
from panelboot.inference.bootstrap.error_draws import FlippedErrors, Signs
from panelboot.inference.bootstrap.refitting import Refits, refit_each
from panelboot.inference.capabilities import ErrorFit, FlipsSigns
from panelboot.inference.model import Estimate, Model
from panelboot.kernels.simd.lanes import from_groups
from panelboot.plugins.data import call_on
from panelboot.plugins.function import UserFunction, UserOptions, described
from panelboot.plugins.residuals import own_residuals
from panelboot.simulation.process import hold_lags_fixed
from panelboot.stats.grid import Grid
from panelboot.typing import Floats

_PAIR = "Return the coefficients and their covariance matrix, as in `return coef, cov`."
_ASYMMETRY = 1e-3  # as a correlation, which is more than rounding explains


class _MadeFromFunction(ABCMeta):
    """Such a class has no address to be pickled by, so it is made again from its function."""


class UserModel(Model, FlipsSigns, metaclass=_MadeFromFunction):
    user: ClassVar[UserFunction]
    is_own_code = True
    wild_signs = "unit", "period", "observation"
    takes_multipliers = True
    options: UserOptions

    def __init__(self, design: Design, options: UserOptions) -> None:
        """Only the function can say which terms it estimates, so it is called at once."""
        super().__init__(design, options)
        self.terms, coefficients, covariance = self._call(design.y)
        self.estimate = Estimate(coefficients, covariance)

    def fit(self) -> Estimate:
        return self.estimate

    def caution(self) -> tuple[str, ...]:
        terms, (coefficients, covariance, *_) = np.array(self.terms), self.estimate
        lacking = {"finite estimate": ~np.isfinite(coefficients), "positive variance": ~(covariance.diagonal() > 0)}
        return tuple(
            f"Your {self.user} returned no {what} for {listing(terms[own])}, which so has no test."
            for what, own in lacking.items()
            if own.any()
        )

    def conditions(self, fixed_regressors: bool) -> tuple[str, ...]:
        if others := listing(term for term in self.terms if term not in self.design.terms):
            raise OptionError(f"{self.name} has no residuals, since {others} is not in the formula. Use unit instead.")
        lags = hold_lags_fixed(self.design, fixed_regressors, self.name, "Use the unit bootstrap")
        return *lags, "Each draw refits the model to its residuals times random signs, without the hypothesis imposed."

    def error_fit(self, fixed_regressors: bool) -> ErrorFit:
        design, grid = self.design, Grid(self.design)
        residuals = own_residuals(design, self.terms, self.estimate.coefficients, lambda y: self._call(y)[1])
        mean = design.y - residuals

        def refit(errors: Floats, count: int) -> Refits:
            samples = (replace(design, y=mean + own) for own in grid.gather(from_groups(errors, count)))
            return refit_each(self, samples, count)

        return ErrorFit(grid.spread(residuals), refit)

    def flipped(self, errors: Floats, signs: str) -> FlippedErrors:
        return FlippedErrors(np.zeros(len(errors)), errors, Signs.shared_by(signs, Grid(self.design).cells))

    def _call(self, y: Floats) -> tuple[tuple[str, ...], Floats, Floats]:
        return self.user.call(self.options, partial(call_on, self.design, self.options, y=y), self._read)

    def _read(self, returned: Any) -> tuple[tuple[str, ...], Floats, Floats]:
        user, terms = self.user, self.design.terms
        if not isinstance(returned, tuple | list) or len(returned) != 2:
            raise user.wrong(f"returned {described(returned)}", _PAIR)
        coefficients, covariance = returned
        if type(coefficients) is not np.ndarray and (named := _by_name(coefficients)):
            terms, coefficients = tuple(named), list(named.values())
        if isinstance(covariance, pd.DataFrame) and set(covariance.index) == set(covariance) == set(terms):
            covariance = covariance.loc[list(terms), list(terms)]
        coefficients, covariance = user.array(coefficients, "coefficients"), user.array(covariance, "covariance")
        size = len(terms)
        if size == 1 and coefficients.size == covariance.size == 1:
            return terms, coefficients.reshape(1), covariance.reshape(1, 1)
        if coefficients.shape != (size,):
            raise user.wrong(
                f"returned coefficients of shape {coefficients.shape}, but there are {size} terms: {listing(terms)}",
                f"Return an array of shape ({size},), or a dict of those that it estimates, by name.",
            )
        if covariance.shape != (size, size):
            raise user.wrong(
                f"returned a covariance of shape {covariance.shape} for {size} coefficients",
                f"Return a matrix of shape ({size}, {size}). From standard errors, that is np.diag(se**2).",
            )
        # One pair of entries is enough to notice a triangular factor, and costs a study's replications nothing.
        first, upper, lower, last = map(covariance.item, (0, size - 1, -size, -1))
        if (upper - lower) ** 2 > _ASYMMETRY**2 * abs(first * last):
            raise user.wrong(
                f"returned a covariance that is not symmetric, with {upper:g} and {lower:g} in its corners",
                "Return the covariance itself, and not a factor of it.",
            )
        return terms, coefficients, covariance


def model_type(user: UserFunction) -> Any:
    attributes = {"name": user.name, "user": user, "revision": user.digest}
    return _MadeFromFunction(user.name, (UserModel,), attributes | {"options_type": user.options_type(UserOptions)})


def _by_name(coefficients: object) -> dict[str, Any]:
    named: dict[Any, Any] = dict(coefficients.items()) if isinstance(coefficients, Mapping | pd.Series) else {}
    return named if all(isinstance(name, str) for name in named) else {}


copyreg.pickle(_MadeFromFunction, lambda made: (model_type, (made.user,)))  # type: ignore[attr-defined]
