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

    @property
    def superseded(self) -> Path:
        """The list of the partials that a forced run will not use. They stay until new results exist."""
        return self.shards / ".superseded.json"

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
        named = (int(found[1]) for path in self.shards.glob("*.h5") if (found := _PARTIAL.fullmatch(path.name)))
        return Round(self, max([0, *named, *(round_.number for round_ in self.rounds())]) + 1)

    def _all_partials(self) -> list[Path]:
        return sorted(path for path in self.shards.glob("*.h5") if _PARTIAL.fullmatch(path.name))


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
    def draft(self) -> Folder:
        """Where the new results.h5, tables and report are made."""
        return Folder(self.path / "draft")

    @property
    def kept(self) -> Path:
        """Copies of the files that this round replaced although someone may have edited them."""
        return self.path / "kept"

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
