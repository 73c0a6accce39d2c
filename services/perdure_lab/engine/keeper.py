"""Writes a bench's journal under its lease, and reads its orders."""

import logging
import time
from collections.abc import Callable
from typing import Any

from sqlalchemy import Connection, select, text

from perdure.errors import PerdureError
from perdure.platform.database import Database, copy
from perdure.v1.lab_record_pb2 import CampaignPhase
from perdure_lab.engine.bench_engine import BenchEngine
from perdure_lab.engine.journal import Batch
from perdure_lab.engine.orders import Orders, read_orders
from perdure_lab.store import bookings, events, readings
from perdure_lab.store.leases import Lease
from perdure_lab.store.tables import campaigns, tests

log = logging.getLogger(__name__)

# The fence is in the WHERE clause, and the row stays locked to the commit: a former owner can write nothing, and
# nobody can take over in the middle of a batch. An owner that freezes there is cut off by the server.
_RENEW = text("""
    UPDATE lab.leases SET
        expire_time = clock_timestamp() + make_interval(secs => :lease_s),
        batch = :batch,
        applied_revision = greatest(leases.applied_revision, :applied),
        clock_s = :clock_s,
        running_time = CASE WHEN :running THEN clock_timestamp() END,
        world = coalesce(CAST(:world AS jsonb), leases.world)
    FROM (SELECT batch FROM lab.leases WHERE bench = :bench FOR UPDATE) before
    WHERE bench = :bench AND fence = :fence
    RETURNING before.batch, (SELECT revision FROM lab.benches WHERE key = :bench),
        set_config('idle_in_transaction_session_timeout', :idle, true)
""")
_PLACE = text("""
    INSERT INTO lab.positions
    SELECT (item ->> 0)::bigint, item ->> 1, item ->> 2, item -> 3 FROM jsonb_array_elements(CAST(:items AS jsonb)) item
    ON CONFLICT (campaign, kind, subject) DO UPDATE SET state = excluded.state
""")


class _LeaseLostError(Exception):
    pass


class Keeper:
    """`results_ready` is called when tests or rounds have been stored."""

    def __init__(
        self, engine: BenchEngine, database: Database, lease: Lease, lease_s: float, results_ready: Callable[[], None]
    ) -> None:
        self.deposed = False
        self.failing = False
        self._engine = engine
        self._database = database
        self._lease = lease
        self._lease_s = lease_s
        self._results_ready = results_ready
        self._unsent: Batch | None = None

    def sync(self, *, release: bool = False) -> bool:
        """Write one batch; call it without the engine's lock. After a failure the same batch is written again."""
        engine = self._engine
        if self.deposed or (release and self._unsent and not self.sync()):
            return False
        with engine.lock:
            batch = self._unsent = self._unsent or engine.cut(whole=release)
            known, unsaved = set(engine.campaigns), set(engine.alarms.unsaved)
        started = time.monotonic()
        try:
            with self._database.transaction() as tx:
                orders = self._write(tx, batch, known, unsaved, release)
        except _LeaseLostError:
            self.deposed = True
            with engine.lock:
                if engine.campaigns:
                    message = f"{self._lease.holder} lost the bench to another process, and opened every circuit."
                    engine.alarms.sound("LEASE_LOST", message)
            return False
        except Exception as error:
            if not self.failing:
                log.error("the journal waits: %s", error, exc_info=not isinstance(error, PerdureError))
            self.failing = True
            return False
        with engine.lock:
            self._unsent, self.failing = None, False
            engine.journal.stored, engine.journal.renewed = batch.number, started
            if orders:
                engine.obey(orders)
            for port in engine.ports:
                port.retry_waiting()
        if batch.tests or batch.rounds or batch.endings:
            self._results_ready()
        return True

    def _write(self, tx: Connection, batch: Batch, known: set[int], unsaved: set[str], release: bool) -> Orders | None:
        lease = self._lease
        values: dict[str, Any] = {
            "bench": lease.bench,
            "fence": lease.fence,
            "lease_s": 0.0 if release else self._lease_s,
            "idle": f"{int(self._lease_s * 1000)}",
            "batch": batch.number,
            "applied": batch.applied_revision,
            "clock_s": batch.clock_s,
            "running": bool(known),
            "world": batch.world,
        }
        row = tx.execute(_RENEW, values).first()
        if row is None:
            raise _LeaseLostError
        # A commit may have gone through although its answer was lost.
        if row[0] < batch.number:
            _store(tx, lease, batch)
        if release or (row[1] == self._engine.revision and not batch.rounds and not unsaved):
            return None
        return read_orders(tx, lease.bench, known, unsaved)


def _store(tx: Connection, lease: Lease, batch: Batch) -> None:
    if batch.readings:
        readings.write_rows(tx, batch.readings)
    if batch.intents:
        with copy(tx, "COPY lab.intents (bench, fence, unix_time_s, target, command) FROM STDIN") as stream:
            for intent in batch.intents:
                stream.write_row((lease.bench, lease.fence, *intent))
    if batch.positions:
        # Subjects are ids, which need no escaping, and states are JSON already.
        items = ",".join(f'[{key},"{kind}","{subject}",{state}]' for key, kind, subject, state in batch.positions)
        tx.execute(_PLACE, {"items": f"[{items}]"})
    if len(touched := {*batch.events, *batch.endings, *batch.rounds}) > 1 or batch.rounds or batch.endings:
        locking = select(campaigns.c.key).where(campaigns.c.key.in_(touched)).order_by(campaigns.c.key)
        tx.execute(locking.with_for_update(key_share=True))
    for campaign, new in batch.events.items():
        events.append(tx, campaign, new)
    if batch.tests:
        rows = [
            {
                "campaign": each.campaign,
                "run": each.run,
                "phase": CampaignPhase.Name(each.test.phase).removeprefix("CAMPAIGN_PHASE_"),
                "check_up": each.test.check_up,
                "test": each.test,
                "marks": each.marks,
            }
            for each in batch.tests
        ]
        tx.execute(tests.insert(), rows)
    for run, description in batch.departures:
        bookings.release_cell(tx, run, description)
    for campaign, state in batch.endings.items():
        bookings.end_campaign(tx, campaign, state, batch.clock_s)
    for campaign in sorted({*batch.rounds, *batch.endings}):
        bookings.post_results(tx, campaign)
