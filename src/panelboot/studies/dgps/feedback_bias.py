"""The leading bias of LSDV and one-step GMM in a first-order panel with a predetermined regressor (Bun 2001, 3.4).

Each estimator projects, period by period, on m instruments. For independent normal units with zero means, both parts of
E[W'MW]^-1 E[W'Mu] follow from one unit's covariances: a period adds m Cov(w, u) to the second, and to the first N times
the explained covariance of w plus m times the unexplained.
"""

from collections.abc import Sequence

import numpy as np

from panelboot.stats.deviations import OrthogonalDeviations
from panelboot.stats.rank import span
from panelboot.typing import Floats


def leading_biases(y: Floats, x: Floats, errors: Floats, units: int) -> dict[str, Floats]:
    """The biases of the lag's and of x's coefficient, by estimator.

    Each series is (shocks, periods + 1): how it responds to independent standard normal shocks.
    """
    equations = np.stack([y[:, :-1], x[:, 1:], errors[:, 1:]], axis=2)
    deviations = OrthogonalDeviations(np.ones(equations.shape[:2], bool)).apply(equations)[:, 1:]
    levels, changes = equations[:, :-1, :2], np.diff(equations[..., :2], axis=1)
    biases = {"lsdv": _ratio(np.einsum("stk,stl->kl", deviations, deviations))}
    for name, rows, candidates in ("orthogonal", deviations, levels), ("levels", equations[:, 1:], changes):
        for label, lags in ("all", y.shape[1]), ("two", 2), ("nearest", 1):
            used = [candidates[:, max(t + 1 - lags, 0) : t + 1].reshape(len(y), -1) for t in range(rows.shape[1])]
            biases[f"{name}-{label}"] = _bias(rows, used, units)
    return biases


def _bias(rows: Floats, instruments: Sequence[Floats], units: int) -> Floats:
    expected = np.zeros((3, 3))
    for period, columns in enumerate(instruments):
        explained, count = span(columns).T @ rows[:, period], min(columns.shape[1], units)
        expected += count * rows[:, period].T @ rows[:, period] + (units - count) * explained.T @ explained
    return _ratio(expected)


def _ratio(moments: Floats) -> Floats:
    return np.asarray(np.linalg.solve(moments[:2, :2], moments[:2, 2]))
