"""Stored campaigns, as callers see them."""

from typing import Any

from sqlalchemy import Connection, Row, exists, func, literal_column, select

from perdure.errors import NotFoundError
from perdure.messages import timestamp
from perdure.platform import paging
from perdure.platform.calls import current_call
from perdure.platform.names import resource_id
from perdure.v1 import lab_campaign_pb2 as pb
from perdure.v1.lab_record_pb2 import CampaignPhase, CampaignProgress, CellActivity, CellProgress, ChamberProgress
from perdure_lab.engine.campaign_run import cohort_name
from perdure_lab.engine.orders import stored_positions
from perdure_lab.engine.positions import CellPosition, CohortPosition
from perdure_lab.protocols.program import DAY_S
from perdure_lab.store import events, leases, tables
from perdure_lab.store.tables import alarms, campaigns, deliveries, outbox, runs, tests

CampaignRow = Row[*tuple[Any, ...]]
PENDING = exists().where(outbox.c.campaign == campaigns.c.key).label("pending")


def find(tx: Connection, name: str, field: str = "name", *, lock: bool = False) -> CampaignRow:
    this = (campaigns.c.project == current_call().project, campaigns.c.id == resource_id(name, "campaigns", field))
    query = select(campaigns, PENDING).where(*this)
    row = tx.execute(query.with_for_update(of=campaigns, key_share=True) if lock else query).first()
    if row is None:
        raise NotFoundError(f'there is no campaign "{name}"')
    return row


def _shown(row: Any) -> pb.Campaign:
    campaign: pb.Campaign = row["spec"]
    times = {name: timestamp(row[name]) for name in ("create_time", "start_time", "end_time")}
    campaign.MergeFrom(pb.Campaign(state=f"CAMPAIGN_STATE_{row['state']}", results=row["results"], **times))  # type: ignore[arg-type]
    campaign.results.pending = row["pending"]
    return campaign


def get(tx: Connection, name: str) -> pb.Campaign:
    row = find(tx, name)
    campaign = _shown(row._mapping)
    campaign.progress.CopyFrom(_progress(tx, row))
    return campaign


def list_page(tx: Connection, request: pb.ListCampaignsRequest) -> pb.ListCampaignsResponse:
    columns = [column for column in campaigns.c if column.name != "spec"]
    bare = campaigns.c.spec.op("-", return_type=campaigns.c.spec.type)(literal_column("'groups'")).label("spec")
    query = select(*columns, bare, PENDING).where(campaigns.c.project == current_call().project)
    rows, token = paging.page(tx, query, campaigns.c.id, request)
    return pb.ListCampaignsResponse(campaigns=map(_shown, rows), next_page_token=token)


def _progress(tx: Connection, row: CampaignRow) -> CampaignProgress:
    stored, now = stored_positions(tx, row.key), events.bench_time_s(tx, row.bench)
    active = tx.scalar(select(func.count()).where(alarms.c.bench == row.bench, alarms.c.active))
    progress = CampaignProgress(time=events.stamp(now), owned=leases.is_held(tx, row.bench), active_alarms=active or 0)
    for run in tx.execute(select(runs).where(runs.c.campaign == row.key).order_by(runs.c.key)):
        state = stored.get(("cell", run.cell_id), {})
        place = CellPosition.load(state)
        cell = CellProgress(
            cell=run.cell_id,
            group=run.group_id,
            channel=run.channel,
            activity=CellActivity.Value(f"CELL_ACTIVITY_{state.get('activity', 'UNSPECIFIED')}"),
            phase=CampaignPhase.Value(f"CAMPAIGN_PHASE_{'DONE' if place.left else place.phase}"),
            check_up=place.check_up,
            step=place.label,
            output_on=place.output_on,
            reading_time=events.stamp(place.read_s) if place.read_s else None,
            voltage_v=place.voltage_v,
            current_a=place.current_a if run.channel else None,
            temperature_c=place.temperature_c,
            ageing_days=place.ageing_s / DAY_S,
            equivalent_days=place.equivalent_s / DAY_S,
            cycles=place.cycles,
            task="" if place.task == run.task_done else place.task,
            timed_pulses=place.pulses,
            mean_timing_error_s=place.timing_error_sum_s / (place.pulses or 1),
            worst_timing_error_s=place.worst_timing_error_s,
        )
        progress.cells.append(cell)
    for name, chamber in {cohort_name(group): group.chamber for group in row.spec.groups}.items():
        cohort = CohortPosition.load(stored.get(("cohort", name)))
        progress.chambers.append(
            ChamberProgress(
                chamber=chamber,
                phase=CampaignPhase.Value(f"CAMPAIGN_PHASE_{cohort.phase}"),
                check_up=cohort.check_up,
                temperature_c=cohort.temperature_c,
                target_temperature_c=cohort.target_c,
                ageing_days=cohort.ageing_s / DAY_S,
                due_time=events.stamp(cohort.due_s) if cohort.due_s else None,
                overdue=now > (cohort.overdue_s or now),
            )
        )
    return progress


def list_tests(tx: Connection, request: pb.ListReferenceTestsRequest) -> pb.ListReferenceTestsResponse:
    query = select(*tests.c["key", "test"], deliveries.c.dataset).outerjoin(
        deliveries, deliveries.c.id == tests.c.delivery
    )
    rows, token = paging.page(
        tx, query.where(tests.c.campaign == find(tx, request.parent, "parent").key), tests.c.key, request
    )
    for row in rows:
        row["test"].dataset = row["dataset"] or ""
    return pb.ListReferenceTestsResponse(reference_tests=[row["test"] for row in rows], next_page_token=token)


def list_events(tx: Connection, request: pb.ListCampaignEventsRequest) -> pb.ListCampaignEventsResponse:
    column = tables.events.c
    query = select(*column["sequence", "event"]).where(column.campaign == find(tx, request.parent, "parent").key)
    query = query.where(column.kind == events.kind_name(request.kind)) if request.kind else query
    rows, token = paging.page(tx, query, column.sequence, request)
    return pb.ListCampaignEventsResponse(events=[row["event"] for row in rows], next_page_token=token)
