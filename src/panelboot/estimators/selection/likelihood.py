"""The likelihood of the sample selection model, in coordinates that are well scaled and have no bounds."""

from typing import NamedTuple

import numpy as np

from panelboot.estimators.selection.copulas import Copula, Selected, log_normal_cdf
from panelboot.typing import Floats, Indices, Integers, Mask


class Coordinates(NamedTuple):
    """The parts of a vector of coordinates, as views of it. Those that a model lacks are empty."""

    outcome: Floats
    selection: Floats
    log_sigma: Floats  # (1,)
    gaps: Floats  # (2,): between the two points of the outcome's effect, and of the selection's
    shares: Floats  # (3,): see `support_probabilities`
    dependence: Floats  # (1,): see `Copula.theta`


class SelectionRows(NamedTuple):
    """Rows sorted by unit. The outcome and its regressors are those of the selected rows alone."""

    y: Floats
    x: Floats
    z: Floats
    selected: Mask
    unit_codes: Indices

    def of_units(self, units: Integers) -> "SelectionRows":
        """One that comes twice is two."""
        counts = np.bincount(self.unit_codes)
        lengths, codes = counts[units], np.repeat(np.arange(len(units)), counts[units])
        rows = np.arange(len(codes)) + (np.cumsum(counts)[units] - np.cumsum(lengths))[codes]
        outcomes = (np.cumsum(self.selected) - 1)[rows[self.selected[rows]]]
        return SelectionRows(self.y[outcomes], self.x[outcomes], self.z[rows], self.selected[rows], codes)


class SelectionLikelihood:
    """Without a copula the two errors are independent. Each effect is minus or plus half its gap."""

    def __init__(self, rows: SelectionRows, copula: Copula | None, effects: bool) -> None:
        self.rows, self.copula, self.effects = rows, copula, effects
        sizes = rows.x.shape[1], rows.z.shape[1], 1, 2 * effects, 3 * effects, copula is not None
        self.size, ends = int(sum(sizes)), np.cumsum(sizes)
        self._parts = [slice(end - size, end) for size, end in zip(sizes, ends, strict=True)]
        self._z_in, self._z_out = rows.z[rows.selected], rows.z[~rows.selected]
        self._units_in, self._units_out = rows.unit_codes[rows.selected], rows.unit_codes[~rows.selected]
        self._units = int(rows.unit_codes[-1]) + 1
        self._sides = np.array([-0.5, 0.5] if effects else [0.0])[:, None]

    def split(self, point: Floats) -> Coordinates:
        return Coordinates(*(point[part] for part in self._parts))

    def __call__(self, point: Floats) -> tuple[float, Floats]:
        """The log-likelihood and its gradient."""
        by_unit, gradient = self.by_unit(point)
        return float(by_unit.sum()), gradient

    def by_unit(self, point: Floats) -> tuple[Floats, Floats]:
        """Each unit's log-likelihood, and the gradient of their sum."""
        # Arrays run over (the outcome effect's point, the selection effect's point, rows).
        at, sides = self.split(point), self._sides
        sigma, gaps = np.exp(at.log_sigma[0]), at.gaps if self.effects else np.zeros(2)
        errors = ((self.rows.y - self.rows.x @ at.outcome - gaps[0] * sides) / sigma)[:, None]
        thresholds = -(self._z_in @ at.selection + gaps[1] * sides)[None]
        if self.copula:
            theta, theta_slope = self.copula.theta(at.dependence[0])
            chance = self.copula.selected(thresholds, errors, theta)
        else:
            value, slope = log_normal_cdf(-thresholds)
            chance = Selected(value, -slope, np.zeros(1), np.zeros(1))
        inside = chance.value - (0.5 * errors**2 + at.log_sigma[0] + 0.5 * np.log(2 * np.pi))
        outside, outside_slope = log_normal_cdf(-(self._z_out @ at.selection + gaps[1] * sides))

        gradient = np.empty(self.size)
        by = self.split(gradient)
        given_effects = self._unit_sums(inside, self._units_in) + self._unit_sums(outside, self._units_out)
        if self.effects:
            by_unit, posterior, by.shares[:] = _mix(given_effects, at.shares)
            weights = posterior.take(self._units_in, axis=2)
            outside_slope *= posterior.sum(axis=0).take(self._units_out, axis=1)
        else:
            by_unit, weights = given_effects.ravel(), np.ones_like(inside)
        by_error = (weights * (chance.by_error - errors)).sum(axis=1)
        by_threshold = (weights * chance.by_threshold).sum(axis=0)
        by.outcome[:] = -(by_error.sum(axis=0) @ self.rows.x) / sigma
        by.selection[:] = -(by_threshold.sum(axis=0) @ self._z_in + outside_slope.sum(axis=0) @ self._z_out)
        by.log_sigma[:] = -np.vdot(by_error, errors) - len(self.rows.y)
        if self.effects:
            by.gaps[0] = -(sides * by_error).sum() / sigma
            by.gaps[1] = -(sides * by_threshold).sum() - (sides * outside_slope).sum()
        if self.copula:
            by.dependence[:] = np.vdot(weights, chance.by_theta) * theta_slope
        return by_unit, gradient

    def _unit_sums(self, values: Floats, units: Indices) -> Floats:
        sums = [np.bincount(units, series, self._units) for series in values.reshape(-1, len(units))]
        return np.reshape(sums, (*values.shape[:-1], self._units))


def support_probabilities(shares: Floats) -> tuple[Floats, Floats]:
    """The probabilities (outcome's point, selection's point), and their derivatives (3, 2, 2).

    The squared sines of `shares` are the chance of the outcome's second point, and of the selection's second point
    given each of the outcome's. A probability of zero is thus an ordinary point, at which the gradient vanishes.
    """
    pairs = np.stack([np.cos(shares), np.sin(shares)], axis=1) ** 2
    slopes = np.sin(2 * shares)[:, None] * [-1, 1]
    derivatives = np.zeros((3, 2, 2))
    derivatives[0] = slopes[0][:, None] * pairs[1:]
    derivatives[1, 0], derivatives[2, 1] = pairs[0][:, None] * slopes[1:]
    return pairs[0][:, None] * pairs[1:], derivatives


def _mix(given_effects: Floats, shares: Floats) -> tuple[Floats, Floats, Floats]:
    """From log-likelihoods (2, 2, units): each unit's own, its posterior, and the derivatives by `shares`."""
    probabilities, derivatives = support_probabilities(shares)
    largest = given_effects.max(axis=(0, 1))
    relative = np.exp(given_effects - largest)
    mixed = np.einsum("ab,abi->i", probabilities, relative)
    relative /= mixed
    by_shares = np.einsum("sab,ab->s", derivatives, relative.sum(axis=2))
    return largest + np.log(mixed), relative * probabilities[..., None], by_shares
