"""Shocks for simulated errors: independent, with mean zero and variance one."""

from collections.abc import Callable

import numpy as np

from panelboot.kernels.lanes import Floats

INNOVATIONS: dict[str, Callable[[np.random.Generator, tuple[int, ...]], Floats]] = {
    "normal": lambda generator, shape: generator.standard_normal(shape),
    "heavy-tailed": lambda generator, shape: generator.standard_t(5, shape) * np.sqrt(3 / 5),
    "skewed": lambda generator, shape: generator.standard_exponential(shape) - 1,
}
