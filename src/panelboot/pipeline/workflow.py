"""What the Snakefile asks of the package. Every job parses the Snakefile, so nothing heavy is loaded until needed."""

import atexit
import contextlib
import functools
import os
import shlex
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from panelboot import bundle
from panelboot.errors import OptionError
from panelboot.options import choose, parse
from panelboot.pipeline.files import read_json
from panelboot.pipeline.folder import Folder, Round
from panelboot.pipeline.settings import Settings
from panelboot.pipeline.shards import Plan
from panelboot.pipeline.site import load_site

if TYPE_CHECKING:
    from panelboot.experiments.study import Study

Resources = dict[str, Any]

_SLURM_RESOURCES = (
    *("slurm_account", "slurm_partition", "qos", "constraint", "slurm_extra"),
    *("mpi", "tasks", "nodes", "runtime", "mem_mb_per_cpu"),
)
_WARNING_SECONDS = 30
_REDUCER_SECONDS, _REDUCER_MEMORY_MB = 240, 200
_BENCHMARK_SECONDS, _BENCHMARK_MEMORY_MB = 900, 1000


class WorkflowRun:
    """`panelboot run` begins a round itself and passes its number. Under plain Snakemake, this class does."""

    def __init__(self, config: Mapping[str, Any]) -> None:
        for key, value in config.items():
            choose("config key", key, ["study", "out", "ranks", "shards", "site", "round", "benchmark"])
            if isinstance(value, dict | list):
                raise OptionError(f"Snakemake read the value of {key} as YAML. Give it in a --configfile, quoted.")
        self._config, self._begun = config, "round" in config
        if self._begun:
            self.folder = Folder(Path.cwd())
            return
        if "study" not in config:
            raise OptionError("Name a study file or a shipped study, as in: snakemake --config study=quick")
        self._study_path = bundle.locate_study(str(config["study"]))
        self._site, self._slurm_configuration = load_site(config.get("site")), os.getenv("SLURM_CONF")
        self.folder = Folder.for_study(self._study_path, str(config["out"]) if "out" in config else None)

    @functools.cached_property
    def round(self) -> int:
        """The round whose last marker is the workflow's target."""
        if self._begun:
            return int(self._config["round"])
        from panelboot.pipeline.rounds import is_up_to_date

        return self.folder.next_round().number - is_up_to_date(self.folder, self._study)

    def begin(self, workflow: Any) -> None:
        """Take the folder for as long as this process lives. Not called in a dry run."""
        if self._begun:
            return
        from panelboot.pipeline import launch, presence, rounds, slurm

        on_slurm, round_ = workflow.non_local_exec, Round(self.folder, self.round)
        asked = {name: self._config.get(name) for name in ("ranks", "shards")}
        request = parse(launch.Request, asked | {"cores": None if on_slurm else workflow.cores}, "config")
        settings = launch.choose_settings(request, "slurm" if on_slurm else "local", self._site)
        held = contextlib.ExitStack()
        atexit.register(held.close)
        held.enter_context(presence.sole_controller(self.folder))
        rounds.begin_round(round_, self._study, launch.fit_to_cluster(settings, self.folder) if on_slurm else settings)
        if on_slurm:
            os.environ["PATH"] = slurm.path_that_keeps_configuration(round_, self._slurm_configuration)

    def plan(self, wildcards: Any) -> Plan:
        return _load_plan(Round(self.folder, int(wildcards.round)).plan)

    def settings(self, wildcards: Any) -> Settings:
        return _load_settings(Round(self.folder, int(wildcards.round)).settings)

    def threads(self, wildcards: Any) -> int:
        """To Slurm a rank is a task of one thread, but Snakemake's own scheduler counts only threads."""
        settings = self.settings(wildcards)
        return 1 if settings.mode == "slurm" else settings.ranks

    def launch(self, wildcards: Any) -> str:
        """What stands before a shard's command, quoted for the shell."""
        settings = self.settings(wildcards)
        launcher = shlex.join([*settings.launcher, "-n", str(settings.ranks)]) if settings.launcher else ""
        return launcher if settings.mode == "local" else settings.site.prelude() + launcher

    def shard_resources(self) -> Resources:
        def size(wildcards: Any) -> tuple[int, float, int]:
            plan = self.plan(wildcards)
            return plan.ranks, plan.seconds(int(wildcards.shard)) / plan.ranks, plan.rank_memory_mb

        return self.resources(size, warn_ranks=True)

    def reducer_resources(self) -> Resources:
        return self.resources(lambda wildcards: (1, _REDUCER_SECONDS, _REDUCER_MEMORY_MB))

    def benchmarks(self) -> Any:
        return read_json(Round(self.folder, self.round).benchmarks)

    def benchmark_size(self, wildcards: Any) -> tuple[int, float, int]:
        return self.settings(wildcards).ranks, _BENCHMARK_SECONDS * self.benchmarks()["effort"], _BENCHMARK_MEMORY_MB

    def resources(self, size: Callable[[Any], tuple[int, float, int]], warn_ranks: bool = False) -> Resources:
        """A rule's Slurm resources, as functions. `size` gives a job's tasks, its seconds and a task's memory."""

        def resource(name: str) -> Callable[[Any, int], Any]:
            def value(wildcards: Any, attempt: int) -> Any:
                settings = self.settings(wildcards)
                if settings.mode != "slurm":
                    return None
                request = _request(settings, *size(wildcards), attempt)
                # The warning goes to the job's steps. Without MPI, that would be Snakemake, which it would kill.
                if warn_ranks and "mpi" in request:
                    request["slurm_extra"] = f"--signal=USR1@{_WARNING_SECONDS}"
                return request.get(name)

            return value

        return {name: resource(name) for name in _SLURM_RESOURCES}

    @functools.cached_property
    def _study(self) -> "Study":
        from panelboot.experiments.study import load_study

        return load_study(self._study_path)


def _request(settings: Settings, tasks: int, seconds: float, memory_mb: int, attempt: int) -> Resources:
    site = settings.site
    where = {
        "slurm_account": site.account,
        "slurm_partition": site.partition,
        "qos": site.qos,
        "constraint": site.constraint,
    }
    limits = {"runtime": settings.minutes(seconds, attempt), "mem_mb_per_cpu": settings.memory_mb(memory_mb, attempt)}
    # The plugin refuses `mpi` for a single task, and without `mpi` it starts the rule through an srun of its own.
    spread = {"mpi": "srun", "tasks": tasks, "nodes": site.nodes and min(site.nodes, tasks)} if tasks > 1 else {}
    return where | limits | spread


_load_plan, _load_settings = functools.cache(Plan.load), functools.cache(Settings.load)
