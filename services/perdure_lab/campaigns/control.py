"""What people ask of a campaign. Each request changes its rows, and the bench's owner follows them."""

import time
from collections.abc import Callable

from sqlalchemy import Connection, func, select

from perdure.errors import FailedPreconditionError, Problems
from perdure.platform import audit
from perdure.platform.runtime import Runtime
from perdure.v1 import lab_campaign_pb2 as pb
from perdure_lab.campaigns import repository
from perdure_lab.campaigns.cautions import used_parts
from perdure_lab.campaigns.owners import nudge
from perdure_lab.campaigns.placement import lapsed
from perdure_lab.campaigns.repository import CampaignRow
from perdure_lab.engine.orders import stored_positions
from perdure_lab.protocols.structure import check_name
from perdure_lab.store import alarms, bookings, events, leases
from perdure_lab.store.notes import checked_note
from perdure_lab.store.tables import benches, campaigns, runs

_ABORT_S = 3.0
_MOST_VALUES = 32


def _change(
    runtime: Runtime,
    name: str,
    verb: str,
    moves: dict[str, str],
    reason: str = "",
    check: Callable[[Connection, CampaignRow], None] | None = None,
) -> pb.Campaign:
    """`moves` gives the new state for each state that allows the change. One that stays makes a repeat harmless."""
    with runtime.database.transaction() as tx:
        row, revision = repository.find(tx, name, lock=True), None
        if row.state not in moves:
            raise FailedPreconditionError(f'cannot {verb} the campaign "{row.id}", which is {row.state.lower()}')
        if (state := moves[row.state]) != row.state:
            if check:
                check(tx, row)
            started = {"start_time": func.now()} if verb == "start" else {}
            tx.execute(campaigns.update().where(campaigns.c.key == row.key).values(state=state, **started))
            events.note(tx, row.key, row.bench, "STATE_CHANGED", f"Told to {verb}{(reason and f': {reason}') or '.'}")
            if state == "ABORTED":
                bookings.end_campaign(tx, row.key, state, time.time())
            revision = leases.revise(tx, row.bench)
            audit.record(tx, f"campaign.{verb}", row.spec.name, reason)
    nudge(runtime, row.bench, None if state == "RUNNING" else revision)
    give_up = time.monotonic() + _ABORT_S
    while True:
        with runtime.database.transaction() as tx:
            campaign = repository.get(tx, name)
        ending = campaign.state == pb.CAMPAIGN_STATE_ABORTING and campaign.progress.owned
        if not ending or time.monotonic() > give_up or runtime.stopping.wait(0.05):
            return campaign


def _require_an_owner(runtime: Runtime, tx: Connection, row: CampaignRow) -> None:
    if runtime.transient and not leases.is_held(tx, row.bench):
        raise FailedPreconditionError(
            "nothing would run the campaign, since this server lives for one command only: "
            "start `perdure serve`, and name it with --server or PERDURE_SERVER"
        )


def start(runtime: Runtime, name: str) -> pb.Campaign:
    def check(tx: Connection, row: CampaignRow) -> None:
        _require_an_owner(runtime, tx, row)
        bench = tx.execute(select(benches.c.config).where(benches.c.key == row.bench)).scalar_one()
        for part, details in used_parts(row.spec, bench).items():
            if lapsed(details, time.time()):
                raise FailedPreconditionError(f"{part} is out of calibration; calibrate it, and update the bench")
        places = [(channel, group.chamber) for group in row.spec.groups for channel in group.channels or [""]]
        for alarm in alarms.active(tx, row.bench):
            if any(alarms.covers(alarm, *place) for place in places):
                raise FailedPreconditionError(f"the alarm {alarms.id_of(alarm)} must be cleared first: {alarm.message}")

    return _change(runtime, name, "start", {"READY": "RUNNING", "RUNNING": "RUNNING"}, check=check)


def pause(runtime: Runtime, name: str, reason: str) -> pb.Campaign:
    return _change(runtime, name, "pause", {"RUNNING": "PAUSED", "PAUSED": "PAUSED"}, checked_note(reason, "reason"))


def resume(runtime: Runtime, name: str) -> pb.Campaign:
    moves = {"PAUSED": "RUNNING", "RUNNING": "RUNNING"}
    return _change(runtime, name, "resume", moves, check=lambda tx, row: _require_an_owner(runtime, tx, row))


def abort(runtime: Runtime, name: str, reason: str) -> pb.Campaign:
    moves = dict.fromkeys(("RUNNING", "PAUSED", "ABORTING"), "ABORTING") | dict.fromkeys(
        ("READY", "ABORTED"), "ABORTED"
    )

    def check(tx: Connection, row: CampaignRow) -> None:
        checked_note(reason, "reason", "say why the campaign is given up")

    return _change(runtime, name, "abort", moves, reason, check)


def complete_manual_steps(tx: Connection, request: pb.CompleteManualStepsRequest) -> pb.Campaign:
    row, problems = repository.find(tx, request.name, lock=True), Problems()
    note = checked_note(request.note, "note")
    problems.require(request.tasks, "tasks", "is empty; take each from a cell's progress")
    problems.require(
        len(request.tasks) == 1 or not request.values, "values", "belong to one cell; confirm each task by itself"
    )
    if problems.require(len(request.values) <= _MOST_VALUES, "values", f"may hold {_MOST_VALUES} at most"):
        for quantity in request.values:
            check_name(problems, quantity, "values")
    problems.raise_any()
    places = stored_positions(tx, row.key)
    waiting = {
        task: run
        for run in tx.execute(select(runs).where(runs.c.campaign == row.key))
        if (task := places.get(("cell", run.cell_id), {}).get("task")) and task != run.task_done
    }
    values = dict(request.values)
    found = "".join(f" {quantity} = {value:g}." for quantity, value in sorted(values.items()))
    for task in dict.fromkeys(request.tasks):
        if task not in waiting:
            raise FailedPreconditionError(f'the task "{task}" is not waiting')
        run = waiting[task]
        tx.execute(runs.update().where(runs.c.key == run.key).values(task_done=task, task_values=values))
        message = f"Done: {places['cell', run.cell_id]['label']} {note}".rstrip() + found
        events.note(tx, row.key, row.bench, "MANUAL_STEP_DONE", message, cell=run.cell_id)
        audit.record(tx, "campaign.complete_manual_step", row.spec.name, f"{task}: {note}{found}")
    leases.revise(tx, row.bench)
    return repository.get(tx, request.name)
