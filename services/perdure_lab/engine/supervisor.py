"""Takes the lease of every bench that has work and no owner. Each replica runs one; whoever is first owns a bench."""

import logging
import os
import socket
import threading
import time

from sqlalchemy import exists, func, select

from perdure.errors import PerdureError, ResourceExhaustedError, UnavailableError
from perdure.platform.runtime import Runtime
from perdure.v1.lab_bench_pb2 import Bench
from perdure_lab.benches.rig import Rig
from perdure_lab.engine.bench_engine import BenchEngine
from perdure_lab.engine.clock import clock_for
from perdure_lab.engine.journal import Journal
from perdure_lab.engine.keeper import Keeper
from perdure_lab.engine.metrics import BenchGauges
from perdure_lab.engine.owner import Owner
from perdure_lab.engine.settings import LabSettings
from perdure_lab.results.outbox import Outbox
from perdure_lab.safety.alarm_post import AlarmPost
from perdure_lab.safety.directory import BenchDirectory
from perdure_lab.store import leases, tables
from perdure_lab.store.alarms import new_alarm
from perdure_lab.store.tables import ACTIVE_STATES, alarms, benches, campaigns

log = logging.getLogger(__name__)

_POLL_S = 0.5


class Supervisor:
    def __init__(self, runtime: Runtime) -> None:
        self.owners: dict[int, Owner] = {}
        self._runtime = runtime
        self._settings = LabSettings.load()
        self._holder = f"{socket.gethostname()}/{os.getpid()}"
        self._directory = runtime.shared(BenchDirectory)
        self._post = runtime.shared(AlarmPost)
        self._outbox = runtime.shared(Outbox)
        self._gauges = BenchGauges()
        self._wake = threading.Event()
        self._not_before = 0.0
        self._thread = threading.Thread(target=self._supervise, name="lab supervisor", daemon=True)

    def start(self) -> None:
        self._post.start()
        self._thread.start()

    def stop(self) -> None:
        """Open every circuit and hand the leases back, so that a standby carries on at once."""
        self._wake.set()
        for owner in list(self.owners.values()):
            owner.stop()
        self._thread.join(10)
        for owner in self.owners.values():
            owner.stop()
        for owner in self.owners.values():
            owner.join()
        self._post.stop()
        self._gauges.clear()

    def nudge(self, bench: int) -> None:
        """A bench's rows have changed. Its owner would notice by itself; if it is here, it can do so sooner."""
        if owner := self.owners.get(bench):
            owner.hurry()
        self._wake.set()

    def _supervise(self) -> None:
        while not self._runtime.stopping.is_set():
            self._wake.clear()
            try:
                self._look()
            except PerdureError:
                # An owner that was cut off as well needs a moment to renew its lease and store its alarm.
                self._not_before = time.monotonic() + self._settings.lab_database_grace_s
            except Exception:
                log.exception("the benches could not be looked after")
            self._wake.wait(_POLL_S)

    def _look(self) -> None:
        self.owners = {bench: owner for bench, owner in self.owners.items() if owner.is_alive()}
        wanted = exists().where(campaigns.c.bench == benches.c.key, campaigns.c.state.in_(ACTIVE_STATES))
        active = select(func.count()).where(alarms.c.bench == benches.c.key, alarms.c.active).scalar_subquery()
        query = select(*benches.c["key", "version"], (wanted & ~leases.HELD).label("orphan"), active.label("alarms"))
        with self._runtime.database.transaction() as tx:
            rows = tx.execute(query.join(tables.leases, tables.leases.c.bench == benches.c.key)).all()
            self._directory.refresh(tx, {row.key: row.version for row in rows})
        for row in rows:
            self._gauges.update(self._directory.by_key[row.key], row.alarms, self.owners.get(row.key))
        for row in rows:
            free = row.orphan and row.key not in self.owners and time.monotonic() >= self._not_before
            name = self._directory.by_key[row.key].name
            if free and not self._post.has_unsaved(name) and not self._runtime.stopping.is_set():
                try:
                    self._take(row.key)
                except (UnavailableError, ResourceExhaustedError):
                    raise
                except Exception as error:
                    log.exception("a bench could not be taken over")
                    if not row.alarms:
                        problem = (
                            f"No owner could be started ({type(error).__name__}), and outputs may be on unwatched."
                        )
                        self._post.send(row.key, new_alarm(name, "ENGINE_FAULT", problem, time.time()))

    def _take(self, key: int) -> None:
        database, settings, started = self._runtime.database, self._settings, time.monotonic()
        with database.transaction() as tx:
            lease = leases.acquire(tx, key, self._holder, settings.lab_lease_s)
            bench: Bench = tx.execute(select(benches.c.config).where(benches.c.key == key)).scalar_one()
        if lease is None:
            return
        log.info("owning a bench", extra={"bench": bench.name, "fence": lease.fence})
        clock = clock_for(bench, lease)
        engine = BenchEngine(
            bench,
            Rig(bench, clock.now, lease.fence, lease.world),
            clock,
            Journal(lease.batch, settings.lab_database_grace_s, started),
            lambda alarm: self._post.send(key, alarm),
            f"{self._holder} under fence {lease.fence}",
        )
        owner = Owner(engine, Keeper(engine, database, lease, settings.lab_lease_s, self._outbox.wake))
        owner.start()
        self.owners[key] = owner
