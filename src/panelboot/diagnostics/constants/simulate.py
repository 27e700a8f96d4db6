"""Simulate the constants that no table gives: `python -m panelboot.diagnostics.constants.simulate` prints their rows.

Each is a mean and a variance under the null, from independent random walks with normal steps.
"""

from collections.abc import Iterator

import numpy as np

from panelboot.stats.regression.stacked import partial_out
from panelboot.typing import Floats

DETERMINISTIC = "none", "intercept", "trend"
_SEED, _AT_ONCE = 2007, 50


def westerlund(generator: np.random.Generator, most: int, units: int, periods: int) -> Floats:
    """(deterministic terms, 1 to `most` regressors, gt ga pt pa, mean and variance)."""
    sums = []
    for _ in range(units // _AT_ONCE):
        steps = generator.standard_normal((most + 1, _AT_ONCE, periods))
        levels = (steps.cumsum(axis=2) - steps) / periods
        columns = np.concatenate([_powers(2, steps.shape[1:])[::-1], levels, steps[-1:]]).swapaxes(0, 1)
        products = columns @ columns.mT
        sums.append([_level_sums(products[:, first:, first:])[:, -most:] for first in (2, 1, 0)])
    squares, products = np.concatenate(sums, axis=-1).swapaxes(0, 1)
    ratios = products / np.sqrt(squares), products / squares
    return np.stack([*map(_moments, ratios), _pooled(products, squares, 0.5), _pooled(products, squares, 1)], axis=2)


def pedroni(generator: np.random.Generator, fixed: int, units: int, periods: int) -> Floats:
    """With one regressor: (panel-v panel-rho panel-t group-rho group-t, mean and variance)."""
    sums = []
    for _ in range(units // _AT_ONCE):
        walks = generator.standard_normal((2, _AT_ONCE, periods)).cumsum(axis=2)
        columns = np.concatenate([_powers(fixed, walks.shape[1:]), walks])
        partial_out(columns, fixed + 1)
        level, change = columns[-1, :, :-1], np.diff(columns[-1])
        sums.append([np.vecdot(level, level) / periods, np.vecdot(level, change), np.vecdot(change, change)])
    squares, products, variances = np.concatenate(sums, axis=1) / periods
    pooled = _pooled(np.ones(len(squares)), squares, 1), _pooled(products, squares, 1)
    panel_t = _pooled(products, np.sqrt(variances.mean() * squares.mean()) * _mean_share(variances, squares), 1)
    return np.stack([*pooled, panel_t, _moments(products / squares), _moments(products / np.sqrt(variances * squares))])


def dickey_fuller(generator: np.random.Generator, fixed: int, lags: int, rows: int, units: int) -> Floats:
    """The mean and variance of the t ratio."""
    ratios = []
    for _ in range(units // 1000):
        steps = generator.standard_normal((1000, rows + lags + 1))
        changes = [steps[:, lags + 1 - lag : steps.shape[1] - lag] for lag in (*range(1, lags + 1), 0)]
        columns = np.array(
            [*_powers(fixed, (1000, rows)), *changes[:-1], steps.cumsum(axis=1)[:, lags:-1], changes[-1]]
        )
        explained = partial_out(columns, len(columns) - 1)[:, -1, -1]
        ratios.append(explained / np.sqrt(np.vecdot(columns[-1], columns[-1]) / (rows - len(columns) + 1)))
    return _moments(np.concatenate(ratios))


def _powers(count: int, shape: tuple[int, ...]) -> Floats:
    return np.broadcast_to(np.linspace(-1, 1, shape[1]) ** np.arange(count)[:, None, None], (count, *shape))


def _level_sums(products: Floats) -> Floats:
    """The last but one column's squares and its products with the last, net of the first 1, 2, ... of the others."""
    level, change = np.linalg.cholesky(products)[:, -2:, :-1].transpose(1, 2, 0)
    return np.asarray(np.array([level * level, level * change])[:, ::-1].cumsum(axis=1)[:, -2::-1])


def _mean_share(*factors: Floats) -> Floats:
    """The root of the product of their means, as a share of itself and to first order in each unit."""
    return np.asarray(np.mean([own / own.mean() for own in factors], axis=0))


def _moments(values: Floats) -> Floats:
    return np.stack([values.mean(axis=-1), values.var(axis=-1)], axis=-1)


def _pooled(above: Floats, below: Floats, power: float) -> Floats:
    """Of mean(above) / mean(below) ** power, by the delta method."""
    top, bottom = above.mean(axis=-1, keepdims=True), below.mean(axis=-1, keepdims=True)
    return _moments((above - power * top * (below / bottom - 1)) / bottom**power)


def _rows() -> Iterator[str]:
    generator = np.random.default_rng(_SEED)
    table = westerlund(generator, most=7, units=200_000, periods=2000)
    for terms, regressors, statistic in np.ndindex(table.shape[:3]):
        mean, variance = table[terms, regressors, statistic]
        name = ("gt", "ga", "pt", "pa")[statistic]
        yield f"westerlund.csv: {DETERMINISTIC[terms]},{regressors + 1},{name},{mean:.3f},{variance:.3f}"
    names = "panel-v", "panel-rho", "panel-t", "group-rho", "group-t"
    for name, (mean, variance) in zip(names, pedroni(generator, 0, units=200_000, periods=1000), strict=True):
        yield f"pedroni.csv: none,1,{name},{mean:.3f},{variance:.3f}"
    for lags in range(9):
        for rows in (own for own in (10, 15, 20, 25, 30, 40, 50, 60, 70, 100) if own >= 2 * lags + 2):
            mean, variance = dickey_fuller(generator, 0, lags, rows, units=200_000)
            yield f"ips.csv: none,{lags},{rows},{mean:.3f},{variance:.3f}"


if __name__ == "__main__":
    print(*_rows(), sep="\n")
