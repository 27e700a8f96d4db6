"""Decide what the searches for a selection model's maximum have found, and say it."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from panelboot.display.table import Rounded, Table
from panelboot.estimators.selection.copulas import Copula
from panelboot.estimators.selection.search import Solution

_LEVELS = "low", "high"
# Selection is all but certain at one of two points that lie this far apart.
_WIDE_GAP = 5.0


def highest_maximum(ends: Sequence[Solution]) -> Solution | None:
    """None if a search that failed got higher. Perfect dependence is outside the model, and does not count."""
    best = next((end for end in ends if not end.perfect_dependence), None)
    return best if best and best.errors is not None else None


def failure(found: Mapping[str, Sequence[Solution]], effects: bool) -> str:
    causes = {name: _cause(ends) for name, ends in found.items()}
    by_cause = {cause: ", ".join(name for name in causes if causes[name] == cause) for cause in causes.values()}
    return (
        "The selection model did not converge, so there are no estimates. "
        + " ".join(f"With {names}, {cause}." for cause, names in by_cause.items())
        + " Try "
        + ("effects='none', " if effects else "")
        + ("another copula, " if len(found) == 1 else "")
        + "more starts, or a regressor that affects selection alone."
    )


def notes(copula: Copula, ends: Sequence[Solution], best: Solution) -> Iterator[str]:
    theta, others = best.values.dependence[0], [end for end in ends if end.errors is not None and end is not best]
    if best.theta_at_limit:
        meaning = ", which is independence: it cannot describe negative dependence" if copula.one_sided else ""
        yield (
            f"This is a boundary solution: theta is {theta:g}, the end of the {copula.title} copula's range{meaning}. "
            "The standard errors hold it fixed there."
        )
    if (best.values.probabilities == 0).any():
        yield (
            "This is a boundary solution: a pair of the effects' points has probability 0. The standard errors hold "
            "it fixed there."
        )
    if ends[0] is not best:
        yield (
            f"The log-likelihood is higher, {ends[0].log_likelihood:.3f}, towards perfect dependence, where it has no "
            "maximum. Distrust these estimates, which are the highest maximum short of that."
        )
    if others:
        yield (
            f"The likelihood has {len(others) + 1} maxima, and this is the highest found. The next has log-likelihood "
            f"{others[0].log_likelihood:.3f} and theta {others[0].values.dependence[0]:.4g}."
        )
    if best.starts == 1 and len(ends) > 1:
        yield "Only one search reached this maximum, so there may be a higher one. Try more starts."


def summary(best: Solution, observations: int) -> dict[str, float]:
    theta, tau = best.values.dependence.tolist()
    return {
        "log_likelihood": best.log_likelihood,
        "aic": 2 * best.parameters - 2 * best.log_likelihood,
        "bic": math.log(observations) * best.parameters - 2 * best.log_likelihood,
        "sigma": float(best.values.sigma[0]),
        "theta": theta,
        "kendall_tau": tau,
    }


def parameters_table(copula: Copula, best: Solution) -> Table:
    assert best.errors is not None
    names = ["sigma", "theta", "kendall_tau"]
    if len(best.values.points):
        names += [f"{equation}effect[{level}]" for equation in ("", "selection:") for level in _LEVELS]
        names += [f"probability[{outcome}, {selection}]" for outcome in _LEVELS for selection in _LEVELS]
    rows = zip(names, np.concatenate(best.values[1:]).tolist(), np.concatenate(best.errors[1:]).tolist(), strict=True)
    return Table(
        ("parameter", "estimate", "std_error"), list(rows), f"Other parameters, with the {copula.title} copula"
    )


def maxima_table(ends: Sequence[Solution]) -> Table:
    rows = [
        (rank, Rounded(end.log_likelihood), *end.values.dependence.tolist(), end.starts, _kind(end))
        for rank, end in enumerate(ends, 1)
    ]
    return Table(("rank", "log_likelihood", "theta", "kendall_tau", "starts", "kind"), rows, "Where the searches ended")


def ranking_table(found: Mapping[str, Sequence[Solution]], observations: int) -> Table:
    """Each family has one parameter, so the three criteria agree on the order."""
    columns = "log_likelihood", "aic", "bic", "theta", "kendall_tau"
    ranked, failed = [], []
    for name, ends in found.items():
        if best := highest_maximum(ends):
            figures = summary(best, observations)
            kind = _kind(best) + ("" if ends[0] is best else ", but perfect dependence is higher")
            ranked.append((best.log_likelihood, (name, *(Rounded(figures[column]) for column in columns), kind)))
        else:
            failed.append((name, *[math.nan] * len(columns), f"not converged: {_cause(ends)}"))
    rows = [row for _, row in sorted(ranked, key=lambda entry: -entry[0])]
    return Table(("copula", *columns, "kind"), [*rows, *failed], "Copulas, best first")


def _kind(end: Solution) -> str:
    if end.errors is None:
        return "perfect dependence" if end.perfect_dependence else "not converged"
    return "boundary maximum" if end.theta_at_limit or (end.values.probabilities == 0).any() else "maximum"


def _cause(ends: Sequence[Solution]) -> str:
    stopped = next((end for end in ends if not end.perfect_dependence), None)
    if stopped is None:
        return "the likelihood rises towards perfect dependence between the errors"
    points = stopped.values.points
    if not len(points):
        return "the likelihood is flat or still rising where the search ended"
    if points[3] - points[2] > _WIDE_GAP:
        return "a point of the selection effect runs to infinity, as when a class of units is always or never selected"
    return "the likelihood is flat at its top, as when an effect does not differ between units"
