"""Smooth functions of the coefficients: their values and covariance, and the nearest point at which one is zero."""

import numpy as np

from panelboot.errors import EstimationError, listing
from panelboot.formula.hypothesis import NonlinearRestriction, Restriction
from panelboot.formula.smooth import Smooth
from panelboot.inference.bootstrap.refitting import Refits
from panelboot.inference.model import Estimate, Model
from panelboot.typing import Floats

# In standard errors. Nearer to zero than this, a denominator gives a ratio tails too heavy for a normal approximation.
_NEAR_ZERO = 3
_NEWTON_STEPS, _HALVINGS, _ROUNDS = 100, 40, 30
_SETTLED = 1e-10  # the length of a step, in standard errors


class Unattainable(EstimationError):
    """A hypothesis such as exp(x) = 0, which no coefficients obey."""


def of_estimate(function: Smooth, estimate: Estimate) -> tuple[Floats, Floats]:
    """Its values and their covariance."""
    [values], [covariance], _ = of_fits(function, observed_fit(estimate))
    return values, covariance


def observed_fit(estimate: Estimate) -> Refits:
    return Refits(estimate.coefficients[None], estimate.covariance[None], np.zeros(1, np.int8))


def of_fits(function: Smooth, fits: Refits, truth: Floats | None = None) -> Refits:
    """From fits of all terms to those of the function. Fits that deviate from a `truth` give its deviations."""
    places = function.places
    own = Refits(fits.deviations[:, places], fits.covariances[:, places[:, None], places], fits.status)
    return of_own_terms(function.compact, own, None if truth is None else truth[places])


@np.errstate(all="ignore")  # A draw in which the function is undefined is counted as failed.
def of_own_terms(function: Smooth, fits: Refits, truth: Floats | None) -> Refits:
    values, gradients = function.at(fits.deviations if truth is None else truth + fits.deviations)
    deviations = values if truth is None else values - function.at(truth[None])[0]
    return Refits(deviations, gradients @ fits.covariances @ gradients.mT, fits.status)


def require_defined(text: str, function: Smooth, estimate: Estimate) -> None:
    if not all(np.isfinite(part).all() for part in function.compact.at(estimate.coefficients[None, function.places])):
        raise EstimationError(
            f"{text!r:.200} or its derivative is undefined at the estimates, as after a division by zero or the "
            "logarithm of a negative coefficient. Write it in another form."
        )


def denominator_notes(text: str, function: Smooth, model: Model) -> tuple[str, ...]:
    """A note if the function divides by something, or takes its logarithm, that the data hardly tell from zero."""
    divisors = [own.row(at) for own in function.divisors() for at in range(len(own))]
    found = [(own, *of_estimate(own, model.estimate)) for own in divisors if len(own.places)]
    distances = [
        (abs(float(value[0])) / float(variance[0, 0]) ** 0.5, own) for own, value, variance in found if variance > 0
    ]
    distance, nearest = min(distances, key=lambda pair: pair[0], default=(np.inf, function))
    if distance >= _NEAR_ZERO:
        return ()
    terms = listing(model.terms[at] for at in nearest.places)
    return (
        f"A denominator in {text:.200} or in the derivative, made from {terms}, is only {distance:.1f} standard errors "
        "from zero. The standard error is then unreliable, and an honest interval may be unbounded.",
    )


def tangent(hypothesis: NonlinearRestriction, estimate: Estimate) -> Restriction:
    """Linear equations that agree with the hypothesis where it is nearest to the estimate."""
    if flat := hypothesis.multiplied_out():
        return flat
    point = nearest_point(hypothesis, estimate.coefficients, estimate.covariance)
    [matrix] = hypothesis.function.at(point[None])[1]
    return Restriction(hypothesis.text, matrix, matrix @ point)


def pinned(hypothesis: NonlinearRestriction, estimate: Estimate, distances: Floats | float) -> Restriction:
    """Linear equations under which the sides of the hypothesis differ by these distances, near the estimate."""
    if flat := hypothesis.multiplied_out(distances):
        return flat
    point = nearest_point(hypothesis, estimate.coefficients, estimate.covariance, distances)
    return Restriction(
        hypothesis.text, np.eye(len(point))[hypothesis.function.places], point[hypothesis.function.places]
    )


def nearest_point(
    hypothesis: NonlinearRestriction, start: Floats, covariance: Floats, distances: Floats | float = 0.0
) -> Floats:
    """The coefficients that obey the hypothesis and lie nearest to `start`, in the metric of the covariance."""
    places, function = hypothesis.function.places, hypothesis.function.compact
    scales = np.sqrt(np.abs(covariance.diagonal()[places]))
    scales = np.where(scales > 0, scales, 1)
    spectrum, vectors = np.linalg.eigh(covariance[np.ix_(places, places)] / np.outer(scales, scales))
    kept = spectrum > 1e-12
    ways = covariance[:, places] / scales @ (vectors[:, kept] / np.sqrt(spectrum[kept]))  # each one standard error long

    def gaps(steps: Floats) -> tuple[Floats, Floats]:
        [values], [gradients] = function.at((start[places] + ways[places] @ steps)[None])
        return values - distances, gradients @ ways[places]

    def onto_surface(steps: Floats) -> Floats | None:
        """Newton's shortest steps, halved until they bring the equations closer."""
        for _ in range(_NEWTON_STEPS):
            values, slopes = gaps(steps)
            if not np.isfinite(slopes).all() or not (sizes := np.linalg.norm(slopes, axis=1)).all():
                return None
            if (miss := np.linalg.norm(values / sizes)) <= _SETTLED * (1 + np.linalg.norm(steps)):
                return steps
            full = np.linalg.lstsq(slopes / sizes[:, None], values / sizes)[0]
            trials = (steps - full / 2**halved for halved in range(_HALVINGS))
            steps = next((own for own in trials if np.linalg.norm(gaps(own)[0] / sizes) < miss), steps + np.nan)
        return None

    with np.errstate(all="ignore"):
        if (steps := onto_surface(np.zeros(ways.shape[1]))) is None:
            raise Unattainable(
                f"No coefficients were found that obey {hypothesis.text!r:.200}. Check that it can hold, or test a "
                "value nearer to the estimate."
            )
        for _ in range(_ROUNDS):  # The nearest point is also the nearest on its own tangent.
            slopes = gaps(steps)[1]
            nearer = onto_surface(np.asarray(np.linalg.lstsq(slopes, slopes @ steps)[0], float))
            if nearer is None or not nearer @ nearer < steps @ steps - _SETTLED:
                break
            steps = nearer
    return np.asarray(start + ways @ steps)
