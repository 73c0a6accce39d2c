"""Logs in Postgres. Samples are only ever read by column and in bulk, so they are stored as blocks of Parquet."""

import io
from dataclasses import dataclass
from datetime import UTC
from typing import Any

import numpy as np
import polars as pl
from sqlalchemy import (
    ARRAY,
    Column,
    Connection,
    DateTime,
    Double,
    Integer,
    LargeBinary,
    MetaData,
    RowMapping,
    Table,
    Text,
    select,
)
from sqlalchemy.dialects.postgresql import insert

from perdure.errors import NotFoundError
from perdure.messages import timestamp
from perdure.models.notice import Notice
from perdure.platform import audit, paging
from perdure.platform.calls import current_call
from perdure.platform.columns import ProtoJson
from perdure.platform.database import copy
from perdure.platform.names import new_id, resource_id, resource_name
from perdure.v1 import cycler_log_pb2 as pb
from perdure_lab.reductions.log import CyclerLog, Spectrum

COLLECTION = "cyclerLogs"
BLOCK_ROWS = 250_000

metadata = MetaData(schema="lab")
logs = Table(
    "cycler_logs",
    metadata,
    Column("id", Text, primary_key=True),
    Column("project", Text),
    Column("fingerprint", Text),
    Column("creator", Text),
    Column("create_time", DateTime(timezone=True)),
    Column("description", ProtoJson(pb.CyclerLog)),
    Column("options", ProtoJson(pb.CyclerOptions)),
    Column("breaks", ARRAY(Integer)),
    Column("pause_rows", ARRAY(Integer)),
    Column("pause_seconds", ARRAY(Double)),
)
blocks = Table(
    "cycler_log_blocks",
    metadata,
    Column("log", Text, primary_key=True),
    Column("position", Integer, primary_key=True),
    Column("parquet", LargeBinary),
)
spectra = Table(
    "cycler_log_spectra",
    metadata,
    Column("log", Text, primary_key=True),
    Column("position", Integer, primary_key=True),
    Column("first_row", Integer),
    Column("last_row", Integer),
    Column("frequency_hz", ARRAY(Double)),
    Column("real_ohm", ARRAY(Double)),
    Column("imaginary_ohm", ARRAY(Double)),
)
_SPECTRUM_ARRAYS = ("frequency_hz", "real_ohm", "imaginary_ohm")


@dataclass(frozen=True)
class Stored:
    """A log without its samples."""

    id: str
    description: pb.CyclerLog
    options: pb.CyclerOptions
    breaks: tuple[int, ...]
    pauses: tuple[tuple[int, float], ...]


def _stored(row: RowMapping) -> Stored:
    description = pb.CyclerLog(
        name=resource_name(COLLECTION, row["id"]), creator=row["creator"], create_time=timestamp(row["create_time"])
    )
    description.MergeFrom(row["description"])
    pauses = tuple(zip(row["pause_rows"], row["pause_seconds"], strict=True))
    return Stored(row["id"], description, row["options"], tuple(row["breaks"]), pauses)


def _first(tx: Connection, condition: Any) -> Stored | None:
    row = tx.execute(select(logs).where(logs.c.project == current_call().project, condition)).mappings().first()
    return None if row is None else _stored(row)


def find_log(tx: Connection, fingerprint: str) -> Stored | None:
    return _first(tx, logs.c.fingerprint == fingerprint)


def get_log(tx: Connection, name: str, field: str = "name") -> Stored:
    if (found := _first(tx, logs.c.id == resource_id(name, COLLECTION, field))) is None:
        raise NotFoundError(f'{field}: there is no cycler log "{name}"')
    return found


def list_logs(tx: Connection, request: pb.ListCyclerLogsRequest) -> pb.ListCyclerLogsResponse:
    rows, token = paging.page(tx, select(logs).where(logs.c.project == current_call().project), logs.c.id, request)
    return pb.ListCyclerLogsResponse(cycler_logs=[_stored(row).description for row in rows], next_page_token=token)


def store_log(
    tx: Connection, fingerprint: str, log: CyclerLog, description: pb.CyclerLog, options: pb.CyclerOptions
) -> pb.CyclerLog:
    """Store a log, unless a concurrent import of the same file did so first."""
    call = current_call()
    values = {"id": new_id(), "project": call.project, "fingerprint": fingerprint, "creator": call.caller.subject}
    values |= {"description": description, "options": options, "breaks": list(log.breaks)}  # type: ignore[dict-item]
    pauses = {"pause_rows": [row for row, _ in log.pauses], "pause_seconds": [seconds for _, seconds in log.pauses]}
    log_id = tx.scalar(insert(logs).values(**values, **pauses).on_conflict_do_nothing().returning(logs.c.id))
    if log_id is not None:
        _copy_samples(tx, log_id, log)
        audit.record(tx, "cycler_log.import", resource_name(COLLECTION, log_id), description.reading.sha256)
    stored = find_log(tx, fingerprint)
    assert stored is not None
    return stored.description


def _copy_samples(tx: Connection, log_id: str, log: CyclerLog) -> None:
    with copy(tx, "COPY lab.cycler_log_blocks FROM STDIN (FORMAT binary)") as stream:
        stream.set_types(["text", "int4", "bytea"])
        for position, first in enumerate(range(0, len(log), BLOCK_ROWS)):
            block = io.BytesIO()
            frame = pl.DataFrame({name: values[first : first + BLOCK_ROWS] for name, values in log.columns().items()})
            frame.write_parquet(block, compression="lz4", statistics=False)
            stream.write_row((log_id, position, block.getvalue()))
    with copy(tx, "COPY lab.cycler_log_spectra FROM STDIN") as stream:
        for position, spectrum in enumerate(log.spectra):
            arrays = (getattr(spectrum, name).tolist() for name in _SPECTRUM_ARRAYS)
            stream.write_row((log_id, position, spectrum.first_row, spectrum.last_row, *arrays))


def load_spectra(tx: Connection, stored: Stored) -> tuple[Spectrum, ...]:
    if not stored.description.spectrum_count:
        return ()
    rows = tx.execute(select(spectra).where(spectra.c.log == stored.id).order_by(spectra.c.position)).mappings()
    return tuple(
        Spectrum(
            np.array(row["frequency_hz"]),
            np.array(row["real_ohm"]),
            np.array(row["imaginary_ohm"]),
            row["first_row"],
            row["last_row"],
        )
        for row in rows
    )


def load_samples(tx: Connection, stored: Stored) -> CyclerLog:
    description = stored.description
    columns: dict[str, Any] = {}
    for position, first in enumerate(range(0, description.row_count, BLOCK_ROWS)):
        query = "SELECT parquet FROM lab.cycler_log_blocks WHERE log = %s AND position = %s"
        driver: Any = tx.connection.driver_connection  # for binary transfer, which halves the bytes
        if (row := driver.execute(query, (stored.id, position), binary=True).fetchone()) is None:
            break
        for name, series in pl.read_parquet(io.BytesIO(row[0])).to_dict().items():
            values = series.to_numpy()
            if name not in columns:
                columns[name] = np.empty(description.row_count, values.dtype)
            columns[name][first : first + len(values)] = values
    return CyclerLog(
        **(columns or dict.fromkeys(("time_s", "current_a", "voltage_v"), np.zeros(0))),
        breaks=stored.breaks,
        pauses=stored.pauses,
        start_time=description.start_time.ToDatetime(UTC) if description.HasField("start_time") else None,
        spectra=load_spectra(tx, stored),
        notices=tuple(Notice(warning.code, warning.message) for warning in description.warnings),
    )
