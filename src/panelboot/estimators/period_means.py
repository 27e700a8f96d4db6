"""Take each period's mean across units out of a design's variables, against shocks that reach all units alike."""

from dataclasses import replace

import numpy as np

from panelboot.errors import EstimationError, listing
from panelboot.formula.design import Design
from panelboot.stats.rank import COLLINEARITY_TOLERANCE


def without_period_means(design: Design) -> Design:
    if len(design.units) < 2:
        raise EstimationError("demean takes out the mean across units, and there is only one. Leave it out.")
    periods, slopes = design.period_codes, np.array([term != "Intercept" for term in design.terms], bool)
    series, counts = np.vstack([design.y, design.x.T[slopes]]), np.bincount(periods)
    left = series - np.array([np.bincount(periods, own) / counts for own in series])[:, periods]
    names = np.array([design.parsed.outcome.text, *np.array(design.terms)[slopes]])
    if gone := listing(names[np.abs(left).max(axis=1) <= COLLINEARITY_TOLERANCE * np.abs(series).max(axis=1)]):
        raise EstimationError(f"demean leaves nothing of {gone}, which is the same in all units. Leave out either.")
    x = design.x.copy()
    x[:, slopes] = left[1:].T
    note = (
        "The periods' means are over different units, so the demeaned series jump where a unit enters or leaves. "
        "Compare the result on a balanced panel."
    )
    return replace(design, y=left[0].copy(), x=x).noting(*[note] * bool(counts.min() < len(design.units)))
