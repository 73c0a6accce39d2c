"""Importing a cycler export of 5 million rows.

The file is a simulated Arbin CSV of 13 columns, with a clock, four counters and a temperature. A process of its own
runs the client and the services, imports a small file to load its code, and then imports the large one: streaming,
parsing, mending, totalling the steps and storing. Its peak resident memory is the figure; Postgres runs apart.

The baseline is `polars.read_csv` of the whole file, plus Postgres's `COPY` of it into a typed table without indexes.
Perdure keeps the samples as compressed blocks of columns, which is far less work for Postgres than a row for each.
"""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks._figures import Figure, median_seconds

ROWS = 5_000_000
_STEP_ROWS = 1000
_BATCH_ROWS = 500_000


def write_export(path: Path, rows: int) -> None:
    """Cycles of charge, rest, discharge and rest, with a sample every second."""
    import numpy as np
    import polars as pl

    random = np.random.default_rng(rows)
    with path.open("wb") as file:
        for first in range(0, rows, _BATCH_ROWS):
            row = np.arange(first, min(first + _BATCH_ROWS, rows))
            step, share = row // _STEP_ROWS % 4, (row % _STEP_ROWS + 1) / _STEP_ROWS
            charged, drawn = np.where(step == 0, share, 1), np.where(step == 2, share, step == 3)
            sign = np.choose(step, [1, 0, -1, 0])
            columns = {
                "Data_Point": row + 1,
                "Date_Time": (np.datetime64("2025-01-13T08:00:00", "ms") + 1000 * row),
                "Test_Time(s)": row + 1.0,
                "Step_Time(s)": share * _STEP_ROWS,
                "Step_Index": step + 1,
                "Cycle_Index": row // (4 * _STEP_ROWS) + 1,
                "Current(A)": sign * random.normal(7.2, 1e-3, len(row)),
                "Voltage(V)": 3.2 + 0.9 * (charged - drawn) + 0.05 * sign + random.normal(0, 1e-4, len(row)),
                "Charge_Capacity(Ah)": 2 * charged,
                "Discharge_Capacity(Ah)": 2 * drawn,
                "Charge_Energy(Wh)": 2 * charged * (3.25 + 0.45 * charged),
                "Discharge_Energy(Wh)": 2 * drawn * (4.05 - 0.45 * drawn),
                "Aux_Temperature_1(C)": random.normal(25, 0.1, len(row)),
            }
            pl.DataFrame(columns).write_csv(
                file, include_header=not first, float_precision=6, datetime_format="%m/%d/%Y %H:%M:%S%.3f"
            )


def _import(home: str, *paths: str) -> None:
    """The body of the measured process."""
    from perdure import Client

    seconds, rows = [], []
    with Client(home=home) as client:
        for path in paths:
            started = time.perf_counter()
            rows.append(client.cycler_logs.upload(path).row_count)
            seconds.append(time.perf_counter() - started)
    # Not `ru_maxrss`, which a new process inherits from the one that started it.
    peak_kb = next(line for line in Path("/proc/self/status").read_text().splitlines() if "VmHWM" in line).split()[1]
    print(json.dumps({"seconds": seconds, "rows": rows, "peak_bytes": 1024 * int(peak_kb)}))


def _copy_seconds(home: Path, path: Path) -> float:
    import psycopg
    from psycopg.conninfo import make_conninfo

    from perdure.platform.postgres.embedded import EmbeddedPostgres

    types = ["int", "timestamp", "float8", "float8", "int", "int", *["float8"] * 7]
    postgres = EmbeddedPostgres(home)
    try:
        url = make_conninfo("", **postgres.connection_options())
        with psycopg.connect(url, autocommit=True) as connection, path.open("rb") as file:
            connection.execute("SET datestyle = 'ISO, MDY'")
            connection.execute(f"CREATE TABLE baseline ({', '.join(f'c{n} {kind}' for n, kind in enumerate(types))})")
            started = time.perf_counter()
            with connection.cursor().copy("COPY baseline FROM STDIN (FORMAT csv, HEADER)") as stream:
                while block := file.read(2**20):
                    stream.write(block)
            return time.perf_counter() - started
    finally:
        postgres.close()


def run(rows: int = ROWS) -> Iterator[Figure]:
    import polars as pl

    with tempfile.TemporaryDirectory() as folder:
        counts = [20_000, rows // 10, rows]
        paths = [Path(folder, f"{count}.csv") for count in counts]
        for path, count in zip(paths, counts, strict=True):
            write_export(path, count)
        command = [sys.executable, "-m", "benchmarks.cycler_import", f"{folder}/home", *map(str, paths)]
        measured = json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
        assert measured["rows"] == counts
        parse_s = median_seconds(lambda: pl.read_csv(paths[-1]), repeats=3, warm_up=False)
        copy_s = _copy_seconds(Path(folder, "baseline"), paths[-1])
        size = f"{rows:,} rows, {paths[-1].stat().st_size / 1e6:.0f} MB"
    _, tenth_s, import_s = measured["seconds"]
    beside = f"polars parses in {parse_s:.2f} s, COPY takes {copy_s:.2f} s"
    yield Figure("import of a cycler export", import_s, "s", at_most=3 * parse_s + copy_s, detail=f"{size}; {beside}")
    yield Figure("import over parse plus COPY", import_s / (parse_s + copy_s), "times", at_most=3)
    yield Figure(
        "peak memory of the import", measured["peak_bytes"] / 1e9, "GB", at_most=1, detail="client and services"
    )
    yield Figure(
        "import of ten times the rows", import_s / tenth_s, "times", at_most=12, detail=f"a tenth: {tenth_s:.2f} s"
    )


if __name__ == "__main__":
    _import(*sys.argv[1:])
