"""A new schedule for a campaign that is under way, as when LIRB 3.9 plans again after each extraction."""

from google.protobuf.json_format import MessageToDict
from sqlalchemy import Connection

from perdure.errors import FailedPreconditionError, InvalidInputError, Problems, suggestion
from perdure.platform import audit
from perdure.v1 import lab_campaign_pb2 as pb
from perdure_lab.campaigns import repository
from perdure_lab.campaigns.groups import kinds_of, time_group
from perdure_lab.cells import repository as cells
from perdure_lab.engine.campaign_run import cohort_name
from perdure_lab.protocols.structure import check_schedule
from perdure_lab.store import events, leases
from perdure_lab.store.notes import checked_note
from perdure_lab.store.tables import campaigns


def reschedule(tx: Connection, request: pb.RescheduleCampaignRequest) -> pb.Campaign:
    row, problems = repository.find(tx, request.name, lock=True), Problems()
    spec: pb.Campaign = row.spec
    reason = checked_note(request.reason, "reason", "say why the schedule changes")
    if row.state not in ("READY", "RUNNING", "PAUSED"):
        raise FailedPreconditionError(f'cannot reschedule the campaign "{row.id}", which is {row.state.lower()}')
    known = {group.id: group for group in spec.groups}
    for name in (name for name in request.groups if name not in known):
        raise InvalidInputError("groups", f'the campaign has no group "{name}"; {suggestion(name, known)}')
    with problems.under("schedule"):
        check_schedule(request.schedule)
    problems.require(request.HasField("schedule"), "schedule", "is required")
    problems.raise_any()
    cohorts = {cohort_name(known[name]) for name in request.groups or known}
    changed = [group for group in spec.groups if cohort_name(group) in cohorts]
    specs = {
        name: found["spec"] for name, found in cells.find_all(tx, [c for group in changed for c in group.cells]).items()
    }
    for group in changed:
        if bool(group.schedule.interval_cycles) != bool(request.schedule.interval_cycles):
            raise InvalidInputError("schedule", "cannot change between days and cycles, which are the dataset's time")
        group.schedule.CopyFrom(request.schedule)
        time_group(group, kinds_of(group, specs))
    spec.expected_days = max(group.timing.total_days for group in spec.groups)
    schedule = MessageToDict(request.schedule, preserving_proto_field_name=True)
    schedules = row.schedules | dict.fromkeys(cohorts, schedule)
    tx.execute(campaigns.update().where(campaigns.c.key == row.key).values(spec=spec, schedules=schedules))
    message = f"Groups {', '.join(group.id for group in changed)} now follow the schedule {schedule}: {reason}"
    events.note(tx, row.key, row.bench, "RESCHEDULED", message)
    leases.revise(tx, row.bench)
    audit.record(tx, "campaign.reschedule", spec.name, message)
    return repository.get(tx, request.name)
