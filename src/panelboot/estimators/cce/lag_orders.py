"""How many lags of the outcome and of each regressor an equation has: as given, or as a criterion chooses."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from panelboot.errors import OptionError
from panelboot.estimators.cce.equation import Dynamics
from panelboot.estimators.cce.units import UnitFits
from panelboot.stats.basis import unpack
from panelboot.stats.series.criteria import penalty

_MOST_COMPARED = 20_000


class LagOrders(NamedTuple):
    outcome: int
    regressors: Sequence[int]


def best_orders(
    candidates: Sequence[Sequence[int]],
    criterion: str,
    dynamics: Callable[[LagOrders], Dynamics],
    fit: Callable[[Dynamics], UnitFits],
) -> LagOrders:
    """From the candidates for the outcome, and then for each regressor. All units get the same orders.

    The criterion is summed over the units' own regressions, on the rows that the most lags leave.
    """
    if (count := math.prod(map(len, candidates))) > _MOST_COMPARED:
        raise OptionError(f"{criterion} would have to compare {count:,} equations. Set a smaller max_lags.")
    trials = [LagOrders(outcome, regressors) for outcome, *regressors in itertools.product(*candidates)]
    largest = fit(dynamics(trials[-1]))
    moments, rows = unpack(largest.moments[0]), largest.sample.lengths[0]
    optional = {regressor.name for regressor in dynamics(trials[-1]).regressors()}

    def score(orders: LagOrders) -> float:
        lacking = optional - {regressor.name for regressor in dynamics(orders).regressors()}
        kept = np.array([at for at, name in enumerate(largest.regressors) if name not in lacking])
        columns = np.append(kept, -1)
        with_outcome, without = (np.linalg.slogdet(moments[:, own[:, None], own])[1] for own in (columns, kept))
        return float(rows @ (with_outcome - without) + len(kept) * penalty(criterion, rows).sum())

    return min(trials, key=score)
