"""Errors that no estimator assumes, for the rows of any panel. Each law is known by its autocorrelations."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from panelboot.formula.design import Design
from panelboot.simulation.errors import Colours, PanelErrors
from panelboot.simulation.streams import Stream
from panelboot.typing import Floats

LAWS_REVISION = 1  # Raise it with any change to the errors, so that studies compute them again.
_RANKS = np.linspace(0, 1, 8)[:, None, None]  # where units differ in their memory, they are of so many kinds
_SPREAD = 0.4  # of the units' log standard deviations


class Law(NamedTuple):
    autocorrelations: Callable[[Floats], Floats]  # from distances (periods, periods); with an axis for kinds, if any
    has_factors: bool = True
    last_scale: float = 1.0  # as a share of the first period's


def _cycle(distances: Floats) -> Floats:
    """An AR(2) whose waves last eight periods, and fade by a fifth in each."""
    modulus, angle = 0.8, 2 * np.pi / 8
    phase = (1 - modulus**2) / (1 + modulus**2) / np.tan(angle)
    return np.asarray(modulus**distances * (np.cos(angle * distances) + phase * np.sin(angle * distances)))


def _long_memory(distances: Floats) -> Floats:
    """Fractionally integrated noise of order 0.4."""
    logs = special.gammaln(distances + 0.4) - special.gammaln(distances + 0.6)
    return np.asarray(np.exp(logs - logs[0, 0]))


LAWS: dict[str, Law] = {
    "white": Law(lambda distances: 0.0**distances),
    "mild": Law(lambda distances: 0.3**distances),
    "moderate": Law(lambda distances: 0.6**distances),
    "persistent": Law(lambda distances: 0.95**distances),
    "independent": Law(lambda distances: 0.5**distances, has_factors=False),
    "unequal": Law(lambda distances: (0.95 * _RANKS) ** distances),
    "falling-scale": Law(lambda distances: 0.5**distances, last_scale=1 / 3),
    "slow-noise": Law(lambda distances: (0.95**distances + 0.0**distances) / 2),
    "slow-fast": Law(lambda distances: (0.98**distances + (0.57 * _RANKS) ** distances) / 2),
    "cycle": Law(_cycle),
    "long-memory": Law(_long_memory),
}


def errors_by_law(name: str, design: Design, deviation: float, seed: int) -> PanelErrors:
    """With this standard deviation overall. The seed gives the units their variances, loadings and kinds."""
    law, (units, periods), generator = LAWS[name], design.shape, Stream(seed, "loadings").generator()
    loadings = generator.normal([0.8, 0.0], 0.5, (units, 2)) * law.has_factors
    scales = np.exp(generator.normal(0, _SPREAD, units))
    scales *= deviation / np.sqrt(np.mean(scales**2) * (1 + np.vecdot(loadings, loadings)))
    colours = Colours.of(design, law.autocorrelations, generator.permutation(units) / units)
    by_period = np.linspace(1, law.last_scale, periods)[:, None]
    colours = colours._replace(factors=colours.factors * by_period / np.sqrt(np.mean(by_period**2)))
    return PanelErrors(design, np.zeros(units), scales, loadings * scales[:, None], colours=colours)
