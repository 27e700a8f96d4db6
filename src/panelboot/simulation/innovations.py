"""Shocks for simulated errors: independent, with mean zero, and variance one on average over the periods."""

import numpy as np

from panelboot.simulation.errors import Shocks
from panelboot.typing import Floats


def _time_varying(generator: np.random.Generator, shape: tuple[int, ...]) -> Floats:
    """Normal, with a standard deviation that falls to a third halfway through the sample."""
    deviations = np.where(np.arange(shape[1]) < shape[1] / 2, 3.0, 1.0)
    return np.asarray(generator.standard_normal(shape) * (deviations / np.sqrt(np.mean(deviations**2)))[:, None])


INNOVATIONS: dict[str, Shocks] = {
    "normal": lambda generator, shape: generator.standard_normal(shape),
    "heavy-tailed": lambda generator, shape: generator.standard_t(5, shape) * np.sqrt(3 / 5),
    "skewed": lambda generator, shape: generator.standard_exponential(shape) - 1,
    "time-varying": _time_varying,
}
