"""Letting go of what a campaign has booked, once its circuits are known to be open."""

import time
from datetime import UTC, datetime

from sqlalchemy import Connection, func, select
from sqlalchemy.dialects.postgresql import insert

from perdure.v1.lab_cell_pb2 import CellHistoryEntry, ReceivingCheck
from perdure_lab.store import events
from perdure_lab.store.tables import bookings, campaigns, cell_history, cells, outbox, positions, runs


def add_history(
    tx: Connection, keys: list[int], subject: str, description: str, check: ReceivingCheck | None = None
) -> None:
    entry = CellHistoryEntry(time=events.stamp(time.time()), subject=subject, description=description, check=check)
    if keys:
        tx.execute(cell_history.insert(), [{"cell": key, "entry": entry} for key in keys])


def release_cell(tx: Connection, run: int, description: str) -> None:
    row = tx.execute(select(*runs.c["campaign", "cell", "channel"]).where(runs.c.key == run)).one()
    channel = (bookings.c.kind == "channel") & (bookings.c.resource == row.channel)
    tx.execute(bookings.delete().where(bookings.c.campaign == row.campaign, channel))
    tx.execute(cells.update().where(cells.c.key == row.cell, cells.c.campaign == row.campaign).values(campaign=None))
    add_history(tx, [row.cell], events.SERVICE, description)


def end_campaign(tx: Connection, campaign: int, state: str, at_s: float) -> None:
    ending = campaigns.update().where(campaigns.c.key == campaign)
    ending = ending.values(state=state, end_time=datetime.fromtimestamp(at_s, UTC)).returning(campaigns.c.id)
    name = tx.execute(ending).scalar_one()
    tx.execute(bookings.delete().where(bookings.c.campaign == campaign))
    freed = tx.scalars(cells.update().where(cells.c.campaign == campaign).values(campaign=None).returning(cells.c.key))
    add_history(tx, list(freed), events.SERVICE, f"Campaign {name} ended")
    events.append(tx, campaign, [events.event("STATE_CHANGED", f"It is {state.lower()}.", at_s)])


def post_results(tx: Connection, campaign: int) -> None:
    """Put the campaign in the outbox: it has tests for the life service."""
    again = {"serial": outbox.c.serial + 1, "due_time": func.now()}
    tx.execute(insert(outbox).values(campaign=campaign).on_conflict_do_update(index_elements=["campaign"], set_=again))


def release_unstarted_cell(tx: Connection, run: int, how: str) -> None:
    """No engine has the campaign yet, so its position is written here: it has left."""
    row = tx.execute(select(*runs.c["campaign", "cell_id"]).where(runs.c.key == run)).one()
    state = {"left": True, "leaving": how, "activity": how}
    tx.execute(positions.insert().values(campaign=row.campaign, kind="cell", subject=row.cell_id, state=state))
    release_cell(tx, run, "Left its campaign before the start")
