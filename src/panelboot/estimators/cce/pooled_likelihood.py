"""The likelihood of the pooled mean group, from each unit's moments, for many samples or starts at once.

A unit's regressors are the lagged outcome, the k regressors in levels, and then its short-run terms.
"""

from typing import NamedTuple

import numpy as np

from panelboot.stats.regression.stacked import inverse
from panelboot.typing import Floats, Mask

_MOST_STEPS = 500
_CONVERGED = 1e-7  # the length of a step, in standard errors


class Profile(NamedTuple):
    """At given long-run slopes, with all that belongs to a unit at its best."""

    log_likelihood: Floats  # (count,)
    adjustment: Floats  # (count, units)
    score: Floats  # (count, k, 1)
    information: Floats  # (count, k, k)
    held_information: Floats  # the same if the adjustments could not move


class Maxima(NamedTuple):
    slopes: Floats  # (count, k)
    profile: Profile
    converged: Mask


class PooledLikelihood(NamedTuple):
    moments: Floats  # (count, units, k + 2, k + 2): of the lagged outcome, x and the change, net of the short run
    through: Floats  # (count, units, short-run terms, k + 2): their slopes on those terms
    rows: Floats  # (count, units): times as often as a unit was drawn

    @staticmethod
    def of(moments: Floats, rows: Floats, k: int) -> "PooledLikelihood":
        """From the mean cross-products (count, units, regressors + 1, regressors + 1)."""
        long, short = np.append(np.arange(k + 1), -1), slice(k + 1, -1)
        crossed = moments[..., short, :][..., long]
        through = inverse(moments[..., short, short]) @ crossed
        return PooledLikelihood(moments[..., long[:, None], long] - crossed.mT @ through, through, rows)

    def some(self, samples: Mask | list[int]) -> "PooledLikelihood":
        return PooledLikelihood(*(part[samples] for part in self))

    def at(self, slopes: Floats) -> Profile:
        gap = np.column_stack([np.ones(len(slopes)), -slopes])[:, None]
        with_gap = np.vecdot(self.moments[..., :-1], gap[:, :, None])
        squares, product, x_gap = np.vecdot(with_gap[..., :-1], gap), with_gap[..., -1], with_gap[..., 1:-1]
        adjustment = product / squares
        variances = self.moments[..., -1, -1] - adjustment * product
        pulls = self.rows * adjustment / variances
        weights = (pulls * adjustment)[..., None]
        score = pulls[:, None] @ (adjustment[..., None] * x_gap - self.moments[..., 1:-1, -1])
        held = (weights[..., None] * self.moments[..., 1:-1, 1:-1]).sum(axis=1)
        information = held - x_gap.mT @ (x_gap * weights / squares[..., None])
        log_likelihood = -np.vecdot(self.rows, np.log(2 * np.pi * variances) + 1) / 2
        return Profile(log_likelihood, adjustment, score.mT, information, held)

    @np.errstate(all="ignore")  # A search may run off to slopes that overflow.
    def maximise(self, starts: Floats) -> Maxima:
        """By scoring. Where that overshoots, by Pesaran, Shin and Smith's slower step, which never falls."""
        slopes, converged = starts.copy(), np.zeros(len(starts), bool)
        active, likelihood, here = np.arange(len(starts)), self, self.at(starts)
        for _ in range(_MOST_STEPS):
            step = inverse(here.information) @ here.score
            length = (step * here.score).sum(axis=(1, 2))
            converged[active] = np.abs(length) <= _CONVERGED**2
            if not (moving := np.abs(length) > _CONVERGED**2).all():
                active, likelihood, step = active[moving], likelihood.some(moving), step[moving]
                here = Profile(*(part[moving] for part in here))
            if not len(active):
                break
            there = likelihood.at(slopes[active] + step[..., 0])
            # Near the top, likelihoods differ by less than their rounding.
            rises = there.log_likelihood >= here.log_likelihood - 1e-13 * np.abs(here.log_likelihood)
            if not (rises := rises & ((there.score * step).sum(axis=(1, 2)) > -length[moving] / 2)).all():
                step = np.where(rises[:, None, None], step, inverse(here.held_information) @ here.score)
                there = likelihood.at(slopes[active] + step[..., 0])
            slopes[active] += step[..., 0]
            here = there
        return Maxima(slopes, self.at(slopes), converged)

    def unit_terms(self, found: Maxima) -> Floats:
        """(count, units, terms): the adjustment, the long-run slopes and the short-run ones."""
        adjustment = found.profile.adjustment[..., None]
        slopes = np.broadcast_to(found.slopes[:, None], (*adjustment.shape[:2], found.slopes.shape[1]))
        left = np.concatenate([-adjustment, adjustment * slopes, np.ones_like(adjustment)], axis=2)
        return np.concatenate([adjustment, slopes, np.vecdot(self.through, left[:, :, None])], axis=2)

    def own_slopes(self) -> Floats:
        """(count, units, k): the long-run slopes of each unit's regression without the restriction."""
        return _long_run(self.moments)

    def fixed_effects_slopes(self) -> Floats:
        """(count, k): those of one adjustment and one variance for all units."""
        return _long_run((self.rows[..., None, None] * self.moments).sum(axis=1))


def _long_run(moments: Floats) -> Floats:
    coefficients = (inverse(moments[..., :-1, :-1]) @ moments[..., :-1, -1:])[..., 0]
    return np.asarray(-coefficients[..., 1:] / coefficients[..., :1])
