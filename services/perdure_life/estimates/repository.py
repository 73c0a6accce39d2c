"""Stored estimates. A list reads only the `summary` of each, and leaves its large `details` on disk."""

from sqlalchemy import Column, Connection, DateTime, Double, MetaData, Table, Text, func, select

from perdure.errors import NotFoundError
from perdure.platform import audit, paging
from perdure.platform.calls import current_call
from perdure.platform.columns import ProtoJson
from perdure.platform.names import new_id, resource_id, resource_name
from perdure.v1 import estimate_pb2 as pb

estimates = Table(
    "estimates",
    MetaData(schema="life"),
    Column("id", Text, primary_key=True),
    Column("project", Text),
    Column("dataset", Text),
    Column("life_years", Double),
    Column("lower_bound_years", Double),
    Column("create_time", DateTime(timezone=True)),
    Column("summary", ProtoJson(pb.Estimate)),
    Column("details", ProtoJson(pb.Estimate)),
)


def store_estimate(tx: Connection, estimate: pb.Estimate) -> pb.Estimate:
    """Give the estimate its name, time and creator, and keep it."""
    call, estimate_id, now = current_call(), new_id(), tx.execute(select(func.now())).scalar_one()
    estimate.name, estimate.creator = resource_name("estimates", estimate_id), call.caller.subject
    estimate.create_time.FromDatetime(now)
    summary, details = _split(estimate)
    lives = {name: getattr(estimate, name) for name in ("life_years", "lower_bound_years") if estimate.HasField(name)}
    dataset = resource_id(estimate.inputs.dataset, "datasets") if estimate.inputs.dataset else None
    row = {"id": estimate_id, "project": call.project, "dataset": dataset, "create_time": now, **lives}
    tx.execute(estimates.insert().values(**row, summary=summary, details=details))
    audit.record(tx, "estimate.create", estimate.name, estimate.inputs.dataset)
    return estimate


def _split(estimate: pb.Estimate) -> tuple[pb.Estimate, pb.Estimate]:
    summary, details = pb.Estimate(), pb.Estimate(predictions=estimate.predictions)
    summary.CopyFrom(estimate)
    summary.ClearField("predictions")
    for source, target in ((summary, details), (summary.inputs, details.inputs)):
        for name in ("ror", "joint"):
            if source.HasField(name):
                getattr(target, name).CopyFrom(getattr(source, name))
                source.ClearField(name)
    return summary, details


def get_estimate(tx: Connection, name: str, field: str = "name") -> pb.Estimate:
    estimate_id = resource_id(name, "estimates", field)
    mine = (estimates.c.id == estimate_id, estimates.c.project == current_call().project)
    row = tx.execute(select(estimates.c.summary, estimates.c.details).where(*mine)).first()
    if row is None:
        raise NotFoundError(f"{resource_name('estimates', estimate_id)} does not exist")
    estimate: pb.Estimate = row.summary
    estimate.MergeFrom(row.details)
    return estimate


def list_estimates(tx: Connection, request: pb.ListEstimatesRequest) -> pb.ListEstimatesResponse:
    query = select(estimates.c.id, estimates.c.summary).where(estimates.c.project == current_call().project)
    if request.dataset:
        query = query.where(estimates.c.dataset == resource_id(request.dataset, "datasets", "dataset"))
    rows, token = paging.page(tx, query, estimates.c.id, request)
    return pb.ListEstimatesResponse(estimates=[row["summary"] for row in rows], next_page_token=token)
