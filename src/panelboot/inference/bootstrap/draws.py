"""The draws behind one result: their seed, their threads, and a count of those that fail."""

from collections import Counter
from collections.abc import Callable

import pydantic

from panelboot.inference.bootstrap.sampling import Sampler, Statistics, default_threads, run_draws
from panelboot.inference.bootstrap.schemes import Scheme
from panelboot.inference.p_values import fewest_draws
from panelboot.kernels.status import CAUSES
from panelboot.options import Options
from panelboot.simulation.streams import Stream, fresh_seed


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
        self._threads, self._on_progress = options.threads or default_threads(options.draws * cost), on_progress
        self._made = 0

    def draw(self, sampler: Sampler) -> Statistics:
        draws = run_draws(sampler, Stream(self.seed, self.scheme.name), 0, self.count, self._threads, self._on_progress)
        self.failures.update(draws.status[draws.failed].tolist())
        self._made += self.count
        return draws

    def record(self) -> tuple[str, int, int, int]:
        """What a result says of them: the scheme, the draws, how many failed, and the seed."""
        return self.scheme.name, self.count, self.failures.total(), self.seed

    def notes(self, level: float) -> tuple[str, ...]:
        notes = [
            f"{count:,} of {self._made:,} draws failed because {CAUSES[code]}; they count against rejecting."
            for code, count in self.failures.items()
        ]
        if self.count < (fewest := fewest_draws(level)):
            notes.append(f"A test at level {level:g} cannot reject with fewer than {fewest} draws.")
        return tuple(notes)
