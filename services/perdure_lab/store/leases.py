"""One owner for each bench: leases with fencing numbers, and the revisions by which an owner is told of changes."""

import time
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

from sqlalchemy import Connection, func, select

from perdure.errors import PerdureError
from perdure.platform.database import Database
from perdure_lab.store.tables import benches, leases

HELD = leases.c.expire_time > func.clock_timestamp()


@dataclass(frozen=True)
class Lease:
    """`idle_s` is the real time since the last owner stored `clock_s`; 0 if it left nothing running."""

    bench: int
    holder: str
    fence: int
    batch: int
    clock_s: float | None
    idle_s: float
    world: dict[str, Any] | None


def acquire(tx: Connection, bench: int, holder: str, lease_s: float) -> Lease | None:
    """Take a lease that has run out. Each taking raises the fence, which voids the last owner's writes."""
    free = select(leases.c.bench).where(leases.c.bench == bench, ~HELD).with_for_update(skip_locked=True)
    taking = leases.update().where(leases.c.bench.in_(free))
    taking = taking.values(
        holder=holder, fence=leases.c.fence + 1, expire_time=func.clock_timestamp() + timedelta(seconds=lease_s)
    )
    idle = (func.clock_timestamp() - leases.c.running_time).label("idle")
    row = tx.execute(taking.returning(*leases.c["fence", "batch", "clock_s", "world"], idle)).first()
    if row is None:
        return None
    idle_s = max(row.idle.total_seconds(), 0) if row.idle else 0
    return Lease(bench, holder, row.fence, row.batch, row.clock_s, idle_s, row.world)


def is_held(tx: Connection, bench: int) -> bool:
    return bool(tx.scalar(select(HELD).where(leases.c.bench == bench)))


def revise(tx: Connection, bench: int) -> int:
    """Tell the bench's owner to read its orders again. Lock campaigns before this, never after."""
    raising = benches.update().where(benches.c.key == bench).values(revision=benches.c.revision + 1)
    revision: int = tx.execute(raising.returning(benches.c.revision)).scalar_one()
    return revision


def await_owner(database: Database, bench: int, revision: int, timeout_s: float) -> bool | None:
    """Whether the owner has opened every circuit that the revision calls for. None if the bench has no owner."""
    give_up = time.monotonic() + timeout_s
    while True:
        try:
            with database.transaction() as tx:
                applied, held = tx.execute(select(leases.c.applied_revision, HELD).where(leases.c.bench == bench)).one()
        except PerdureError:
            return False
        if applied >= revision:
            return True
        if not held:
            return None
        if time.monotonic() > give_up:
            return False
        time.sleep(0.05)
