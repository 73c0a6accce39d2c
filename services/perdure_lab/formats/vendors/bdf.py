"""The Battery Data Format, with labels ("Voltage / V") or machine names ("voltage_volt"), as text or Parquet."""

from collections.abc import Iterator

import polars as pl

from perdure_lab.formats.delimited import TableFormat
from perdure_lab.formats.frames import library_errors, read_frames
from perdure_lab.formats.limits import check_rows
from perdure_lab.formats.readings import Readings
from perdure_lab.formats.source import Source

_BATCH_ROWS = 250_000

BDF = TableFormat(mark=r"\btest_time_(milli)?second\b|\btest time / \w+", signed=True)


class Parquet:
    """Any Parquet table of time, current and voltage."""

    def recognises(self, source: Source) -> bool:
        return source.first_bytes.startswith(b"PAR1")

    def read(self, source: Source) -> Readings:
        with library_errors(source, "Parquet file"):
            table = pl.scan_parquet(source.path, glob=False)
            count = table.select(pl.len()).collect().item()
            check_rows(count, source.name)

            def batches() -> Iterator[pl.DataFrame]:
                return (table.slice(first, _BATCH_ROWS).collect() for first in range(0, count, _BATCH_ROWS))

            readings = read_frames(batches(), "Parquet", {}, source)
        readings.signed = readings.headers.get("current") in ("Current / A", "current_ampere")
        return readings


PARQUET = Parquet()
