"""Which regressors the data identify. A redundant dummy is dropped with a note, and any other is refused."""

from collections.abc import Callable
from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np
from scipy import linalg

from panelboot.errors import EstimationError, listing
from panelboot.estimators.refusals import collinear
from panelboot.formula.design import Design
from panelboot.formula.expressions import base_level, function_name
from panelboot.stats.rank import rounded_sources, sources
from panelboot.stats.regression.absorption import Absorber
from panelboot.stats.regression.factors import Factors, factorise
from panelboot.stats.rounding import Rounding
from panelboot.typing import Floats, Indices, Mask

# The order in which columns claim their place. The two kinds in the middle give way to earlier columns.
_SETTLED, _DUMMY, _INTERACTED, _NAMED = range(4)


class Identified(NamedTuple):
    design: Design  # without the redundant dummies, and with a note on them
    x: Floats  # its regressors, times the weights' roots and net of the effects
    factors: Factors  # of that x


def absorbed_by_effects(terms: str) -> str:
    return (
        f"The fixed effects absorb {terms}, which does not vary once they are removed. Remove it from the formula, or "
        "absorb fewer effects."
    )


def identify(
    design: Design,
    absorber: Absorber,
    absorbed: Callable[[str], str] = absorbed_by_effects,
    subject: str = "The regressors",
    settled: int = 0,
) -> Identified:
    """`absorbed` words the refusal of terms that the effects explain. The first columns may be `settled` already."""
    if any(own.intercept for own in absorber.sets) and not (design := design.without_intercept()).terms:
        raise EstimationError("The fixed effects absorb the intercept, which leaves nothing. Add a regressor.")
    terms, kinds = np.array(design.terms, object), _kinds(design)
    kinds[:settled] = _SETTLED
    columns, floors = absorber.remove_with_floors(design.x.T if design.weights is None else design.x.T * absorber.roots)
    for at in np.flatnonzero(~np.isfinite(floors) | (floors == 0)):
        if design.x[:, at].any():
            raise EstimationError(f"The values of {terms[at]} are too large or too small to be squared. Rescale it.")
    x, optional = columns.T, (kinds == _DUMMY) | (kinds == _INTERACTED)
    vanished = np.einsum("ij,ij->i", columns, columns) <= floors**2
    if absorber.sets and (vanished & ~optional).any():
        raise EstimationError(absorbed(listing(terms[vanished & ~optional])))
    kept = ~(vanished & optional)
    if not kept.any():
        raise EstimationError(absorbed(listing(terms)))

    factors = factorise(x if kept.all() else x[:, kept])
    order = np.lexsort((_are_bases(design)[kept], kinds[kept]))
    places = np.flatnonzero(kept)[order]
    triangle, stays = _without_redundant(factors.square[:, order], floors[places], optional[places])
    kept[places[~stays]], places = False, places[stays]
    if not stays.all():
        factors = factorise(x[:, kept])
    if found := _dependent(design, x, places, triangle, floors[places], int(optional[places].sum())):
        if absorber.sets and not found[1]:
            raise EstimationError(absorbed(terms[places[found[0]]]))
        raise collinear(subject, terms[places].tolist(), found)
    if kept.all():
        return Identified(design, x, factors)
    others = "the effects or other terms" if absorber.sets else "other terms"
    note = (
        f"{np.count_nonzero(~kept):,} redundant term(s) are left out, since {others} determine them: "
        f"{listing(terms[~kept])}. Their coefficients are taken as zero, and those of related dummies are "
        "relative to that."
    )
    left = replace(design, terms=tuple(compress(design.terms, kept)), x=design.x[:, kept])
    return Identified(left.noting(note), x[:, kept], factors)


def _kinds(design: Design) -> Indices:
    """In `d * C(year)`, nobody named d alone either. It counts as interacted, as does a dummy in any other product."""
    kinds = np.where(np.array(design.terms) == "Intercept", _SETTLED, _NAMED)
    if not any("[" in term or ":" in term for term in design.terms):
        return kinds
    parsed = design.parsed
    categories = {name for name, factor in parsed.factors.items() if function_name(factor.tree) == "C"}
    factors = [set(parsed.factors_of(term)) for term in design.terms]
    crossed = set().union(*(own for own in factors if own & categories))
    for at, (term, own) in enumerate(zip(design.terms, factors, strict=True)):
        if own & categories:
            kinds[at] = _DUMMY if own <= categories else _INTERACTED
        elif term in parsed.implied and (term in crossed or np.isin(design.x[:, at], (0, 1)).all()):
            kinds[at] = _INTERACTED
    return kinds


def _are_bases(design: Design) -> Mask:
    """`d:C(year, base=2003)` has a column for every year. If one of them must go, it is the base's."""
    factors = design.parsed.factors.items() if any("[" in term for term in design.terms) else ()
    bases = [f"{name}[{base}]" for name, factor in factors if (base := base_level(factor.tree)) is not None]
    return np.array([any(base in term for base in bases) for term in design.terms])


def _without_redundant(square: Floats, floors: Floats, optional: Mask) -> tuple[Floats, Mask]:
    """The triangular factor of the columns that stay, and which those are."""
    triangle, stays = np.asarray(np.linalg.qr(square, mode="r")), np.ones(len(floors), bool)
    while len(redundant := np.flatnonzero((_pivots(triangle) <= floors[stays]) & optional[stays])):
        stays[np.flatnonzero(stays)[redundant[0]]] = False
        triangle = linalg.qr_delete(np.eye(len(triangle)), triangle, redundant[0], which="col", check_finite=False)[1]
    return triangle[: stays.sum()], stays


def _pivots(triangle: Floats) -> Floats:
    """How much each column adds to the earlier ones. Those beyond the number of rows add nothing."""
    return np.append(np.abs(triangle.diagonal()), np.zeros(max(triangle.shape[1] - len(triangle), 0)))


def _dependent(
    design: Design, x: Floats, places: Indices, triangle: Floats, floors: Floats, dummies: int
) -> tuple[int, list[int]] | None:
    """The first column that is a combination of earlier ones, if only up to the rounding of stored data, and those."""
    scaled = triangle / np.where((lengths := np.linalg.norm(triangle, axis=0)) > 0, lengths, 1)
    if len(exact := np.flatnonzero(_pivots(triangle) <= floors)):
        return int(exact[0]), sources(scaled, int(exact[0]), 1e-7)
    # Dummies are exact, so they are partialled out as effects are.
    first = dummies and dummies + ("Intercept" in design.terms)
    if first == len(places):
        return None

    def columns() -> Floats:
        weights = np.zeros((x.shape[1], len(places) - first))
        weights[places] = linalg.solve_triangular(triangle, np.pad(triangle[first:, first:], ((first, 0), (0, 0))))
        return np.asarray(x @ weights if design.weights is None else x @ weights / design.weights[:, None] ** 0.5)

    scale = 1.0 if design.weights is None else design.weights.mean() ** 0.5
    rounding = Rounding(design, [design.terms[at] for at in places[first:]], controls=first)
    left = triangle[first:, first:] / scale
    if rounding.may_explain(left, len(x)).any() and (rounded := rounding.explains(columns(), left, None)).any():
        return (column := first + int(rounded.argmax())), rounded_sources(scaled, column)
    return None
