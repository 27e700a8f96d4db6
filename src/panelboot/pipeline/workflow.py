"""What the Snakefile asks of the package. Every job parses the Snakefile, so nothing heavy is loaded until needed."""

import atexit
import contextlib
import functools
import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from panelboot import bundle
from panelboot.errors import OptionError
from panelboot.options import choose
from panelboot.pipeline.folder import Folder, Round
from panelboot.pipeline.settings import Settings, local_settings
from panelboot.pipeline.shards import Plan

if TYPE_CHECKING:
    from panelboot.experiments.study import Study


class WorkflowRun:
    """`panelboot run` begins a round itself and passes its number. Under plain Snakemake, this class does."""

    def __init__(self, config: Mapping[str, Any]) -> None:
        for key in config:
            choose("config key", key, ["study", "out", "ranks", "shards", "round"])
        self._config, self._begun = config, "round" in config
        if self._begun:
            self.folder = Folder(Path.cwd())
            return
        if "study" not in config:
            raise OptionError("Name a study file or a shipped study, as in: snakemake --config study=quick")
        self._study_path = bundle.locate_study(str(config["study"]))
        self.folder = Folder.for_study(self._study_path, str(config["out"]) if "out" in config else None)

    @functools.cached_property
    def round(self) -> int:
        """The round whose last marker is the workflow's target."""
        if self._begun:
            return int(self._config["round"])
        from panelboot.pipeline.rounds import is_up_to_date

        return self.folder.next_round().number - is_up_to_date(self.folder, self._study)

    def begin(self, cores: int) -> None:
        """Take the folder for as long as this process lives. Not called in a dry run."""
        if self._begun:
            return
        from panelboot.pipeline import presence, rounds

        settings = local_settings(cores=cores, ranks=self._config.get("ranks"), shards=self._config.get("shards"))
        held = contextlib.ExitStack()
        atexit.register(held.close)
        held.enter_context(presence.sole_controller(self.folder))
        rounds.begin_round(Round(self.folder, self.round), self._study, settings)

    def plan(self, wildcards: Any) -> Plan:
        return _load_plan(self._round(wildcards).plan)

    def settings(self, wildcards: Any) -> Settings:
        return _load_settings(self._round(wildcards).settings)

    def launcher(self, wildcards: Any) -> str:
        """The words before a shard's command, quoted for the shell."""
        settings = self.settings(wildcards)
        return shlex.join([*settings.launcher, "-n", str(settings.ranks)]) if settings.ranks > 1 else ""

    def _round(self, wildcards: Any) -> Round:
        return Round(self.folder, int(wildcards.round))

    @functools.cached_property
    def _study(self) -> "Study":
        from panelboot.experiments.study import load_study

        return load_study(self._study_path)


_load_plan, _load_settings = functools.cache(Plan.load), functools.cache(Settings.load)
