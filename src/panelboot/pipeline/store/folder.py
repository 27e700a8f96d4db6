"""Where everything lives in a study's output folder.

Each start of the workflow is a round, with a folder of its own for the frozen study, the plan, logs and completion
markers. Snakemake sees only those markers, so it never deletes a result, and a round that crashed leaves no lock or
incomplete file in the way of the next. The new results are drafted there too, and replace the old ones only once all
of them exist.
"""

import itertools
import os
import re
from dataclasses import dataclass
from pathlib import Path

from panelboot.errors import OptionError
from panelboot.pipeline.store.files import try_json, write_json

_PARTIAL = re.compile(r"round(\d+)-(shard\d+-rank|gather)\d+-part\d+\.h5")


@dataclass(frozen=True)
class _Inside:
    """An attribute that is a fixed path inside its owner's."""

    relative: str

    def __get__(self, owner: "Folder | Round", kind: type) -> Path:
        return owner.path / self.relative


@dataclass(frozen=True)
class Folder:
    path: Path

    shards = _Inside("shards")
    results = _Inside("results.h5")
    report = _Inside("report.html")
    # The list of the partials that a forced run will not use. They stay until new results exist.
    superseded = _Inside("shards/.superseded.json")
    jobs = _Inside("jobs")  # the scripts and logs of `panelboot submit`
    ledger = _Inside(".slurm")
    cache = _Inside(".cache")  # where the home folder cannot hold one

    @staticmethod
    def for_study(study: Path, out: str | os.PathLike[str] | None) -> "Folder":
        path = Path("results", study.stem) if out is None else Path(out).expanduser()
        if path.exists() and not path.is_dir():
            raise OptionError(f"{path} is a file. Choose a folder for the results.")
        return Folder(path.absolute())

    def table(self, experiment: str) -> Path:
        return self.path / "tables" / f"{experiment}.csv"

    def partials(self) -> list[Path]:
        """Those in use. A file with any other kind of name is the user's."""
        superseded = set(try_json(self.superseded) or ())
        return [path for path in self._all_partials() if path.name not in superseded]

    def supersede_partials(self) -> None:
        write_json(self.superseded, [path.name for path in self._all_partials()])

    def remove_superseded_partials(self) -> None:
        for path in set(self._all_partials()) - set(self.partials()):
            path.unlink()
        self.superseded.unlink(missing_ok=True)

    def rounds(self) -> list["Round"]:
        numbers = (int(path.name) for path in (self.path / "rounds").glob("*") if path.name.isdecimal())
        return [Round(self, number) for number in sorted(numbers)]

    def latest_round(self) -> "Round | None":
        return next(reversed(self.rounds()), None)

    def next_round(self) -> "Round":
        """Partials count too, so that no name comes twice in a folder whose rounds have been deleted."""
        return Round(self, max([0, *self._all_partials().values(), *(round_.number for round_ in self.rounds())]) + 1)

    def _all_partials(self) -> dict[Path, int]:
        """Each with the number of its round."""
        paths = sorted(self.shards.glob("*.h5"))
        return {path: int(found[1]) for path in paths if (found := _PARTIAL.fullmatch(path.name))}


@dataclass(frozen=True)
class Round:
    folder: Folder
    number: int

    study = _Inside("study.pickle")  # Only the round that wrote it ever loads it.
    manifest = _Inside("study.json")  # all that the merge needs to know of the study
    settings = _Inside("settings.json")
    plan = _Inside("plan.json")
    inventory = _Inside("inventory.json")
    kept = _Inside("kept")  # copies of the files that this round replaced although someone may have edited them
    benchmarks = _Inside("benchmarks.json")  # what a round of benchmarks has instead of a study
    benchmark_summary = _Inside("summary.txt")
    slurm_logs = _Inside("logs/slurm")
    queue_log = _Inside("logs/queue.log")  # why jobs have had to wait
    refusal = _Inside("refusal.json")  # why Slurm will not run them
    ended = _Inside("ended")  # Once this exists, the round's workers save their work and stop, wherever they are.

    @property
    def path(self) -> Path:
        return self.folder.path / "rounds" / str(self.number)

    @property
    def draft(self) -> Folder:
        """Where the new results.h5, tables and report are made."""
        return Folder(self.path / "draft")

    @property
    def snapshot(self) -> Folder:
        """Where `panelboot report` shows what the round has computed so far."""
        return Folder(self.path / "partial")

    def is_described(self) -> bool:
        """Whether this is known to be a round of panelboot's, and not just a folder with a number for a name."""
        stored = try_json(self.settings), try_json(self.manifest)
        return any(isinstance(keys, dict) and ("launcher" in keys or "stream_version" in keys) for keys in stored)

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
