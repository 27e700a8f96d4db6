"""What the Snakefile asks of the package. Every job parses the Snakefile, so nothing heavy is loaded until needed."""

import atexit
import contextlib
import functools
import shlex
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from panelboot import bundle
from panelboot.display.progress import say
from panelboot.errors import OptionError
from panelboot.options import choose, parse
from panelboot.pipeline.plan.shards import Plan
from panelboot.pipeline.settings import Settings
from panelboot.pipeline.slurm.site import load_site
from panelboot.pipeline.store.files import read_json
from panelboot.pipeline.store.folder import Folder, Round

if TYPE_CHECKING:
    from panelboot.studies.study import Study

Resources = dict[str, Any]

_WARNING_SECONDS = 30
_REDUCER_SECONDS, _REDUCER_MEMORY_MB = 240, 200
_BENCHMARK_SECONDS, _BENCHMARK_MEMORY_MB = 900, 1000


class WorkflowRun:
    """`panelboot run` begins a round itself and passes its number. Under plain Snakemake, this class does."""

    def __init__(self, config: Mapping[str, Any]) -> None:
        for key, value in config.items():
            choose("config key", key, ["study", "code", "out", "ranks", "shards", "site", "round", "benchmark"])
            if isinstance(value, dict) or (isinstance(value, list) and key != "code"):
                raise OptionError(f"Snakemake read the value of {key} as YAML. Give it in a --configfile, quoted.")
        self._config, self._begun = config, "round" in config
        if self._begun:
            self.folder = Folder(Path.cwd())
            return
        if "study" not in config:
            raise OptionError("Name a study file or a shipped study, as in: snakemake --config study=quick")
        self._study_path = bundle.locate_study(str(config["study"]))
        code = config.get("code", [])
        self._code = [Path(str(file)).expanduser().absolute() for file in (code if isinstance(code, list) else [code])]
        self._site = load_site(config.get("site"))
        self.folder = Folder.for_study(self._study_path, str(config["out"]) if "out" in config else None)

    @functools.cached_property
    def round(self) -> int:
        """The round whose last marker is the workflow's target."""
        if self._begun:
            return int(self._config["round"])
        from panelboot.pipeline.execute.rounds import is_up_to_date

        return (
            self.folder.rounds()[-1] if is_up_to_date(self.folder, self._study) else self.folder.next_round()
        ).number

    def prepare(self) -> None:
        """Before Snakemake writes anything or makes its executor, and in a dry run too."""
        if not self._begun or self._settings().mode == "slurm":
            from panelboot.pipeline.slurm import executor

            executor.install(self.folder)
        if not self._begun:
            from panelboot.pipeline.execute.controller import preview

            for notice in preview(self._study, self.folder):
                say(notice)

    def begin(self, workflow: Any) -> None:
        """Take the folder for as long as this process lives. Not called in a dry run."""
        if self._begun:
            return
        from panelboot.pipeline.execute import launch, presence, rounds
        from panelboot.pipeline.slurm.fitting import settings_for

        on_slurm, round_ = workflow.non_local_exec, Round(self.folder, self.round)
        asked = {name: self._config.get(name) for name in ("ranks", "shards")}
        request = parse(launch.Request, asked | {"cores": None if on_slurm else workflow.cores}, "config")
        settings = settings_for(request, "slurm" if on_slurm else "local", self._site, self.folder)
        # As --force-use-threads would. A copy of Snakemake for each local step gets some paths wrongly quoted.
        with contextlib.suppress(AttributeError):
            workflow.scheduler._executor.use_threads = True
        held = contextlib.ExitStack()
        atexit.register(held.close)
        held.enter_context(presence.sole_controller(self.folder))
        rounds.begin_round(round_, self._study, settings)

    def finish(self) -> None:
        if not self._begun:
            from panelboot.pipeline.store.publish import kept_notice

            for notice in kept_notice(Round(self.folder, self.round)):
                say(notice)

    def plan(self, wildcards: Any) -> Plan:
        path = Round(self.folder, int(wildcards.round)).plan
        return _load_plan(path, path.stat().st_mtime_ns, path.stat().st_size)

    def settings(self, wildcards: Any) -> Settings:
        return _load_settings(Round(self.folder, int(wildcards.round)).settings)

    def threads(self, wildcards: Any) -> int:
        """To Slurm a rank is a task of one thread, but Snakemake's own scheduler counts only threads."""
        settings = self.settings(wildcards)
        return 1 if settings.mode == "slurm" else settings.ranks

    def launch(self, wildcards: Any) -> str:
        """What stands before a shard's command, quoted for the shell."""
        settings = self.settings(wildcards)
        launcher = [*settings.launcher, "-n", str(settings.ranks)] if settings.launcher else []
        if settings.mode == "local":
            return shlex.join(launcher)
        # A shard's own job has run the prelude already.
        prelude = settings.site.prelude() if settings.mode == "allocation" else ""
        return prelude + shlex.join([*launcher, *settings.site.wrapper])

    def benchmarks(self) -> Any:
        return read_json(Round(self.folder, self.round).benchmarks)

    def shard_resources(self) -> Resources:
        def seconds(wildcards: Any) -> float:
            return self.plan(wildcards).seconds(int(wildcards.shard)) / self.plan(wildcards).ranks

        warning = {"slurm_extra": f"--signal=USR1@{_WARNING_SECONDS}"}
        return self._resources(seconds, lambda wildcards: self.plan(wildcards).rank_memory_mb, **warning)

    def reducer_resources(self) -> Resources:
        return self._resources(lambda _: _REDUCER_SECONDS, lambda _: _REDUCER_MEMORY_MB, tasks=1)

    def benchmark_resources(self) -> Resources:
        seconds = _BENCHMARK_SECONDS * self.benchmarks()["effort"]
        return self._resources(lambda _: seconds, lambda _: _BENCHMARK_MEMORY_MB)

    def _resources(self, seconds: Callable[[Any], float], memory_mb: Callable[[Any], int], **own: object) -> Resources:
        """Snakemake is slow to call a function for each resource of each job, so what is known is a constant."""
        if self._begun and self._settings().mode != "slurm":
            return {}
        return {
            "tasks": self._settings().ranks if self._begun else lambda wildcards: self.settings(wildcards).ranks,
            "runtime": lambda wildcards, attempt: self.settings(wildcards).minutes(seconds(wildcards), attempt),
            "mem_mb_per_cpu": lambda wildcards, attempt: self.settings(wildcards).memory_mb(
                memory_mb(wildcards), attempt
            ),
        } | own

    def _settings(self) -> Settings:
        return _load_settings(Round(self.folder, self.round).settings)

    @functools.cached_property
    def _study(self) -> "Study":
        from panelboot.plugins.loading import load_study_with

        return load_study_with(self._study_path, self._code)


@functools.lru_cache(maxsize=1)
def _load_plan(path: Path, *version: int) -> Plan:
    """A review writes it again."""
    return Plan.load(path)


_load_settings = functools.cache(Settings.load)
