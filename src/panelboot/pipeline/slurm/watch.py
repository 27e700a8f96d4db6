"""Follow a round's jobs through Slurm's queue: wait out what will pass, and notice what will not."""

import contextlib
import threading
import time
from collections.abc import Sequence

from panelboot.errors import RunError
from panelboot.pipeline.settings import Settings
from panelboot.pipeline.slurm import commands as slurm
from panelboot.pipeline.slurm.commands import Job
from panelboot.pipeline.slurm.ledger import GONE, Ledger
from panelboot.pipeline.slurm.reasons import NoRoomForShards, Outlook, SlurmError, explain, why_pending
from panelboot.pipeline.store.files import try_json, write_json
from panelboot.pipeline.store.folder import Round


class Watch:
    def __init__(self, round_: Round, settings: Settings, closing: threading.Event) -> None:
        self.settings, self.ledger = settings, Ledger(round_.folder)
        self.refusal: RunError | None = None
        self._round, self._closing = round_, closing
        self._pauses, self._next_look = slurm.pauses(settings.site.poll_seconds), 0.0
        self._said: set[str] = set()
        self._suspects: set[str] = set()
        self._has_submitted = self._has_started = False

    def submit(self, options: Sequence[str], script: str, name: str, step: str) -> str | None:
        """The job's id, or None if the round is ending."""
        pauses, try_again = (
            slurm.pauses(self.settings.site.poll_seconds),
            slurm.a_few_tries(self.settings.site.poll_seconds),
        )

        def wait(error: SlurmError) -> bool:
            if error.reason.outlook not in (Outlook.PASSING, Outlook.OWN_JOBS):
                return try_again(error)
            if error.reason.outlook is Outlook.OWN_JOBS and self._fills_the_queue_alone():
                return False
            self._say(f"Some jobs are not submitted yet, because {error.reason.words}. {error.said}")
            return not self._closing.wait(next(pauses))

        try:
            if not self._closing.is_set() and not self.refusal:
                job_id, self._has_submitted = slurm.submit(options, script, name, step, wait), True
                return job_id
        except SlurmError as error:
            # The same request was accepted where the run was submitted.
            from_node = slurm.own_job_id() is not None and error.reason.outlook is not Outlook.LASTING
            if not self._closing.is_set():
                self._refuse(f"Slurm refused {step}. {error.said}", error.reason.remedy, from_node)
        return None

    def endings(self, ids: Sequence[str]) -> dict[str, str]:
        """The states of those of these jobs that have ended. It asks Slurm ever less often, and so may not know yet."""
        if not ids or time.monotonic() < self._next_look:
            return {}
        self._next_look = time.monotonic() + next(self._pauses)
        if self.settings.site.status_command == "sacct" and self._accounts_show_all_running(ids):
            return {}
        try:
            known = {job.id: job for job in self.ledger.look()}
        except SlurmError as error:
            self._say(f"The jobs may well be running, but {error.said}")
            return {}
        own = [known[job_id] for job_id in ids if job_id in known]
        self._has_started |= any(job.state != "PENDING" for job in own) or len(own) < len(ids)
        self._judge([job for job in own if job.state == "PENDING"], list(known.values()))
        ended = {job.id: "PREEMPTED" if job.preempted else job.state for job in own if job.has_ended}
        return ended | {job_id: GONE for job_id in ids if job_id not in known}

    def _judge(self, pending: list[Job], users_jobs: list[Job]) -> None:
        """Slurm's reason can be out of date, so a job has to look hopeless twice."""
        others_run = any(job.state in ("RUNNING", "COMPLETING") and not _only_waits(job) for job in users_jobs)
        suspects = set()
        for job in pending:
            reason = explain(job.reason)
            shut_out = reason.outlook is Outlook.OWN_JOBS and not others_run and not self._has_started
            if shut_out or reason.outlook is Outlook.LASTING:
                suspects.add(job.id)
                if job.id in self._suspects:
                    cause = f"{job.purpose} would wait for ever in Slurm's queue, because {why_pending(job.reason)}."
                    self._refuse(cause, reason.remedy, shut_out and slurm.own_job_id() is not None)
            elif job.reason != "None":
                self._say(f"A job is pending, because {why_pending(job.reason)}.")
        self._suspects = suspects
        if suspects or (not self._has_started and any(job.reason == "None" for job in pending)):
            self._next_look = min(self._next_look, time.monotonic() + 4 * self.settings.site.poll_seconds)

    def _accounts_show_all_running(self, ids: Sequence[str]) -> bool:
        """They lag behind the queue, which therefore has the last word on any other state."""
        with contextlib.suppress(SlurmError, FileNotFoundError):
            return {job.id for job in slurm.accounts("", ids) if job.state == "RUNNING"} == set(ids)
        return False

    def _fills_the_queue_alone(self) -> bool:
        """Whether the user has no jobs but controllers and the next runs of schedules, so that no room will come."""
        with contextlib.suppress(SlurmError):
            return not self._has_submitted and all(_only_waits(job) for job in slurm.queue(""))
        return False

    def _say(self, sentence: str) -> None:
        if sentence not in self._said:
            self._said.add(sentence)
            with contextlib.suppress(OSError), self._round.queue_log.open("a") as log:
                print(sentence, file=log)

    def _refuse(self, cause: str, remedy: str, no_room: bool) -> None:
        if not self.refusal:
            write_json(self._round.refusal, {"cause": cause, "remedy": remedy, "no_room": no_room})
            self.refusal = refusal_of(self._round)


def refusal_of(round_: Round) -> RunError | None:
    """The error with which Slurm ended this round, if it did."""
    if not (stored := try_json(round_.refusal)):
        return None
    return NoRoomForShards(stored["cause"]) if stored["no_room"] else RunError(f"{stored['cause']} {stored['remedy']}")


def _only_waits(job: Job) -> bool:
    """Whether a job is ours, or is another controller, which could be waiting for the room that ours takes."""
    is_controller = job.name.startswith("panelboot-") and job.role in ("run", "every") and job.tasks == 1
    return slurm.own_job_id() is not None and (is_controller or job.id == slurm.own_job_id())
