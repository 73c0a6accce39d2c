"""Stored cells."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from sqlalchemy import Connection, RowMapping, select
from sqlalchemy.dialects.postgresql import insert

from perdure.errors import AlreadyExistsError, FailedPreconditionError, NotFoundError, Problems
from perdure.platform import audit, paging
from perdure.platform.calls import current_call
from perdure.platform.names import checked_id, resource_id, resource_name
from perdure.v1 import lab_cell_pb2 as pb
from perdure_lab.benches.checks import MAX_CHANNELS
from perdure_lab.cells.checks import check_cell
from perdure_lab.store.bookings import add_history
from perdure_lab.store.notes import checked_note
from perdure_lab.store.tables import campaigns, cell_history, cells

_CAMPAIGN_ID = select(campaigns.c.id).where(campaigns.c.key == cells.c.campaign).scalar_subquery().label("campaign_id")


def find_all(tx: Connection, ids: Sequence[str], *, lock: bool = False) -> dict[str, RowMapping]:
    query = select(cells, _CAMPAIGN_ID).where(cells.c.project == current_call().project, cells.c.id.in_(ids))
    query = query.order_by(cells.c.key)
    found = {
        row["id"]: row
        for row in tx.execute(query.with_for_update(of=cells, key_share=True) if lock else query).mappings()
    }
    if missing := [name for name in ids if name not in found]:
        raise NotFoundError(
            f'there is no cell "{missing[0]}"' + (f", nor {len(missing) - 1} others" if missing[1:] else "")
        )
    return found


def find(tx: Connection, name: str, *, lock: bool = False) -> RowMapping:
    cell_id = resource_id(name, "cells")
    return find_all(tx, [cell_id], lock=lock)[cell_id]


def _shown(row: Any) -> pb.Cell:
    cell: pb.Cell = row["spec"]
    cell.state = pb.CellState.Value(f"CELL_STATE_{'IN_CAMPAIGN' if row['campaign'] else row['condition']}")
    cell.campaign = resource_name("campaigns", row["campaign_id"]) if row["campaign_id"] else ""
    return cell


def get(tx: Connection, name: str) -> pb.Cell:
    row = find(tx, name)
    cell = _shown(row)
    cell.history.extend(
        tx.scalars(select(cell_history.c.entry).where(cell_history.c.cell == row["key"]).order_by(cell_history.c.key))
    )
    return cell


def list_page(tx: Connection, request: pb.ListCellsRequest) -> pb.ListCellsResponse:
    query = select(cells, _CAMPAIGN_ID).where(cells.c.project == current_call().project)
    rows, token = paging.page(tx, query, cells.c.id, request)
    return pb.ListCellsResponse(cells=map(_shown, rows), next_page_token=token)


def create(tx: Connection, request: pb.CreateCellsRequest) -> pb.CreateCellsResponse:
    problems, call, given = Problems(), current_call(), request.cell
    if problems.require(
        0 < len(request.cell_ids) <= MAX_CHANNELS, "cell_ids", f"must name 1 to {MAX_CHANNELS:,} cells"
    ):
        for cell_id, count in Counter(request.cell_ids).items():
            problems.require(count == 1, "cell_ids", f'"{checked_id(cell_id, "cell_ids")}" is named twice')
    with problems.under("cell"):
        check_cell(given)
    problems.raise_any()
    ratings = given.ratings if given.HasField("ratings") else None
    made = [
        pb.Cell(
            name=resource_name("cells", cell_id), description=given.description, ratings=ratings, limits=given.limits
        )
        for cell_id in request.cell_ids
    ]
    rows = [
        {"project": call.project, "id": cell_id, "spec": cell, "condition": "AVAILABLE"}
        for cell_id, cell in zip(request.cell_ids, made, strict=True)
    ]
    stored = {
        row.id: row.key
        for row in tx.execute(insert(cells).values(rows).on_conflict_do_nothing().returning(*cells.c["id", "key"]))
    }
    if taken := [cell_id for cell_id in request.cell_ids if cell_id not in stored]:
        raise AlreadyExistsError(f'cell_ids: there is a cell "{taken[0]}" already')
    add_history(tx, list(stored.values()), call.caller.subject, "Registered")
    for cell in made:
        cell.state = pb.CELL_STATE_AVAILABLE
        audit.record(tx, "cell.create", cell.name)
    return pb.CreateCellsResponse(cells=made)


def record_check(tx: Connection, request: pb.CheckCellRequest) -> pb.Cell:
    row, check, problems = find(tx, request.name, lock=True), request.check, Problems()
    cell: pb.Cell = row["spec"]
    checked_note(check.note, "check.note")
    for name in ("impedance_1khz_ohm", "mass_g"):
        problems.require(not check.HasField(name) or getattr(check, name) > 0, f"check.{name}", "must be above 0")
    problems.raise_any()
    if row["campaign"] or row["condition"] == "FAILED":
        raise FailedPreconditionError(
            f'the cell "{row["id"]}" {"is in a campaign" if row["campaign"] else "has failed"}'
        )
    measured = cell.HasField("ratings") and check.HasField("open_circuit_voltage_v")
    outside = measured and not cell.limits.min_voltage_v <= check.open_circuit_voltage_v <= cell.limits.max_voltage_v
    outcome = "it is damaged" if check.damaged else "its voltage is outside its limits" if outside else ""
    tx.execute(
        cells.update().where(cells.c.key == row["key"]).values(condition="QUARANTINED" if outcome else "AVAILABLE")
    )
    description = f"Quarantined by its receiving check: {outcome}" if outcome else "Passed its receiving check"
    add_history(tx, [row["key"]], current_call().caller.subject, description, check)
    audit.record(tx, "cell.check", cell.name, description)
    return get(tx, cell.name)
