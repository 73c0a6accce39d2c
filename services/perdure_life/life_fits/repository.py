"""Stored fits and their data."""

import numpy as np
from sqlalchemy import Column, Connection, DateTime, Double, MetaData, RowMapping, Table, Text, select
from sqlalchemy.dialects.postgresql import ARRAY

from perdure import messages
from perdure.errors import NotFoundError
from perdure.models.lifetimes.data import Lifetimes
from perdure.platform import audit, paging
from perdure.platform.calls import current_call
from perdure.platform.columns import ProtoJson
from perdure.platform.database import copy
from perdure.platform.names import new_id, resource_id, resource_name
from perdure.v1 import life_fit_pb2 as pb

COLLECTION = "lifeFits"
_metadata = MetaData(schema="life")
life_fits = Table(
    "life_fits",
    _metadata,
    Column("id", Text, primary_key=True),
    Column("project", Text),
    Column("display_name", Text),
    Column("creator", Text),
    Column("create_time", DateTime(timezone=True)),
    Column("result", ProtoJson(pb.LifeFit)),
)
lifetimes = Table(
    "lifetimes",
    _metadata,
    Column("life_fit", Text, primary_key=True),
    Column("lower", ARRAY(Double)),
    Column("upper", ARRAY(Double)),
    Column("count", ARRAY(Double)),
    Column("stress_names", ARRAY(Text)),
    Column("levels", ARRAY(Double)),
    Column("step_starts", ARRAY(Double)),
)


def store(tx: Connection, result: pb.LifeFit, data: Lifetimes, display_name: str) -> pb.LifeFit:
    call, fit_id = current_call(), new_id()
    values = {"project": call.project, "display_name": display_name, "creator": call.caller.subject, "result": result}
    row = tx.execute(life_fits.insert().values(id=fit_id, **values).returning(life_fits)).mappings().one()
    levels = np.array(list(data.stresses.values())).ravel().tolist()
    starts = None if data.step_starts is None else data.step_starts.ravel().tolist()
    with copy(tx, "COPY life.lifetimes FROM STDIN (FORMAT binary)") as stream:
        stream.set_types(["text", "float8[]", "float8[]", "float8[]", "text[]", "float8[]", "float8[]"])
        times = (data.lower.tolist(), data.upper.tolist(), data.count.tolist())
        stream.write_row((fit_id, *times, list(data.stresses), levels, starts))
    audit.record(tx, "life_fit.create", resource_name(COLLECTION, fit_id))
    return _life_fit(row)


def _life_fit(row: RowMapping) -> pb.LifeFit:
    fit = pb.LifeFit(
        name=resource_name(COLLECTION, row["id"]),
        display_name=row["display_name"],
        create_time=messages.timestamp(row["create_time"]),
        creator=row["creator"],
    )
    fit.MergeFrom(row["result"])
    return fit


def get_life_fit(tx: Connection, name: str) -> pb.LifeFit:
    query = select(life_fits).filter_by(project=current_call().project, id=resource_id(name, COLLECTION))
    if (row := tx.execute(query).mappings().first()) is None:
        raise NotFoundError(f'there is no life fit "{name}"; `perdure fit-life --list` shows those of this project')
    return _life_fit(row)


def list_life_fits(tx: Connection, request: pb.ListLifeFitsRequest) -> pb.ListLifeFitsResponse:
    query = select(life_fits).filter_by(project=current_call().project)
    rows, token = paging.page(tx, query, life_fits.c.id, request)
    return pb.ListLifeFitsResponse(life_fits=map(_life_fit, rows), next_page_token=token)


def load_lifetimes(tx: Connection, fit: pb.LifeFit) -> Lifetimes:
    row = tx.execute(select(lifetimes).filter_by(life_fit=resource_id(fit.name, COLLECTION))).mappings().one()
    size, names = len(row["lower"]), row["stress_names"]
    starts = None if row["step_starts"] is None else np.reshape(row["step_starts"], (size, -1))
    levels = np.reshape(row["levels"], (len(names), *((size,) if starts is None else starts.shape)))
    times = (np.array(row[name]) for name in ("lower", "upper", "count"))
    return Lifetimes(next(times), next(times), next(times), dict(zip(names, levels, strict=True)), starts)
