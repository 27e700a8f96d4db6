"""Draws of a function of the coefficients, less its value in the fit that they are made from."""

from collections.abc import Callable
from typing import Any

import numpy as np

from panelboot.formula.smooth import Ratio, Smooth
from panelboot.inference.bootstrap.refitting import Refits
from panelboot.inference.bootstrap.sampling import Sampler, Statistics
from panelboot.inference.bootstrap.schemes import Scheme
from panelboot.inference.capabilities import ErrorFit, RefitsErrors
from panelboot.inference.delta_method import of_fits, of_own_terms
from panelboot.inference.model import Model
from panelboot.typing import Floats


def centred_sampler(model: Model, scheme: Scheme, function: Smooth, joint: bool) -> Sampler:
    """From the unrestricted fit. Its rows are tested together if `joint`, and otherwise each stands alone."""
    truth, tested = model.estimate.coefficients, np.eye(len(function)) if joint else None
    if not isinstance(model, RefitsErrors):
        return then(scheme.sampler(model), lambda fits: of_fits(function, fits, truth).statistics(tested))
    fit = model.error_fit(scheme.fixed_regressors)
    if isinstance(function, Ratio) and function.is_linear and not joint:
        return scheme.sampler(model, model.watching(fit, function.above[:, :-1]))
    return function_sampler(model, scheme, function, fit, truth, joint)


def function_sampler(
    model: RefitsErrors, scheme: Scheme, function: Smooth, fit: ErrorFit, truth: Floats, joint: bool
) -> Sampler:
    """From any fit, whose coefficients are the `truth`.

    Every kernel can give the variances of some contrasts, so the covariance of two terms comes from that of their sum.
    """
    places, tested = function.places, np.eye(len(function)) if joint else None
    scales = np.sqrt(np.abs(model.estimate.covariance.diagonal()[places]))
    scales, size = np.where(scales > 0, scales, 1), len(places)
    terms, (first, second) = np.eye(len(truth))[places] / scales[:, None], np.triu_indices(size, 1)

    def statistics(each: Statistics) -> Statistics:
        own, covariances = each.variances[:, :size], np.empty((len(each.status), size, size))
        shared = (each.variances[:, size:] - own[:, first] - own[:, second]) / 2
        covariances[:, first, second] = covariances[:, second, first] = shared
        covariances[:, range(size), range(size)] = own
        fits = Refits(each.estimates[:, :size] * scales, covariances * np.outer(scales, scales), each.status)
        return of_own_terms(function.compact, fits, truth[places]).statistics(tested)

    watched = model.watching(fit, np.vstack([terms, terms[first] + terms[second]]))
    return then(scheme.sampler(model, watched), statistics)


def then(sampler: Sampler, summarise: Callable[[Any], Statistics]) -> Sampler:
    return sampler._replace(refit=lambda errors, count: summarise(sampler.refit(errors, count)))
