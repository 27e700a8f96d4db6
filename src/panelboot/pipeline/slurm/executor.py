"""Snakemake's Slurm executor, with its submitting and its watching replaced.

The plugin's own takes a preempted or forgotten job for a running one, spends its retries within seconds on a full
queue, and starts Snakemake twice more inside each job. Here a job runs its rule's command alone, and is done once its
completion marker exists. A profile's settings and resources keep the meaning that the plugin gives them.
"""

import re
import shlex
import threading
from collections.abc import AsyncIterator
from pathlib import Path
from typing import Any, ClassVar

import snakemake_executor_plugin_slurm as plugin
from snakemake_executor_plugin_slurm.submit_string import get_submit_command
from snakemake_interface_executor_plugins.executors.base import SubmittedJobInfo
from snakemake_interface_executor_plugins.executors.remote import RemoteExecutor
from snakemake_interface_executor_plugins.registry import ExecutorPluginRegistry

from panelboot.pipeline.settings import Settings
from panelboot.pipeline.slurm import commands as slurm
from panelboot.pipeline.slurm import jobs
from panelboot.pipeline.slurm.watch import Watch
from panelboot.pipeline.store.folder import Folder, Round


def install(folder: Folder) -> None:
    """Call this while the Snakefile is read, which is before Snakemake makes its executor."""
    Executor.folder = folder
    ExecutorPluginRegistry().get_plugin("slurm").executor = Executor
    plugin.get_max_array_size = lambda: 1000  # It refuses to start on a site without job arrays, which we never use.


class Executor(plugin.Executor):  # type: ignore[misc]
    folder: ClassVar[Folder]

    def __init__(self, workflow: Any, logger: Any) -> None:
        self._watch: Watch | None = None
        self._starting, self._closing = threading.Lock(), threading.Event()
        RemoteExecutor.__init__(self, workflow, logger)  # The plugin's own would delete SLURM_CONF.
        self.run_uuid: str = f"{slurm.job_name(self.folder, 'shard')}_{self.run_uuid}"

    def run_job(self, job: Any) -> None:
        """The plugin calls this on one of two threads, so it may wait."""
        round_, step = Round(self.folder, int(job.wildcards.round)), Path(job.output[0]).name
        with self._starting:
            watch = self._watch = self._watch or Watch(round_, Settings.load(round_.settings), self._closing)
        try:
            log = round_.slurm_logs / step / "%j.log"
            log.parent.mkdir(parents=True, exist_ok=True)
            round_.log(step).unlink(missing_ok=True)  # The log of the earlier attempt's job has a copy.
            # With a trap, the shell outlives a cancellation for as long as the ranks need to save.
            script = jobs.script(
                watch.settings.site, ["bash", "-euo", "pipefail", "-c", f"trap : TERM; {job.shellcmd}"]
            )
            if job_id := watch.submit(self._options(job, watch.settings, log), script, self.run_uuid, step):
                self.logger.info(f"{step} is Slurm job {job_id}.")
                self.report_job_submission(SubmittedJobInfo(job, external_jobid=job_id))
        except Exception as error:  # The thread would keep it to itself, and the run would wait for ever.
            self.report_job_error(SubmittedJobInfo(job), msg=f"It could not be submitted: {error!r}. ")

    async def check_active_jobs(self, active_jobs: list[Any]) -> AsyncIterator[Any]:
        watch = self._watch
        self.next_seconds_between_status_checks = watch.settings.site.poll_seconds if watch else 1
        if watch is None:
            return
        states = watch.endings([active.external_jobid for active in active_jobs])
        if watch.refusal:
            self.cancel_jobs(active_jobs)
            raise watch.refusal
        for active in active_jobs:
            state = states.get(active.external_jobid)
            if state == "COMPLETED" or all(Path(marker).exists() for marker in active.job.output):
                self.report_job_success(active)
            elif state == "PREEMPTED":  # As with a job that Slurm requeues, this costs no retry.
                self.run_jobs([active.job])
            elif state:
                self.report_job_error(active, msg=f"Slurm job {active.external_jobid} is {state}. ")
            else:
                yield active

    async def sleep(self) -> None:
        self._closing.wait(self.next_seconds_between_status_checks)

    def shutdown(self) -> None:
        self._closing.set()
        super().shutdown()
        if self._watch:
            self._watch.ledger.update()

    def _options(self, job: Any, settings: Settings, log: Path) -> list[str]:
        resources = job.resources
        account, names_partition = resources.get("slurm_account"), resources.get("slurm_partition") or self._partitions
        given = {
            "run_uuid": self.run_uuid,
            "comment_str": "",
            "slurm_logfile": log.relative_to(self.folder.path),
            "workdir": self.folder.path,
            "account": shlex.join(["-A", str(account)]) if account else "",
            "partition": self.get_partition_arg(job) if names_partition else "",
        }
        line = get_submit_command(job, given, self.workflow.executor_settings, self._failed_nodes)
        from_profile = shlex.split(re.sub(r" --mem(-per-cpu)? \d+(?= .*--ntasks=)", "", line, count=1))[1:]
        return [*jobs.options(settings, resources.tasks, resources.runtime, resources.mem_mb_per_cpu), *from_profile]
