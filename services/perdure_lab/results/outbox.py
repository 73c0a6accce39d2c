"""The threads that reduce tests and take them to the life service. Every step may be repeated, on any replica."""

import logging
import threading
import time
from collections.abc import Callable
from dataclasses import replace
from datetime import timedelta

from sqlalchemy import func, select

from perdure.errors import PerdureError
from perdure.platform.calls import acting_as, running
from perdure.platform.names import project_of
from perdure.platform.runtime import Runtime
from perdure.v1.lab_campaign_pb2 import Campaign
from perdure.v1.options_pb2 import ROLE_ENGINEER
from perdure_lab.results.datasets import deliver
from perdure_lab.results.estimates import renew
from perdure_lab.results.judging import reduce_waiting
from perdure_lab.results.records import locked_campaign, spec_of, store_results
from perdure_lab.store import events, leases
from perdure_lab.store.tables import outbox

log = logging.getLogger(__name__)

_POLL_S = 0.5
_CLAIM_S = 5.0
_CALL_S = 60.0
_LONGEST_PAUSE_S = 60


class Outbox:
    """Reduction has a thread of its own, so that a campaign that waits for it never waits for the life service."""

    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime
        self._wakes = [threading.Event(), threading.Event()]
        self._threads = [
            threading.Thread(target=self._work, args=(step, wake), name=f"lab{step.__name__}", daemon=True)
            for step, wake in zip((self._reduce, self._send), self._wakes, strict=True)
        ]
        self._reducing = threading.Lock()

    def start(self) -> None:
        for thread in self._threads:
            thread.start()

    def stop(self) -> None:
        self.wake()
        for thread in self._threads:
            thread.join(2)

    def wake(self) -> None:
        for wake in self._wakes:
            wake.set()

    def _work(self, step: Callable[[], bool], wake: threading.Event) -> None:
        while not self._runtime.stopping.is_set():
            wake.clear()
            try:
                if step():
                    continue
            except Exception as error:
                if not isinstance(error, PerdureError):
                    log.exception("results could not be processed")
            wake.wait(_POLL_S)

    def _reduce(self, campaign: int | None = None) -> bool:
        with self._reducing:
            return reduce_waiting(self._runtime.database, campaign)

    def _send(self) -> bool:
        database, column = self._runtime.database, outbox.c
        due = select(column.campaign).where(column.due_time <= func.now()).order_by(column.due_time).limit(1)
        claim = outbox.update().where(column.campaign.in_(due.with_for_update(skip_locked=True)))
        with database.transaction() as tx:
            row = tx.execute(claim.values(due_time=func.now() + timedelta(seconds=_CLAIM_S)).returning(outbox)).first()
            if row is None:
                return False
        with database.transaction() as tx:
            spec = spec_of(tx, row.campaign)
        delay = ""
        try:
            unfinished = self._move_on(row.campaign, spec)
        except PerdureError as error:
            unfinished, delay = True, str(error)
        with database.transaction() as tx:
            campaign = locked_campaign(tx, row.campaign)
            if campaign.results.delay != delay:
                campaign.results.delay = delay
                store_results(tx, row.campaign, campaign.results)
            this = (column.campaign == row.campaign, column.serial == row.serial)
            if unfinished:
                pause = timedelta(seconds=min(2 ** min(row.failures, 10), _LONGEST_PAUSE_S) if delay else _POLL_S)
                failures = row.failures + 1 if delay else 0
                tx.execute(outbox.update().where(*this).values(due_time=func.now() + pause, failures=failures))
            elif tx.execute(outbox.delete().where(*this)).rowcount and spec.analysis.stop_when_met:
                leases.revise(tx, campaign.bench)
        return True

    def _move_on(self, campaign: int, spec: Campaign) -> bool:
        while self._reduce(campaign):
            pass
        project, deadline = project_of(spec.name, "name"), time.monotonic() + _CALL_S
        with acting_as(events.SERVICE, project, ROLE_ENGINEER) as call, running(replace(call, deadline=deadline)):
            sent = [deliver(self._runtime, campaign, spec, supplemental=extra) for extra in (False, True)]
            # A delivery left from before may not hold the newest tests, so another turn follows each.
            return renew(self._runtime, campaign, spec) or any(sent)
