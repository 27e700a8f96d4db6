"""Where the errors of a study's simulated samples come from."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from panelboot.inference.schemes import ErrorProcess
from panelboot.kernels.simd.lanes import from_groups
from panelboot.kernels.static.ar_errors import coloured_errors
from panelboot.simulation.errors import ErrorLaw, Shocks
from panelboot.simulation.streams import Stream
from panelboot.typing import Floats


class ErrorSource(Protocol):
    def errors(self, shocks: Shocks, seed: int, start: int, stop: int) -> Floats:
        """(replications, the design's rows). A replication's errors do not depend on the range."""


@dataclass(frozen=True)
class ProcessSource:
    """Parks's process, on a balanced panel."""

    process: ErrorProcess

    def errors(self, shocks: Shocks, seed: int, start: int, stop: int) -> Floats:
        rho, sigma, residuals = self.process
        drawn = Stream(seed, "errors").take(lambda rng, count: shocks(rng, (count, *residuals.T.shape)), start, stop)
        return from_groups(coloured_errors(rho, sigma, drawn), stop - start).reshape(stop - start, -1)


@dataclass(frozen=True)
class LawSource:
    """Each replication has a generator of its own, since a whole block of a large panel would not fit in memory."""

    law: ErrorLaw

    def errors(self, shocks: Shocks, seed: int, start: int, stop: int) -> Floats:
        generators = (Stream(seed, "errors", replication).generator() for replication in range(start, stop))
        return self.law.errors(np.vstack([self.law.draw(shocks, generator) for generator in generators]))
