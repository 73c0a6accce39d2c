"""The threads that claim operations, run them and keep their leases."""

import logging
import threading
import time
from collections.abc import Mapping

from google.protobuf import descriptor_pool, message_factory
from google.protobuf.message import Message
from sqlalchemy import RowMapping

from perdure.errors import AbortedError, PerdureError, ResourceExhaustedError, UnavailableError
from perdure.platform import telemetry
from perdure.platform.calls import Call, Caller, running
from perdure.platform.failures import explain, surviving
from perdure.platform.operations import records
from perdure.platform.operations.job import Job, Outcome
from perdure.platform.parts import load
from perdure.platform.runtime import Runtime

log = logging.getLogger(__name__)

# Enough to outlast an hour's outage of a dependency.
MAX_ATTEMPTS = 100
# An end for work that kills its process every time, as by running out of memory.
MAX_CRASHES = 8
_IDLE_S = 1.0
_BEAT_S = 0.25
_PASSING = (UnavailableError, ResourceExhaustedError, AbortedError)


class Workers:
    """Runs the given kinds of operation. `only`, unless it is None, holds the ids that may be claimed."""

    def __init__(self, runtime: Runtime, functions: Mapping[str, str]) -> None:
        self.only: set[str] | None = set() if runtime.transient else None
        self.ended = threading.Condition()
        self._runtime = runtime
        self._database = runtime.database
        self._functions = functions
        self._lease_s = runtime.settings.operation_lease_s
        self._jobs: set[Job] = set()
        self._work = threading.Semaphore(1)
        count = runtime.settings.operation_workers if functions else 0
        self._threads = [threading.Thread(target=self._serve, name="operation", daemon=True) for _ in range(count)]
        for thread in (*self._threads, threading.Thread(target=self._keep_leases, name="leases", daemon=True)):
            thread.start()
        runtime.on_close(self._stop)

    def wake(self, operation_id: str) -> None:
        if self.only is not None:
            self.only.add(operation_id)
        self._work.release()

    def _stop(self) -> None:
        self._runtime.stopping.set()
        self._work.release(len(self._threads) + 1)
        give_up = time.monotonic() + 5
        for thread in self._threads:
            thread.join(max(give_up - time.monotonic(), 0))

    def _serve(self) -> None:
        while not self._runtime.stopping.is_set():
            with surviving("taking up an operation"):
                if row := self._claim():
                    self._attempt(row)
                    continue
            self._work.acquire(timeout=_IDLE_S)

    def _claim(self) -> RowMapping | None:
        only = None if self.only is None else list(self.only)
        if only == []:
            return None
        with self._database.transaction() as tx:
            return records.claim(tx, list(self._functions), only, self._lease_s)

    def _attempt(self, row: RowMapping) -> None:
        job = Job(self._runtime, row["id"], row["attempts"])
        caller = Caller(row["subject"], {row["project"]: frozenset(row["roles"])})
        self._jobs.add(job)
        with running(Call(caller, row["project"], row["kind"], row["call_id"])):
            try:
                with telemetry.span(f"operation {row['kind']}", "CONSUMER", row["trace"]):
                    self._end(job, self._run(job, row))
            except Exception as raised:
                self._fail(job, explain(raised, row["call_id"]))
            finally:
                self._jobs.discard(job)
        with self.ended:
            self.ended.notify_all()

    def _run(self, job: Job, row: RowMapping) -> Outcome:
        if job.attempt - row["returns"] > MAX_CRASHES:
            raise PerdureError(
                f"the operation was given up, since its worker died {MAX_CRASHES} times; is memory short?"
            )
        function = load(self._functions[row["kind"]])
        descriptor = descriptor_pool.Default().FindMessageTypeByName(row["request_type"])
        outcome: Outcome = function(job, message_factory.GetMessageClass(descriptor).FromString(row["request"]))
        return outcome

    def _end(self, job: Job, outcome: Outcome | PerdureError) -> None:
        # The row's lock holds the operation from here, and the lease keeper must not wait on it.
        self._jobs.discard(job)
        with self._database.transaction() as tx:
            if records.renew(tx, job.id, job.attempt, self._lease_s):
                records.end(tx, job.id, outcome if isinstance(outcome, Message | PerdureError) else outcome(tx))

    def _fail(self, job: Job, error: PerdureError) -> None:
        stopping = self._runtime.stopping.is_set()
        retry = stopping or (job.attempt < MAX_ATTEMPTS and not self._runtime.transient)
        if not (isinstance(error, _PASSING) and retry):
            self._end(job, error)
            return
        self._jobs.discard(job)
        log.warning("the operation will be taken up again: %s", error)
        with self._database.transaction() as tx:
            pause_s = 0 if stopping else min(job.attempt, 60)
            records.hand_back(tx, job.id, job.attempt, pause_s, f"waiting: {error}")

    def _keep_leases(self) -> None:
        while not self._runtime.stopping.wait(_BEAT_S):
            for job in list(self._jobs):
                # Through a short outage the job goes on; the fence decides afterwards whether it still counts.
                with surviving("renewing a lease"), self._database.transaction() as tx:
                    values = {"progress": job.fraction, "stage": job.stage}
                    job.held = records.renew(tx, job.id, job.attempt, self._lease_s, **values)
