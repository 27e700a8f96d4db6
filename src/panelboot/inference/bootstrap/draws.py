"""The draws behind one result: their seed, their threads, and a count of those that fail."""

from collections import Counter
from collections.abc import Callable
from typing import Annotated, Literal

import pydantic

from panelboot.inference.bootstrap.sampling import Sampler, Statistics, default_threads, run_draws
from panelboot.inference.bootstrap.schemes import Scheme
from panelboot.inference.p_values import fewest_draws
from panelboot.kernels.status import CAUSES
from panelboot.options import Options, or_else
from panelboot.simulation.streams import Stream, fresh_seed

DrawCount = Annotated[
    Annotated[int, pydantic.Field(ge=1, le=10**8)] | Literal["all"],
    or_else("a whole number from 1 to 100,000,000, or 'all'"),
]


class DrawOptions(Options):
    bootstrap: str | None
    draws: int = pydantic.Field(ge=1, le=10**8)
    seed: int | None = pydantic.Field(ge=0)
    threads: int | None = pydantic.Field(ge=1)


class Draws:
    """Runs samplers with one seed. `cost` is roughly how many multiplications a draw takes."""

    def __init__(
        self, scheme: Scheme, options: DrawOptions, cost: float, on_progress: Callable[[int], None] = lambda count: None
    ) -> None:
        self.scheme, self.count = scheme, options.draws
        self.seed = fresh_seed() if options.seed is None else options.seed
        self.failures: Counter[int] = Counter()
        self._threads, self._cost, self._on_progress = options.threads, cost, on_progress
        self._made = 0

    def draw(self, sampler: Sampler) -> Statistics:
        threads = self._threads or default_threads(self.count * (sampler.cost or self._cost))
        stream = Stream(self.seed, self.scheme.name)
        return self.counted(run_draws(sampler, stream, 0, self.count, threads, self._on_progress))

    def counted(self, draws: Statistics) -> Statistics:
        """Add them to the count of those that were made, and that failed."""
        self.failures.update(draws.status[draws.failed].tolist())
        self._made += self.count
        return draws

    def record(self) -> tuple[str, int, int, int | None]:
        """What a result says of them: the scheme, the draws, how many failed, and the seed if it matters."""
        return self.scheme.name, self.count, self.failures.total(), None if self.scheme.complete else self.seed

    def notes(self, level: float) -> tuple[str, ...]:
        notes = [
            f"{count:,} of {self._made:,} draws failed because {CAUSES[code]}; they count against rejecting."
            for code, count in self.failures.items()
        ]
        if self.count < (fewest := fewest_draws(level)) and not self.scheme.complete:
            notes.append(f"A test at level {level:g} cannot reject with fewer than {fewest} draws.")
        return tuple(notes)
