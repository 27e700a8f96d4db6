"""The CCE family as a textbook has it: data frames, and one least-squares fit with every average and dummy in it."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import block_diag


def ragged_frame(units=9, periods=64, seed=3):
    """Dynamic, with a factor, late starts, gaps and missing cells. z moves x."""
    rng = np.random.default_rng(seed)
    factor = rng.normal(size=periods)
    z, w, y = rng.normal(size=(3, units, periods)) + rng.normal(1, 0.5, (3, units, 1)) * factor
    x = z + rng.normal(size=z.shape)
    y += rng.normal(1, 0.3, (units, 1)) * x - 0.5 * w + rng.normal(size=(units, 1))
    for t in range(1, periods):
        y[:, t] += np.linspace(0.1, 0.6, units) * y[:, t - 1]
    unit, time = np.indices(y.shape).reshape(2, -1)
    frame = pd.DataFrame({"unit": unit, "time": time, "y": y.ravel(), "x": x.ravel(), "w": w.ravel(), "z": z.ravel()})
    frame.loc[(unit == 1) & (time == 20), "x"] = frame.loc[(unit == 4) & (time == 40), "y"] = np.nan
    return frame[~((unit == 2) & (time < 4) | (unit == 3) & (time == 45) | (unit == 5) & (time > 60))]


def lag(wide, steps=1):
    return wide.shift(steps)


def wide_columns(frame):
    """Each column as periods by units, on an unbroken calendar. `row` is 1 where the frame has one."""
    calendar = range(frame["time"].min(), frame["time"].max() + 1)
    table = frame.assign(row=1.0).pivot(index="time", columns="unit").reindex(calendar)
    return {name: table[name] for name in table.columns.unique(0)}


def recursively_demeaned(wide):
    return wide - wide.expanding().mean().shift(1)


def regression_rows(wide, outcome, regressors, averaged=(), instruments=None, full_sample=False):
    """A row for each unit and period that can be fitted. `averaged` holds pairs of a variable and its lags."""
    columns = {"outcome": outcome, **regressors, **(instruments or {})}
    complete = sum([*columns.values(), wide["y"], *(variable for variable, _ in averaged)]) * 0 + 1
    own_rows = wide["row"] if full_sample else complete
    for number, (variable, lags) in enumerate(averaged):
        mean = (variable if full_sample else variable * complete).mean(axis=1)
        columns |= {f"average {number} {back}": lag(own_rows.mul(mean, axis=0), back) for back in range(lags + 1)}
    rows = pd.DataFrame({name: column.stack() for name, column in columns.items()}).dropna().swaplevel().sort_index()
    return rows.assign(Intercept=1.0, trend=rows.index.get_level_values("time") + 1.0)


class Plain(NamedTuple):
    coefficients: pd.DataFrame  # units by regressors
    residuals: pd.Series
    covariances: dict  # each unit's classical one, without pooling


def plain_fit(rows, regressors, pooled=(), controls=("Intercept",), instruments=None):
    """All units stacked. `instruments` are all of them, exogenous regressors included."""
    controls = [*controls, *(name for name in rows if name.startswith("average"))]
    own = [name for name in regressors if name not in pooled]
    groups = dict(list(rows.groupby("unit")))

    def stacked(parts):
        blocks = block_diag(*(part[[*own, *controls]] for part in parts))
        return np.hstack([blocks, np.vstack([part[list(pooled)] for part in parts])])

    def first_stage(part):
        z = part[[*(instruments or regressors), *controls]].to_numpy()
        return pd.DataFrame(z @ np.linalg.lstsq(z, part.to_numpy())[0], columns=part.columns)

    fitted = [first_stage(part) for part in groups.values()]
    b = np.linalg.lstsq(stacked(fitted), rows["outcome"].to_numpy())[0]
    residuals = rows["outcome"] - stacked(groups.values()) @ b
    split = len(b) - len(pooled)
    table = pd.DataFrame(b[:split].reshape(len(groups), -1)[:, : len(own)], list(groups), own)
    covariances = {}
    for unit, part in zip(groups, fitted, strict=True):
        x = part[[*own, *controls]].to_numpy()
        variance = (residuals[unit] ** 2).sum() / (len(x) - x.shape[1])
        covariances[unit] = variance * np.linalg.inv(x.T @ x)[: len(own), : len(own)]
    return Plain(table.assign(**dict(zip(pooled, b[split:], strict=True))), residuals, covariances)


def ardl_regressors(wide, y_lags=1):
    y, x, w = wide["y"], wide["x"], wide["w"]
    own = {f"lag(y, {back})": lag(y, back) for back in range(1, y_lags + 1)}
    return own | {"x": x, "lag(x, 1)": lag(x), "w": w, "lag(w, 1)": lag(w)}


def with_long_run(b):
    adjustment = b.filter(like="lag(y").sum(axis=1) - 1
    long_run = {f"long_run({name})": -(b[name] + b[f"lag({name}, 1)"]) / adjustment for name in "xw"}
    return b.assign(**long_run, adjustment=adjustment)
