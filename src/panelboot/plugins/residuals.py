"""The residuals of a user's estimator, which tells only its coefficients.

Whatever else it fits must not stay among them, or random signs would turn that into noise.
"""

from collections.abc import Callable, Sequence

import numpy as np

from panelboot.errors import CodeError
from panelboot.formula.design import Design, EffectSet
from panelboot.stats.rank import span
from panelboot.stats.regression.absorption import Absorber
from panelboot.typing import Floats

_IGNORED = 1e-4  # Effects are ignored if they move an estimate by less than this share of what noise does.


def own_residuals(
    design: Design, terms: Sequence[str], coefficients: Floats, refit: Callable[[Floats], Floats]
) -> Floats:
    """Net also of the formula's other terms, and of the effects that the estimator removes.

    Args:
        terms: Those of the design's that have `coefficients`.
        refit: The coefficients for another outcome.
    """
    places = [design.terms.index(term) for term in terms]
    absorber = Absorber(_removed_effects(design, terms, coefficients, refit), np.ones(len(design.y)))
    residuals = absorber.remove(design.y - design.x[:, places] @ coefficients)
    others = np.delete(design.x, places, axis=1)
    basis = span(absorber.remove(others.T).T, np.linalg.norm(others, axis=0))
    return np.asarray(residuals - basis @ (residuals @ basis))


def _removed_effects(
    design: Design, terms: Sequence[str], coefficients: Floats, refit: Callable[[Floats], Floats]
) -> list[EffectSet]:
    """Those of units or periods that can be added to the outcome without moving any slope."""
    generator, slopes = np.random.default_rng(0), np.array(terms) != "Intercept"

    def moves(added: Floats) -> Floats:
        try:
            found = refit(design.y + design.y.std() * added)
        except CodeError:
            return np.full(slopes.sum(), np.nan)
        return np.abs(found - coefficients)[slopes] if len(found) == len(terms) else np.full(slopes.sum(), np.nan)

    floors = _IGNORED * moves(generator.normal(size=len(design.y)))
    return [
        EffectSet(groups)
        for groups in (design.by_unit, design.by_period)
        if floors.any() and (moves(generator.normal(size=groups.size)[groups.codes]) <= floors).all()
    ]
