"""The tests of unit roots and cointegration that no outside program gave values for, as plain loops over units."""

import numpy as np
import pandas as pd

import panelboot as pb
from panelboot.diagnostics import constants


def long_run_products(series, bandwidth):
    """(..., periods, k) to (..., k, k), with the whole matrix of Bartlett's weights."""
    periods = np.arange(series.shape[-2])
    return series.mT @ np.maximum(1 - np.abs(periods[:, None] - periods) / (bandwidth + 1), 0) @ series


def long_run_squares(series, bandwidth):
    return long_run_products(series[..., None], bandwidth)[..., 0, 0]


def least_squares(y, *columns):
    """The residuals, and the first coefficient with its t-ratio."""
    if not columns:
        return y, None, None
    x = np.column_stack(columns)
    coefficients = np.linalg.lstsq(x, y)[0]
    e = y - x @ coefficients
    return e, coefficients[0], coefficients[0] / np.sqrt(e @ e / (len(y) - x.shape[1]) * np.linalg.inv(x.T @ x)[0, 0])


def powers(rows, count):
    return [np.arange(rows) ** power for power in range(count)]


def adf_columns(y, lags, deterministic=0, skip=0):
    t, d = np.arange(max(lags, skip) + 1, len(y)), np.diff(y, prepend=np.nan)
    return [d[t], y[t - 1], *(d[t - lag] for lag in range(1, lags + 1)), *powers(len(t), deterministic)]


def by_bic(columns, most):
    def criterion(lags):
        e = least_squares(*(own := columns(lags, most)))[0]
        return len(e) * np.log(e @ e) + len(own) * np.log(len(e))

    return min(range(most + 1), key=criterion)


def breitung(ys, trend, most):
    products = squares = 0
    for y in ys:
        lags = by_bic(lambda p, skip, y=y: adf_columns(y, p, 1 + trend, skip), most)
        change, lagged, *others = adf_columns(y, lags, int(trend))
        d = least_squares(change, *others)[0]
        n, level = len(d), np.append(0, d.cumsum())
        e, v, variance = d, least_squares(lagged - y[lags], *others)[0], d @ d / (n - 1)
        if trend:
            variance = d.var(ddof=1)
            e = np.array([np.sqrt((n - t) / (n - t + 1)) * (d[t - 1] - d[t:].mean()) for t in range(1, n)])
            v = np.array([level[t - 1] - (t - 1) * level[n] / n for t in range(1, n)])
        products, squares = products + e @ v / variance, squares + v @ v / variance
    return products / np.sqrt(squares)


def cips(y, most):
    def columns(own, lags, skip=0):
        return adf_columns(own, lags, 1, skip) + adf_columns(y.mean(axis=0), lags, 0, skip)

    chosen = [by_bic(lambda p, skip, own=own: columns(own, p, skip), most) for own in y]
    return np.mean([least_squares(*columns(own, lags))[2] for own, lags in zip(y, chosen, strict=True)])


def pedroni(y, x, trend, lags, q):
    (units, periods), parts = y.shape, []
    for own, regressors in zip(y, x.swapaxes(0, 1), strict=True):
        e = least_squares(own, *regressors, *powers(periods, 1 + trend))[0]
        u, eta = least_squares(e[1:], e[:-1])[0], least_squares(np.diff(own), *np.diff(regressors))[0]
        long, weight = (long_run_squares(series, q) / (periods - 1) for series in (u, eta))
        b = e[:-1] @ np.diff(e) - periods * (long - u @ u / (periods - 1)) / 2
        change, level, *others = adf_columns(e, lags)
        d, v = (least_squares(column, *others)[0] for column in (change, level))
        left, _, t = least_squares(change, level, *others)
        parts.append((e[:-1] @ e[:-1], b, long, weight, v @ v, v @ d, left @ left / (len(d) - lags - 1), t))
    a, b, long, weight, a_adf, b_adf, variance, t = np.array(parts).T
    raw = {
        "panel-v": periods**2 * units**1.5 / sum(a / weight),
        "panel-rho": periods * units**0.5 * sum(b / weight) / sum(a / weight),
        "panel-t": sum(b / weight) / np.sqrt(np.mean(long / weight) * sum(a / weight)),
        "panel-adf": sum(b_adf / weight) / np.sqrt(np.mean(variance / weight) * sum(a_adf / weight)),
        "group-rho": periods * sum(b / a) / units**0.5,
        "group-t": sum(b / np.sqrt(long * a)) / units**0.5,
        "group-adf": sum(t) / units**0.5,
    }
    terms, rows = ("none", "intercept", "trend")[1 + trend], [name.replace("adf", "t") for name in raw]
    moments = constants.cointegration_moments("pedroni", terms, len(x), rows)
    means, variances = (0, 1) if moments is None else moments
    return list((np.array(list(raw.values())) - means * units**0.5) / variances**0.5)


def kao(y, x, most, q):
    units, periods = y.shape
    e = least_squares(*((v - v.mean(axis=1, keepdims=True)).ravel() for v in (y, *x)))[0].reshape(y.shape)

    def pooled(lags, skip=0):
        return np.hstack([adf_columns(own, lags, 0, skip) for own in e])

    _, rho, t = least_squares(*pooled(0))
    adf = least_squares(*pooled(by_bic(pooled, most)))[2]
    w = np.diff([y, *x]).transpose(1, 2, 0)
    short, long = (1 / np.linalg.inv(long_run_products(w, width).mean(axis=0))[0, 0] for width in (0, q))
    k, root = short / long, np.sqrt(units)
    return [
        (root * periods * rho + 3 * root) / np.sqrt(10.2),
        np.sqrt(1.25) * t + np.sqrt(1.875 * units),
        (root * periods * rho + 3 * root * k) / np.sqrt(3 + 7.2 * k**2),
        *((ratio + np.sqrt(6 * units * k) / 2) / np.sqrt(1 / (2 * k) + 0.3 * k) for ratio in (t, adf)),
    ]


def panel_of(**columns):
    """From arrays (units, periods)."""
    unit, time = np.indices(columns["y"].shape).reshape(2, -1)
    frame = pd.DataFrame({"unit": unit + 100, "time": time} | {name: v.ravel() for name, v in columns.items()})
    return pb.read_panel(frame, "unit", "time")
