"""Pushed readings beside a bare COPY.

Batches of 50,000 readings go through gRPC to a `perdure serve lab` process, which checks them, leaves out repeats,
audits and commits each. The baseline writes the same rows to a table of the same shape and key in the same Postgres,
by binary COPY from bytes that are ready beforehand, also with a commit for each batch. The two take turns, and the
median batch of each counts.
"""

import statistics
import struct
import time
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import psycopg

from benchmarks._figures import Figure
from benchmarks._lab import CELL, serving_lab
from perdure.platform.postgres.embedded import EmbeddedPostgres
from perdure.v1.lab_reading_pb2 import ReadingBatch

SIZE, BATCHES = 50_000, 15


def _batch(number: int) -> tuple[ReadingBatch, bytes]:
    sequence = list(range(number * SIZE + 1, (number + 1) * SIZE + 1))
    times, volts, amps, celsius = (np.random.default_rng(number).random((4, SIZE)) + np.c_[[1.8e9, 3, -1, 25]]).tolist()
    steps = [each // 1000 for each in sequence]
    batch = ReadingBatch(
        sequence=sequence, unix_time_s=times, voltage_v=volts, current_a=amps, temperature_c=celsius, step=steps
    )
    pack = struct.Struct(">hiqiqididididiq").pack
    rows = zip(sequence, times, volts, amps, celsius, steps, strict=True)
    body = b"".join(pack(7, 8, 1, 8, n, 8, t, 8, v, 8, a, 8, c, 8, step) for n, t, v, a, c, step in rows)
    return batch, b"PGCOPY\n\xff\r\n\0" + bytes(8) + body + b"\xff\xff"


def run() -> Iterator[Figure]:
    pushed, copied, repeated = [], [], []
    with TemporaryDirectory() as home, serving_lab(home) as (_, client):
        client.lab.create_cells(["cell"], CELL)
        postgres = EmbeddedPostgres(Path(home))
        with psycopg.connect(
            psycopg.conninfo.make_conninfo("", **postgres.connection_options()), autocommit=True
        ) as bare:
            bare.execute("CREATE TABLE public.bare (LIKE lab.readings INCLUDING ALL)")
            for batch, ready in map(_batch, range(BATCHES)):
                started = time.perf_counter()
                assert client.lab.push_readings("cell", batch).stored_count == SIZE
                pushed.append(time.perf_counter() - started)
                started = time.perf_counter()
                with bare.cursor().copy("COPY public.bare FROM STDIN (FORMAT BINARY)") as stream:
                    stream.write(ready)
                copied.append(time.perf_counter() - started)
                started = time.perf_counter()
                assert client.lab.push_readings("cell", batch).repeated_count == SIZE
                repeated.append(time.perf_counter() - started)
        postgres.close()
    push_rate, copy_rate, repeat_rate = (SIZE / statistics.median(each) for each in (pushed, copied, repeated))
    detail = f"{push_rate:,.0f} against {copy_rate:,.0f} readings a second"
    yield Figure("Pushed readings, over a bare COPY", push_rate / copy_rate, at_least=0.5, detail=detail)
    yield Figure("Repeats ignored", repeat_rate, "readings a second")
