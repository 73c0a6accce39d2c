"""Readings in and out of their table, by COPY."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Connection, text

from perdure.platform.database import copy

Row = tuple[int, int, float, float | None, float, float | None, int]
"""Series, sequence, time, voltage, current, temperature and step."""
Columns = Mapping[str, NDArray[Any]]

_TYPES = {
    "series": "int8",
    "sequence": "int8",
    "unix_time_s": "float8",
    "voltage_v": "float8",
    "current_a": "float8",
    "temperature_c": "float8",
    "step": "int8",
}
_HEADER = b"PGCOPY\n\xff\r\n\0" + bytes(8)
_TRAILER = b"\xff\xff"
NO_STEP = -(2**63)


def _layout(names: Iterable[str]) -> np.dtype[np.void]:
    """A row of binary COPY without nulls: the number of fields, then each field behind its length."""
    fields = [("count", ">i2")]
    for name in names:
        fields += [(f"{name} length", ">i4"), (name, ">i8" if _TYPES[name] == "int8" else ">f8")]
    return np.dtype(fields)


def write_rows(tx: Connection, rows: Iterable[Row]) -> None:
    with copy(tx, f"COPY lab.readings ({', '.join(_TYPES)}) FROM STDIN (FORMAT BINARY)") as stream:
        stream.set_types(list(_TYPES.values()))
        for row in rows:
            stream.write_row(row)


def write_columns(tx: Connection, series: int, columns: Columns) -> None:
    """Columns that are not given stay null."""
    names = ["series", *columns]
    block = np.empty(len(columns["sequence"]), _layout(names))
    block["count"] = len(names)
    for name in names:
        block[f"{name} length"] = 8
        block[name] = columns.get(name, series)
    with copy(tx, f"COPY lab.readings ({', '.join(names)}) FROM STDIN (FORMAT BINARY)") as stream:
        stream.write(_HEADER + block.tobytes() + _TRAILER)


def read_columns(tx: Connection, series: int, first: int, last: int = 2**63 - 1, limit: int = 2**31) -> Columns:
    """The readings with sequences from `first` to `last`. What is missing is NaN, or `NO_STEP`."""
    query = f"""
        SELECT sequence, unix_time_s, coalesce(voltage_v, 'NaN'), current_a, coalesce(temperature_c, 'NaN'),
            coalesce(step, '{NO_STEP}')
        FROM lab.readings WHERE series = {series:d} AND sequence BETWEEN {first:d} AND {last:d}
        ORDER BY sequence LIMIT {limit:d}
    """
    names = list(_TYPES)[1:]
    # One value for all rows, since COPY would hand them over one by one.
    fields = " || ".join(f"'\\x00000008'::bytea || {_TYPES[name]}send({name})" for name in names)
    packed = (
        f"SELECT string_agg('\\x0006'::bytea || {fields}, '' ORDER BY sequence) FROM ({query}) r({', '.join(names)})"
    )
    block = np.frombuffer(tx.exec_driver_sql(packed).scalar() or b"", _layout(names))
    return {name: block[name].astype(block[name].dtype.newbyteorder("=")) for name in names}


def last_sequences(tx: Connection, series: Iterable[int]) -> dict[int, int]:
    query = text("""
        SELECT key, coalesce((SELECT max(sequence) FROM lab.readings WHERE series = key), 0)
        FROM unnest(CAST(:keys AS bigint[])) key
    """)
    return {key: last for key, last in tx.execute(query, {"keys": list(series)})}  # noqa: C416


def stored_among(tx: Connection, series: int, sequences: list[int]) -> list[int]:
    query = text("""
        SELECT array_agg(sequence) FROM lab.readings WHERE series = :series AND sequence = ANY(CAST(:these AS bigint[]))
    """)
    return tx.scalar(query, {"series": series, "these": f"{{{','.join(map(str, sequences))}}}"}) or []
