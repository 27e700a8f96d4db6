"""Where everything lives in a study's output folder.

Each start of the workflow is a round, with a folder of its own for the frozen study, the plan, logs and completion
markers. Snakemake sees only those markers, so it never deletes a result, and a round that crashed leaves no lock or
incomplete file in the way of the next.
"""

import itertools
import os
from dataclasses import dataclass
from pathlib import Path

from panelboot.errors import OptionError


@dataclass(frozen=True)
class Folder:
    path: Path

    @staticmethod
    def for_study(study: Path, out: str | os.PathLike[str] | None) -> "Folder":
        path = Path("results", study.stem) if out is None else Path(out).expanduser()
        if path.exists() and not path.is_dir():
            raise OptionError(f"{path} is a file. Choose a folder for the results.")
        return Folder(path.absolute())

    @property
    def shards(self) -> Path:
        return self.path / "shards"

    @property
    def results(self) -> Path:
        return self.path / "results.h5"

    @property
    def report(self) -> Path:
        return self.path / "report.html"

    def table(self, experiment: str) -> Path:
        return self.path / "tables" / f"{experiment}.csv"

    def partials(self) -> list[Path]:
        return sorted(self.shards.glob("*.h5"))

    def rounds(self) -> list["Round"]:
        numbers = (int(path.name) for path in (self.path / "rounds").glob("*") if path.name.isdecimal())
        return [Round(self, number) for number in sorted(numbers)]

    def latest_round(self) -> "Round | None":
        return next(reversed(self.rounds()), None)

    def next_round(self) -> "Round":
        latest = self.latest_round()
        return Round(self, latest.number + 1 if latest else 1)


@dataclass(frozen=True)
class Round:
    folder: Folder
    number: int

    @property
    def path(self) -> Path:
        return self.folder.path / "rounds" / str(self.number)

    @property
    def study(self) -> Path:
        """The pickled study. Only the round that wrote it ever loads it."""
        return self.path / "study.pickle"

    @property
    def manifest(self) -> Path:
        """The study as JSON: all that the merge needs to know of it."""
        return self.path / "study.json"

    @property
    def settings(self) -> Path:
        return self.path / "settings.json"

    @property
    def plan(self) -> Path:
        return self.path / "plan.json"

    @property
    def inventory(self) -> Path:
        return self.path / "inventory.json"

    @property
    def benchmarks(self) -> Path:
        """What a round of benchmarks has instead of a study."""
        return self.path / "benchmarks.json"

    @property
    def slurm_logs(self) -> Path:
        return self.path / "logs" / "slurm"

    @property
    def ended(self) -> Path:
        """Once this exists, the round's workers save their work and stop, wherever they are."""
        return self.path / "ended"

    def marker(self, step: str) -> Path:
        return self.path / "done" / step

    def log(self, step: str) -> Path:
        return self.path / "logs" / f"{step}.log"

    def progress(self, shard: int) -> Path:
        return self.path / "progress" / str(shard)

    def partial(self, shard: int, rank: int, part: int) -> Path:
        return self.folder.shards / f"round{self.number}-shard{shard}-rank{rank}-part{part}.h5"

    def partials_of(self, shard: int, rank: int) -> list[Path]:
        """What a rank has written so far, without listing a folder that may hold tens of thousands of files."""
        return list(itertools.takewhile(Path.exists, (self.partial(shard, rank, part) for part in itertools.count())))

    def gathered(self, group: int, part: int) -> Path:
        return self.folder.shards / f"round{self.number}-gather{group}-part{part}.h5"
