"""Test one hypothesis by several methods on simulated samples."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from panelboot.inference import p_values
from panelboot.inference.model import Model, NullFit, Tester
from panelboot.inference.sampling import run_draws
from panelboot.kernels.simd.lanes import WIDTH
from panelboot.kernels.status import OK
from panelboot.simulation.streams import BLOCK, Stream
from panelboot.studies.cell import Arrays
from panelboot.studies.methods import Method
from panelboot.typing import Floats

_NUMBERS_AT_ONCE = 2**21


@dataclass(frozen=True)
class Trials:
    """`models` has one for each method, and `testers` one for each distinct model, whose methods share its fits."""

    methods: list[Method]
    models: list[Model]
    testers: dict[Model, Tester]
    seed: int
    draws: int
    level: float

    def cost(self) -> float:
        fits = (method.fits(self.draws) for method in self.methods)
        return sum(model.cost() * count for model, count in zip(self.models, fits, strict=True))

    def test(self, outcomes: Floats, start: int) -> Arrays:
        """Arrays (samples, methods), for samples numbered from `start`. Estimates are of the first equation."""
        shape = len(outcomes), len(self.models)
        numbers = "statistic", "p_value", "critical_value", "estimate", "variance"
        out: Arrays = {name: np.full(shape, np.nan) for name in numbers}
        out |= {"status": np.zeros(shape, np.int8), "failed_draws": np.zeros(shape, np.int32)}
        for model, tester in self.testers.items():
            observed, nulls = tester.statistics(outcomes), None
            degrees = observed.estimates.shape[1], model.residual_degrees
            for column in (column for column, used in enumerate(self.models) if used is model):
                own, method = {name: array[:, column] for name, array in out.items()}, self.methods[column]
                own["statistic"][:], own["status"][:] = observed.usable_wald(), observed.status
                for name, values in ("estimate", observed.estimates), ("variance", observed.variances):
                    own[name][:] = np.where(observed.failed, np.nan, values[:, 0])
                if method.bootstrap == "none":
                    own["p_value"][:] = p_values.wald_p_value(own["statistic"], *degrees)
                    own["critical_value"][:] = p_values.wald_critical_value(self.level, *degrees)
                    continue
                nulls = nulls or tester.null_fits(outcomes)
                for row in np.flatnonzero(~observed.failed).tolist():
                    self._bootstrap(nulls[row], method, Stream(self.seed, method.bootstrap, start + row), own, row)
        return out

    def _bootstrap(self, null: NullFit, method: Method, stream: Stream, out: Arrays, row: int) -> None:
        out["status"][row] = null.status
        if null.status == OK:
            draws = run_draws(null.sampler(method.bootstrap, method.signs), stream, 0, self.draws).null_wald()
            out["p_value"][row] = p_values.upper_p_value(out["statistic"][row], draws)
            out["critical_value"][row] = p_values.critical_value(draws, self.level)
            out["failed_draws"][row] = np.count_nonzero(np.isnan(draws))


def in_blocks(simulate: Callable[[int, int], Arrays], observations: int, start: int, stop: int) -> Arrays:
    """Simulate in pieces that fit in memory, and that never straddle a block of random numbers."""
    size = BLOCK
    while size > WIDTH and size * observations > _NUMBERS_AT_ONCE:
        size //= 2
    edges = [start, *range(start - start % size + size, stop, size), stop]
    parts = [simulate(first, last) for first, last in itertools.pairwise(edges)]
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
