"""A controller inside its batch job, which hands the run on to another job whenever Slurm cuts it short."""

import contextlib
import signal
import time

from panelboot.display.progress import say
from panelboot.errors import RunError
from panelboot.pipeline.execute import controller, launch, presence
from panelboot.pipeline.slurm import batch, submit
from panelboot.pipeline.slurm import commands as slurm
from panelboot.pipeline.slurm.batch import Submission
from panelboot.pipeline.slurm.ledger import Ledger
from panelboot.pipeline.slurm.reasons import NoRoomForShards, SlurmError
from panelboot.pipeline.store.folder import Folder


class DetachedRun(controller.Observer):
    def __init__(self, submission: Submission, signals: list[int]) -> None:
        """`signals` grows as they are received."""
        self._submission, self._signals = submission, signals
        self._folder = Folder(submission.out)
        self._earlier_round, self._ledger = self._folder.latest_round(), Ledger(self._folder)
        self._handed_over = self._obstacle = ""

    def run(self) -> None:
        ending = "FAILED"
        try:
            self._run()
            ending = "COMPLETED"
        except KeyboardInterrupt:
            self.stopping()  # again, since the shards may have filled the queue
            if self._handed_over or self._obstacle:
                raise RunError(self._handed_over or self._obstacle) from None
            ending = "CANCELLED"
            raise
        finally:  # No one else may see this job end.
            if (job := self._ledger.find(slurm.own_job_id())) and job.state != "PENDING":
                self._ledger.record([job._replace(state=ending)])

    def begun(self) -> None:
        """Force once: a job that is requeued, or goes on from this one, keeps what has been computed since."""
        if self._submission.force:
            self._submission = self._submission.model_copy(update={"force": False})
            if not self._submission.every:
                self._submission.save()

    def stopping(self) -> None:
        """Book the successor before waiting for the shards, which may take longer than this job has left."""
        if self._handed_over:
            return
        job, submission = self._ledger.find(slurm.own_job_id()), self._submission
        if job and job.preempted:
            cause, successor = "The job was preempted", submission.successor()
        elif self._signals[:1] == [signal.SIGUSR1] or (job and job.limit_seconds and job.seconds >= job.limit_seconds):
            idle = 0 if self._has_computed() else submission.idle_attempts + 1
            cause = "The time limit is near"
            successor = submission.successor(attempt=submission.attempt + 1, idle_attempts=idle)
        else:
            return  # Someone has cancelled it.
        cause += ", and finished work is saved."
        if successor.idle_attempts > submission.settings.site.retries:
            self._obstacle = (
                f"{cause} {successor.idle_attempts} job(s) in a row have computed nothing, so no other follows. Raise "
                "max_minutes or name another partition in the site file, or submit with --allocation."
            )
            return
        try:
            self._handed_over = f"{cause} Job {batch.sbatch(successor)} goes on from here."
            say(self._handed_over)
        except SlurmError as error:
            self._obstacle = f"{cause} No other job follows, because {error.said} Submit it again to go on."

    def _run(self) -> None:
        self._await_predecessor()
        self._submission, study = submit.start(self._submission)
        job, (profile, _) = self._submission, launch.locate_profile(self._submission.settings.mode)
        try:
            controller.run_workflow(study, self._folder, job.settings, profile, job.force, job.dated, self)
        except NoRoomForShards as refusal:
            try:
                successor = batch.sbatch(submit.sized(self._submission.successor(), study, refusal.cause))
            except SlurmError:
                raise refusal from None
            print(f"Job {successor} goes on from here.")
        else:
            print(f"Report: {self._folder.report}")

    def _await_predecessor(self) -> None:
        """Slurm starts this job once the one before it is told to end, and that one may still be saving."""
        for pause in slurm.pauses(self._submission.settings.site.poll_seconds):
            ending = set()
            with contextlib.suppress(SlurmError):
                ending = {job.id for job in self._ledger.look() if job.state == "COMPLETING"}
            if not any(card.job in ending for card in presence.live_cards(self._folder, "controller")):
                return
            time.sleep(pause)

    def _has_computed(self) -> bool:
        latest = self._folder.latest_round()
        return latest is not None and latest != self._earlier_round and latest.progress(0).parent.exists()
