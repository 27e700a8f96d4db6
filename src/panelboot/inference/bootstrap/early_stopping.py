"""End a test's draws once it can no longer reject, as Besag and Clifford (1991) do."""

import math
from collections.abc import Callable

from panelboot.inference.bootstrap.sampling import Sampler, Statistics
from panelboot.kernels.simd.jit import WIDTH
from panelboot.simulation.streams import Stream

# A call of a kernel costs as much as tens of small draws, so each step asks for more than are expected to be enough.
_SPARE_DRAWS = 16
_OBSERVATIONS_AT_ONCE = 2**17


def draws_until_settled(
    sampler: Sampler, stream: Stream, most: int, level: float, p_value: Callable[[Statistics], float]
) -> Statistics:
    """The first of `most` draws: all, or enough that `p_value` could no longer come down to `level`.

    The p-value of these fewer draws is then above the level too, so it decides the test as the whole set would.
    """
    settling = math.floor(level * (most + 1) + 1e-9) + 1  # so many statistics reach the observed one, itself included
    read, size = stream.reader(sampler.noise), sampler.draws.observations
    draws: Statistics | None = None
    made, reached = 0, 1
    while draws is None or (made < most and reached < settling):
        expected = (settling - reached) * (made + 1) / reached
        step = min(expected + _SPARE_DRAWS, _OBSERVATIONS_AT_ONCE / size)
        more = sampler.evaluate(read(min(math.ceil(step / WIDTH) * WIDTH, most - made)))
        draws = more if draws is None else Statistics.join((draws, more))
        made = len(draws.status)
        reached = round(p_value(draws) * (made + 1))
    return draws
