"""Pulling a cell from its campaign, and marking one as failed."""

import time

from google.protobuf.wrappers_pb2 import Int64Value
from sqlalchemy import Connection, select

from perdure.errors import AbortedError, FailedPreconditionError
from perdure.platform import audit
from perdure.platform.calls import current_call
from perdure.platform.idempotency import once
from perdure.platform.runtime import Runtime
from perdure.v1.lab_cell_pb2 import CELL_STATE_IN_CAMPAIGN, Cell, FailCellRequest, PullCellRequest
from perdure_lab.campaigns.owners import nudge
from perdure_lab.cells import repository
from perdure_lab.results.records import locked_campaign
from perdure_lab.store import bookings, events, leases
from perdure_lab.store.notes import checked_note
from perdure_lab.store.tables import cells, runs

_PATIENCE_S = 8.0


def remove(runtime: Runtime, request: PullCellRequest | FailCellRequest) -> Cell:
    """The cell stays IN_CAMPAIGN until the bench's owner has opened its circuit."""
    name, failed = request.name, isinstance(request, FailCellRequest)
    with runtime.database.transaction() as tx:
        bench = once(
            tx, request, Int64Value, lambda: Int64Value(value=_ask(tx, name, request.reason, failed=failed) or 0)
        ).value
    if bench:
        nudge(runtime, bench)
    give_up = time.monotonic() + (_PATIENCE_S if bench else 0)
    while True:
        with runtime.database.transaction() as tx:
            cell = repository.get(tx, name)
            waits = (
                cell.state == CELL_STATE_IN_CAMPAIGN and bench and (not runtime.transient or leases.is_held(tx, bench))
            )
        if not waits or time.monotonic() > give_up or runtime.stopping.wait(0.05):
            return cell


def _ask(tx: Connection, name: str, reason: str, *, failed: bool) -> int | None:
    """Returns the bench whose owner must act."""
    key = repository.find(tx, name)["campaign"]
    checked_note(reason, "reason", "say what happened")
    campaign = locked_campaign(tx, key) if key else None
    row = repository.find(tx, name, lock=True)
    if row["campaign"] not in (key, None):
        raise AbortedError("the cell joined a campaign just now; try again")
    if not row["campaign"] and not failed:
        raise FailedPreconditionError(f'the cell "{row["id"]}" is in no campaign')
    how = "FAILED" if failed else "PULLED"
    if failed:
        tx.execute(cells.update().where(cells.c.key == row["key"]).values(condition=how))
    description = f"{'Marked as failed' if failed else 'Pulled'}: {reason}"
    bookings.add_history(tx, [row["key"]], current_call().caller.subject, description)
    audit.record(tx, "cell.fail" if failed else "cell.pull", row["spec"].name, reason)
    if not (campaign and row["campaign"]):
        return None
    run = tx.execute(select(runs.c.key).where(runs.c.campaign == key, runs.c.cell == row["key"])).scalar_one()
    tx.execute(runs.update().where(runs.c.key == run).values(removal=how))
    events.note(tx, key, campaign.bench, "CELL_LEFT", description, cell=row["id"])
    if campaign.state == "READY":
        bookings.release_unstarted_cell(tx, run, how)
        return None
    leases.revise(tx, campaign.bench)
    bench: int = campaign.bench
    return bench
