"""What a user's estimator or diagnostic is given."""

import hashlib
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from panelboot.formula.design import Design
from panelboot.plugins.function import UserOptions
from panelboot.simulation.streams import quick_generator
from panelboot.typing import Floats, Indices


class Data(NamedTuple):
    """A formula's complete rows, sorted by unit and then by time. The arrays are the function's own to change."""

    y: Floats  # (rows,)
    x: Floats  # (rows, terms)
    terms: tuple[str, ...]
    unit: Indices  # (rows,)
    time: Indices


def call_on(design: Design, options: UserOptions, function: Callable[..., Any], y: Floats | None = None) -> Any:
    """Another outcome `y` gets the same random numbers as the design's own."""
    y = design.y if y is None else y
    data = Data(y.copy(), design.x.copy(), design.terms, design.unit_codes.copy(), design.period_codes.copy())
    if not options.user.takes_rng:
        return function(data, **vars(options))
    # Seeded by the sample, so that a fit repeats wherever it is made. Its last bits vary between processors.
    with np.errstate(over="ignore"):
        seed = int.from_bytes(hashlib.sha256(design.y.astype(np.float32).tobytes()).digest()[:8])
    return function(data, rng=quick_generator(seed, 0), **vars(options))
