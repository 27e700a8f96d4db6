"""A fitted model as the truth of a study."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import cast

import numpy as np

from panelboot.errors import EstimationError, OptionError, listing
from panelboot.formula.design import Design
from panelboot.formula.hypothesis import Hypothesis, Restriction
from panelboot.inference import delta_method
from panelboot.inference.capabilities import RestrictedFit, Simulates
from panelboot.inference.hypotheses import HypothesisTester
from panelboot.inference.model import Model
from panelboot.simulation.calibration import adjusted_errors
from panelboot.simulation.error_laws import errors_by_law
from panelboot.simulation.errors import ErrorModel
from panelboot.simulation.process import Process, Regression, hold_lags_fixed, lag_dynamics
from panelboot.stats.effects import Effects
from panelboot.typing import Floats

# In standard errors: how nearly the truth must satisfy a hypothesis whose terms are not linear in each other.
_PRECISION = 1e-8
_SAMPLES_FOR_ERRORS = 200


def fitted_truth(
    model: Model,
    fixed_regressors: bool,
    hypothesis: Hypothesis | None = None,
    distance: float | Floats = 0.0,
    in_std_errors: bool = False,
) -> Process:
    """The fit as a process, with its coefficients moved until each equation's sides differ by `distance`.

    They move by the shortest way in the estimate's own metric.
    """
    estimate = model.estimate
    moved = model.process if isinstance(model, Simulates) else partial(_calibrated_process, model)
    if hypothesis is None:
        return _with_notes(moved(np.zeros(len(model.terms)), fixed_regressors), model)
    if isinstance(hypothesis, Restriction):
        restriction = hypothesis
    else:
        delta_method.require_defined(hypothesis.text, hypothesis.function, estimate)
        errors = np.sqrt(delta_method.of_estimate(hypothesis.function, estimate)[1].diagonal())
        restriction = delta_method.pinned(hypothesis, estimate, distance * (errors if in_std_errors else 1))
        distance = 0.0
    matrix, directions = restriction.matrix, estimate.covariance @ restriction.matrix.T
    if not ((variances := np.diag(matrix @ directions)) > 0).all():
        raise EstimationError(f"{restriction.text!r} has no positive variance in the real panel. Choose another cov.")
    scales = np.sqrt(variances)
    target = restriction.values + distance * (scales if in_std_errors else 1)

    def process(ways: Floats, steps: Floats) -> Process:
        return moved(ways @ np.linalg.solve(matrix @ ways, steps * scales), fixed_regressors)

    def miss(found: Process) -> Floats:
        return np.asarray((matrix @ [found.truth[term] for term in model.terms] - target) / scales)

    def attempts(steps: Floats) -> Iterator[Process]:
        yield process(directions, steps)
        from scipy import optimize  # It loads slowly, and only long-run effects need it.

        # A mean of long-run effects has poles in the lags' coefficients, so first those stay where they are.
        for ways in estimate.covariance.diagonal()[:, None] * matrix.T, directions:
            yield process(ways, optimize.root(lambda own, ways: miss(process(ways, own)), steps, (ways,), tol=1e-12).x)

    steps = (target - matrix @ estimate.coefficients) / scales
    tolerance = _PRECISION * (1 + np.abs(steps).max() + (np.abs(matrix) @ np.abs(estimate.coefficients) / scales).max())
    if found := next((own for own in attempts(steps) if np.abs(miss(own)).max() <= tolerance), None):
        return _with_notes(found, model)
    raise EstimationError(
        f"No coefficients of {model.name} near its estimates satisfy {restriction.text!r}. Test a value nearer to "
        "the estimate, or a short-run coefficient."
    )


def truth_with_errors(
    model: Model,
    fixed_regressors: bool,
    hypothesis: Hypothesis | None,
    distance: float,
    in_std_errors: bool,
    law: str,
    seed: int,
) -> Process:
    """A `fitted_truth` whose errors follow a law, and are as large as the fit's residuals.

    Standard errors are then the true ones under that law, from samples of their own.
    """
    held = fitted_truth(model, True) if isinstance(model, RestrictedFit) else None
    if not isinstance(held, Regression):
        raise OptionError(
            f"errors needs Parks or a static estimator as the model, and not {model.name}. Make fe the model, and give "
            f"{model.name} to a method."
        )
    errors = errors_by_law(law, held.design, float(np.sqrt(np.mean((held.design.y - held.mean) ** 2))), seed)
    distances: float | Floats = distance
    if hypothesis and in_std_errors and distance:
        [matrix] = hypothesis.function.at(model.estimate.coefficients[None])[1]
        outcomes = replace(held, errors=errors, seed=seed).outcomes(0, _SAMPLES_FOR_ERRORS)
        testers = (HypothesisTester(model, Restriction(hypothesis.text, own[None], np.zeros(1))) for own in matrix)
        distances = distance * np.array(
            [own.scale * np.nanstd(own.statistics(outcomes).usable_estimates()) for own in testers]
        )
    process = cast(Regression, fitted_truth(model, fixed_regressors, hypothesis, distances))
    return replace(
        process, errors=errors, about="Samples have the fit's coefficients, and errors that follow a set law."
    )


def linear_process(
    design: Design, truth: Mapping[str, float], errors: ErrorModel, effects: Effects | None, rebuilds_lags: bool = True
) -> Regression:
    """The design's terms times their true coefficients, plus the effects that fit best beside those."""
    coefficients = np.array([truth.get(term, 0.0) for term in design.terms])
    mean = design.x @ coefficients
    dynamics = lag_dynamics(design, coefficients) if rebuilds_lags else None
    mean = design.y - effects.remove(design.y - mean) if effects else mean
    return Regression(design, mean, errors, dynamics, truth=truth)


def by_term(model: Model, coefficients: Floats) -> dict[str, float]:
    return dict(zip(model.terms, coefficients.tolist(), strict=True))


def _calibrated_process(model: Model, shift: Floats, fixed_regressors: bool) -> Process:
    """For an estimator that gives only coefficients, and says nothing of the errors."""
    design, estimates = model.given, model.estimate.coefficients
    if others := listing(term for term in model.terms if term not in design.terms):
        raise OptionError(
            f"A fit of {model.name} does not describe how to simulate new panels, since the formula has no {others}. "
            "Give the experiment a dgp in place of its data, or take the truth from another model."
        )
    residuals = design.y - design.x[:, [design.terms.index(term) for term in model.terms]] @ estimates
    errors = adjusted_errors(replace(design, y=residuals, x=np.ones((len(residuals), 1))))
    effects = None if "Intercept" in model.terms else Effects(design)
    errors = replace(errors, effect=0.0) if effects else errors
    about = "Samples have the estimated coefficients, and errors that are calibrated to the residuals."
    truth = by_term(model, estimates + shift)
    return replace(linear_process(design, truth, errors, effects, not fixed_regressors), about=about)


def _with_notes(process: Process, model: Model) -> Process:
    notes = [*process.notes, *model.design.notes, *model.estimate.notes]
    notes += hold_lags_fixed(process.fixed_design, True, model.name) if process.fixed_design else ()
    if (root := process.largest_root()) >= 1:
        notes.insert(0, f"The simulated outcome is not stable: its largest autoregressive root is {root:.4g}.")
    return replace(process, notes=tuple(dict.fromkeys(notes)))
