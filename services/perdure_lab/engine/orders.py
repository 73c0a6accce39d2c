"""What people and rules want of a bench, as the engine reads it from the rows."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Connection, Row, exists, select

from perdure.v1.lab_bench_pb2 import Bench
from perdure.v1.lab_campaign_pb2 import Campaign
from perdure.v1.lab_cell_pb2 import Cell
from perdure.v1.lab_safety_pb2 import Alarm
from perdure_lab.store import alarms, readings, tables
from perdure_lab.store.tables import ACTIVE_STATES, benches, campaigns, cells, outbox, positions, runs


@dataclass(frozen=True)
class StoredCampaign:
    """All that is needed to take a campaign up. `positions` are by kind and subject, and the rest by run."""

    spec: Campaign
    cells: dict[int, Cell]
    sequences: dict[int, int]
    positions: dict[tuple[str, str], dict[str, Any]]


@dataclass(frozen=True)
class CampaignOrders:
    """`stored` is there for a campaign that the engine does not have yet."""

    state: str
    switched: set[str]
    schedules: dict[str, dict[str, Any]]
    end_of_test_met: bool
    results_pending: bool
    runs: dict[int, Row[*tuple[Any, ...]]]
    stored: StoredCampaign | None


@dataclass(frozen=True)
class Orders:
    """`saved` names the alarms asked about that the database has, active or not."""

    revision: int
    bench: Bench
    campaigns: dict[int, CampaignOrders]
    alarms: list[Alarm]
    saved: set[str]


def read_orders(tx: Connection, bench: int, known: Collection[int] = (), unsaved: Collection[str] = ()) -> Orders:
    """The revision is read first, so that a change made meanwhile is read again rather than missed."""
    revision, config = tx.execute(select(*benches.c["revision", "config"]).where(benches.c.key == bench)).one()
    saved = set(tx.scalars(select(tables.alarms.c.id).where(tables.alarms.c.id.in_(unsaved)))) if unsaved else set()
    pending = exists().where(outbox.c.campaign == campaigns.c.key).label("pending")
    query = select(*campaigns.c["key", "state", "switched", "schedules", "results"], pending)
    query = query.where(campaigns.c.bench == bench, campaigns.c.state.in_(ACTIVE_STATES)).order_by(campaigns.c.key)
    found = {}
    for row in tx.execute(query).all():
        its_runs = {
            run.key: run for run in tx.execute(select(runs).where(runs.c.campaign == row.key).order_by(runs.c.key))
        }
        stored = None if row.key in known else _stored(tx, row.key)
        found[row.key] = CampaignOrders(
            row.state, set(row.switched), row.schedules, row.results.end_of_test_met, row.pending, its_runs, stored
        )
    return Orders(revision, config, found, alarms.active(tx, bench), saved)


def stored_positions(tx: Connection, campaign: int) -> dict[tuple[str, str], dict[str, Any]]:
    rows = tx.execute(select(positions).where(positions.c.campaign == campaign))
    return {(row.kind, row.subject): row.state for row in rows}


def _stored(tx: Connection, campaign: int) -> StoredCampaign:
    spec = tx.execute(select(campaigns.c.spec).where(campaigns.c.key == campaign)).scalar_one()
    query = select(runs.c.key, cells.c.spec).join(cells, cells.c.key == runs.c.cell).where(runs.c.campaign == campaign)
    its_cells = {row.key: row.spec for row in tx.execute(query)}
    return StoredCampaign(spec, its_cells, readings.last_sequences(tx, its_cells), stored_positions(tx, campaign))
