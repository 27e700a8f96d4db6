"""Copulas that join a selection error to an outcome error, both standard normal.

A row is selected when its selection error exceeds a threshold s. Given its outcome error e, that has probability 1 - h,
where h = dC(u, v)/dv at u = Phi(s) and v = Phi(e). Each formula is rearranged so that neither tail cancels.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy  # which loads `integrate` on first use
from scipy import special

from panelboot.typing import Floats

_TINY = 1e-290
# Further out than this, a normal tail underflows.
_FARTHEST = 35.0


class Selected(NamedTuple):
    """ln(1 - h), and its derivatives."""

    value: Floats
    by_threshold: Floats
    by_error: Floats
    by_theta: Floats


class Link(NamedTuple):
    """A scale on which equal steps in theta matter about equally."""

    forward: Callable[[float], float]
    back: Callable[[float], float]
    slope: Callable[[float], float]  # of `back`, given theta


@dataclass(frozen=True)
class Copula:
    title: str
    formula: Callable[[Floats, Floats, float], Selected]
    tau: Callable[[float], float]
    link: Link
    independence: float
    # Where a family tends to perfect dependence, its range is cut at a Kendall's tau of about 0.99.
    limits: tuple[float, float]
    starts: tuple[float, ...]

    @property
    def one_sided(self) -> bool:
        """Whether independence is the end of the range."""
        return abs(self.limits[0] - self.independence) < 1e-6

    def selected(self, threshold: Floats, error: Floats, theta: float) -> Selected:
        s, e = np.clip(threshold, -_FARTHEST, _FARTHEST), np.clip(error, -_FARTHEST, _FARTHEST)
        value, by_threshold, by_error, by_theta = self.formula(s, e, theta)
        return Selected(value, by_threshold * (s == threshold), by_error * (e == error), by_theta)

    def theta(self, angle: float) -> tuple[float, float]:
        """Theta and its derivative. The sine makes a maximum at a limit an ordinary one, with a zero gradient."""
        low, high = map(self.link.forward, self.limits)
        theta = float(self.link.back(low + (high - low) * np.sin(angle) ** 2))
        return theta, float(self.link.slope(theta) * (high - low) * np.sin(2 * angle))

    def angle(self, theta: float) -> float:
        low, high = map(self.link.forward, self.limits)
        return float(np.arcsin(np.sqrt(np.clip((self.link.forward(theta) - low) / (high - low), 0, 1))))


def log_normal_cdf(x: Floats) -> tuple[Floats, Floats]:
    """ln Phi(x) and its derivative."""
    value = special.log_ndtr(x)
    return value, np.exp(-0.5 * (x**2 + np.log(2 * np.pi)) - value)


def _gaussian(s: Floats, e: Floats, theta: float) -> Selected:
    root = np.sqrt(1 - theta**2)
    value, slope = log_normal_cdf((theta * e - s) / root)
    return Selected(value, slope / -root, slope * (theta / root), slope * (e - theta * s) / root**3)


def _clayton(s: Floats, e: Floats, theta: float) -> Selected:
    """-ln h = (1 + 1/theta) ln(1 + q), with q = v^theta (u^-theta - 1)."""
    (log_u, du), (log_v, dv) = log_normal_cdf(s), log_normal_cdf(e)
    rest = -np.expm1(theta * log_u)
    log1p_q, share = _softplus(theta * (log_v - log_u) + np.log(rest))
    weight = (1 + theta) * share
    by_theta = (weight * (log_v - log_u / rest) - log1p_q / theta) / theta
    return _from_minus_log_h((1 + 1 / theta) * log1p_q, weight * (-du / rest), weight * dv, by_theta)


def _gumbel(s: Floats, e: Floats, theta: float) -> Selected:
    """-ln h = -ln v (e^k - 1) + (theta - 1) k, with k = ln(1 + (ln u / ln v)^theta) / theta."""
    (log_u, du), (log_v, dv) = log_normal_cdf(s), log_normal_cdf(e)
    ratio = np.log(-log_u) - np.log(-log_v)
    total, share = _softplus(theta * ratio)
    k = total / theta
    growth = np.expm1(k)
    by_k = theta - 1 - log_v * (growth + 1)
    by_error = -dv * growth - by_k * share * (dv / log_v)
    by_theta = k + by_k * (share * ratio - k) / theta
    return _from_minus_log_h((theta - 1) * k - log_v * growth, by_k * share * (du / log_u), by_error, by_theta)


def _joe(s: Floats, e: Floats, theta: float) -> Selected:
    """-ln h = (1 - 1/theta) ln(1 + a (1 - b) / b) - ln(1 - a), with a = (1 - u)^theta and b = (1 - v)^theta."""
    (above_u, du), (above_v, dv) = log_normal_cdf(-s), log_normal_cdf(-e)
    a, not_a, not_b = np.exp(theta * above_u), -np.expm1(theta * above_u), -np.expm1(theta * above_v)
    log1p_q, share = _softplus(theta * (above_u - above_v) + np.log(not_b))
    log_not_a = np.where(a < 0.5, np.log1p(-np.minimum(a, 0.5)), np.log(not_a))
    weight = (1 - 1 / theta) * share
    by_log_a = weight + a / not_a
    by_theta = log1p_q / theta**2 + by_log_a * above_u - weight * (above_v / not_b)
    value = (1 - 1 / theta) * log1p_q - log_not_a
    return _from_minus_log_h(value, by_log_a * (-theta * du), weight * (theta * dv / not_b), by_theta)


def _frank(s: Floats, e: Floats, theta: float) -> Selected:
    """h / (1 - h) = e^(theta (u - v)) (e^(-theta u) - 1) / (e^(-theta (1 - u)) - 1)."""
    (log_u, du), (log_not_u, dnot_u), (log_v, dv) = log_normal_cdf(s), log_normal_cdf(-s), log_normal_cdf(e)
    u, not_u, v = np.exp(log_u), np.exp(log_not_u), np.exp(log_v)
    (below, dbelow), (above, dabove) = _log_exprel(-theta * u), _log_exprel(-theta * not_u)
    total, h = _softplus((log_u - log_not_u + below - above + theta * u) - theta * v)
    by_threshold = du + dnot_u + theta * u * du * (1 - dbelow - dabove)
    return Selected(-total, -h * by_threshold, h * (theta * v * dv), h * (v - (u - u * dbelow + not_u * dabove)))


def _amh(s: Floats, e: Floats, theta: float) -> Selected:
    """1 - h = a top / (1 - theta a b)^2, with a = 1 - u and b = 1 - v."""
    (log_a, da), (log_b, db) = log_normal_cdf(-s), log_normal_cdf(-e)
    a, b = np.exp(log_a), np.exp(log_b)
    bottom, bend = 1 - theta * a * b, 1 - theta * b**2
    top = 1 + theta - theta * (2 * b + a * bend) if theta < 0 else (1 - theta * b) ** 2 + theta * (1 - a) * bend
    by_a = 2 * theta * b / bottom - theta * bend / top
    by_b = 2 * theta * (a / bottom - bottom / top)
    by_theta = (1 - a - 2 * b * bottom) / top + 2 * a * b / bottom
    return Selected(log_a + np.log(top / bottom**2), -da * (1 + a * by_a), -db * b * by_b, by_theta)


def _from_minus_log_h(value: Floats, *derivatives: Floats) -> Selected:
    chance = -np.expm1(-np.maximum(value, _TINY))
    odds = np.exp(-value) / chance
    return Selected(np.log(chance), *(odds * derivative for derivative in derivatives))


def _softplus(x: Floats) -> tuple[Floats, Floats]:
    """ln(1 + e^x) and its derivative."""
    value = np.maximum(x, 0) + np.log1p(np.exp(-np.abs(x)))
    return value, np.exp(x - value)


def _log_exprel(x: Floats) -> tuple[Floats, Floats]:
    """ln((e^x - 1) / x) and its derivative."""
    small = np.abs(x) < 1e-3
    away = np.where(small, 1.0, x)
    return np.log(special.exprel(x)), np.where(small, 0.5 + x / 12, -1 / np.expm1(-away) - 1 / away)


def _frank_tau(theta: float) -> float:
    if abs(theta) < 1e-3:
        return theta / 9
    debye = scipy.integrate.quad(lambda t: 1 / special.exprel(t), 0, abs(theta))[0] / abs(theta)
    return float(np.sign(theta) * (1 - 4 * (1 - debye) / abs(theta)))


def _joe_tau(theta: float) -> float:
    if abs(theta - 2) < 1e-7:
        return 2 - np.pi**2 / 6
    return float(1 + 2 * (special.digamma(2) - special.digamma(1 + 2 / theta)) / (2 - theta))


def _amh_tau(theta: float) -> float:
    if abs(theta) < 1e-3:
        return 2 * theta / 9 + theta**2 / 18
    return float(1 - 2 * (theta + special.xlog1py((1 - theta) ** 2, -theta)) / (3 * theta**2))


def _gaussian_tau(theta: float) -> float:
    return float(2 / np.pi * np.arcsin(theta))


_PLAIN = Link(float, float, lambda theta: 1.0)
_LOG = Link(np.log, np.exp, float)
_LOG1P = Link(np.log1p, np.expm1, lambda theta: 1 + theta)
_ARCTANH = Link(np.arctanh, np.tanh, lambda theta: 1 - theta**2)
_ARCSINH = Link(np.arcsinh, np.sinh, lambda theta: np.hypot(1, theta))

COPULAS = {
    "gaussian": Copula(
        "Gaussian", _gaussian, _gaussian_tau, _ARCTANH, 0, (-0.9999, 0.9999), (0, 0.6, -0.6, 0.97, -0.97)
    ),
    "clayton": Copula("Clayton", _clayton, lambda t: t / (t + 2), _LOG1P, 0, (1e-7, 200), (0.05, 0.5, 1.5, 4, 12)),
    "frank": Copula("Frank", _frank, _frank_tau, _ARCSINH, 0, (-400, 400), (0, 4, -4, 20, -20)),
    "gumbel": Copula("Gumbel", _gumbel, lambda t: 1 - 1 / t, _LOG, 1, (1, 100), (1.02, 1.25, 1.75, 3, 7)),
    "joe": Copula("Joe", _joe, _joe_tau, _LOG, 1, (1, 200), (1.03, 1.4, 2.3, 5, 12)),
    "amh": Copula("Ali-Mikhail-Haq", _amh, _amh_tau, _PLAIN, 0, (-1 + 1e-9, 1 - 1e-9), (0, 0.6, -0.6, 0.95, -0.95)),
}
