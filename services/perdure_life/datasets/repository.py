"""Stored datasets. Nothing here changes or removes one."""

import hashlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from sqlalchemy import (
    BigInteger,
    Column,
    Connection,
    DateTime,
    Double,
    Integer,
    MetaData,
    RowMapping,
    Table,
    Text,
    exists,
    select,
)
from sqlalchemy.dialects.postgresql import ARRAY, insert

from perdure import messages
from perdure.errors import InvalidInputError, NotFoundError
from perdure.models.ageing_data import AgeingData
from perdure.platform import audit, paging
from perdure.platform.calls import current_call
from perdure.platform.columns import ProtoJson
from perdure.platform.database import copy
from perdure.platform.names import new_id, resource_id, resource_name
from perdure.v1 import dataset_pb2 as pb
from perdure_life.datasets.draft import DIRECTIONS, TIME_UNITS, Draft

COLLECTION = "datasets"
_MAX_TITLE_LENGTH = 300
_metadata = MetaData(schema="life")
datasets = Table(
    "datasets",
    _metadata,
    Column("id", Text, primary_key=True),
    Column("project", Text),
    Column("previous", Text),
    Column("fingerprint", Text),
    Column("display_name", Text),
    Column("creator", Text),
    Column("create_time", DateTime(timezone=True)),
    Column("description", ProtoJson(pb.Dataset)),
)
measurements = Table(
    "measurements",
    _metadata,
    Column("dataset", Text, primary_key=True),
    Column("position", Integer, primary_key=True),
    Column("cell", Text),
    Column("time", Double),
    Column("value", Double),
    Column("stresses", ARRAY(Double)),
    Column("throughput", Double),
    Column("file_name", Text),
    Column("first_row", BigInteger),
    Column("last_row", BigInteger),
    Column("resource", Text),
)
_COPY_TYPES = ("text", "int4", "text", "float8", "float8", "float8[]", "float8", "text", "int8", "int8", "text")


def store(tx: Connection, draft: Draft, display_name: str, previous: str) -> pb.Dataset:
    """Store a draft, or find the dataset that holds the very same."""
    if len(display_name) > _MAX_TITLE_LENGTH:
        raise InvalidInputError("display_name", f"is longer than {_MAX_TITLE_LENGTH} characters")
    older = get_dataset(tx, previous, "previous") if previous else pb.Dataset()
    description = draft.describe()
    description.version = older.version + 1
    identity = pb.Dataset(display_name=display_name, previous=older.name)
    identity.MergeFrom(description)
    digest = hashlib.sha256(identity.SerializeToString(deterministic=True))
    for place in draft.place if draft.sources else ():
        digest.update(b"\0" + (draft.sources or ())[place].SerializeToString())
    call, dataset_id = current_call(), new_id()
    key = {"project": call.project, "fingerprint": digest.hexdigest()}
    row = insert(datasets).values(
        id=dataset_id,
        previous=older.name.rpartition("/")[2] or None,
        display_name=display_name,
        creator=call.caller.subject,
        description=description,
        **key,
    )
    if tx.scalar(row.on_conflict_do_nothing().returning(datasets.c.id)):
        with copy(tx, "COPY life.measurements FROM STDIN (FORMAT binary)") as stream:
            stream.set_types(_COPY_TYPES)
            for values in _rows(dataset_id, draft):
                stream.write_row(values)
        audit.record(tx, "dataset.create", resource_name(COLLECTION, dataset_id), description.content_sha256)
    return _dataset(tx.execute(select(datasets).filter_by(**key)).mappings().one())


def _rows(dataset_id: str, draft: Draft) -> Iterator[tuple[Any, ...]]:
    data = draft.data
    stresses = np.array(list(data.stresses.values())).reshape(-1, len(data)).T
    throughput = [None] * len(data) if data.throughput is None else data.throughput.tolist()
    columns = (draft.place.tolist(), data.cell.tolist(), data.time.tolist(), data.value.tolist(), throughput)
    for position, (place, cell, time, value, passed) in enumerate(zip(*columns, strict=True)):
        # An upload's file is named once, in the description.
        origin: tuple[str, int, int, str] = ("", place, place, "")
        if draft.sources:
            source = draft.sources[place]
            origin = (source.file_name, source.first_row, source.last_row, source.resource)
        yield dataset_id, position, cell, time, value, stresses[position].tolist(), passed, *origin


def _dataset(row: RowMapping) -> pb.Dataset:
    dataset = pb.Dataset(
        name=resource_name(COLLECTION, row["id"]),
        display_name=row["display_name"],
        previous=row["previous"] and resource_name(COLLECTION, row["previous"]),
        create_time=messages.timestamp(row["create_time"]),
        creator=row["creator"],
    )
    dataset.MergeFrom(row["description"])
    return dataset


def get_dataset(tx: Connection, name: str, field: str = "name") -> pb.Dataset:
    query = select(datasets).filter_by(project=current_call().project, id=resource_id(name, COLLECTION, field))
    if (row := tx.execute(query).mappings().first()) is None:
        raise NotFoundError(f'there is no dataset "{name}"; `perdure datasets list` shows those of this project')
    return _dataset(row)


def list_datasets(tx: Connection, request: pb.ListDatasetsRequest) -> pb.ListDatasetsResponse:
    query = select(datasets).filter_by(project=current_call().project)
    if request.latest_only:
        newer = datasets.alias()
        query = query.where(~exists().where(newer.c.previous == datasets.c.id))
    rows, token = paging.page(tx, query, datasets.c.id, request)
    return pb.ListDatasetsResponse(datasets=map(_dataset, rows), next_page_token=token)


def list_measurements(tx: Connection, request: pb.ListMeasurementsRequest) -> pb.ListMeasurementsResponse:
    dataset = get_dataset(tx, request.parent, "parent")
    query = select(measurements).filter_by(dataset=resource_id(dataset.name, COLLECTION))
    if request.cell:
        query = query.filter_by(cell=request.cell)
    rows, token = paging.page(tx, query, measurements.c.position, request)
    response = pb.ListMeasurementsResponse(next_page_token=token)
    for row in rows:
        response.measurements.add(
            cell=row["cell"],
            time=row["time"],
            value=row["value"],
            stresses=dict(zip(dataset.stress_names, row["stresses"], strict=True)),
            throughput=row["throughput"],
            source=pb.MeasurementSource(
                file_name=row["file_name"] or dataset.reading.file_name,
                first_row=row["first_row"],
                last_row=row["last_row"],
                resource=row["resource"],
            ),
        )
    return response


def load_ageing_data(tx: Connection, name: str, field: str = "dataset") -> AgeingData:
    """A stored dataset, as the estimators take it."""
    dataset, columns = get_dataset(tx, name, field), measurements.c
    query = select(columns.cell, columns.time, columns.value, columns.throughput, columns.stresses)
    query = query.filter_by(dataset=resource_id(dataset.name, COLLECTION)).order_by(columns.position)
    cell, time, value, throughput, stresses = zip(*tx.execute(query), strict=True)
    return AgeingData(
        cell=np.array(cell),
        time=np.array(time),
        value=np.array(value),
        direction=DIRECTIONS[dataset.direction],
        time_unit=TIME_UNITS[dataset.time_unit],
        stresses=dict(zip(dataset.stress_names, np.array(stresses).T, strict=True)),
        quantity=dataset.quantity,
        change_from_zero=dataset.change_from_zero,
        throughput=None if throughput[0] is None else np.array(throughput),
    )
