"""Binary exports, once a library has turned them into a frame of named columns."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager

import polars as pl

from perdure.errors import PerdureError
from perdure.tables.limits import quoted
from perdure_lab.formats.collector import Collector
from perdure_lab.formats.layout import SAMPLE_ROWS, Column, choose_columns
from perdure_lab.formats.limits import MAX_COLUMNS
from perdure_lab.formats.readings import Readings
from perdure_lab.formats.source import Source


@contextmanager
def library_errors(source: Source, kind: str) -> Iterator[None]:
    """A parser of a binary format raises anything on a damaged file, and polars may panic."""
    try:
        yield
    except PerdureError:
        raise
    except (Exception, pl.exceptions.PanicException) as error:
        cause = quoted(str(error) or type(error).__name__, 120)
        raise source.error(f"is a damaged {kind}, or of a version not yet known ({cause}); export it as text") from None


def read_frames(frames: Iterable[pl.DataFrame], form: str, names: Mapping[str, str], source: Source) -> Readings:
    """Rows are numbered as records, from 1."""
    collector, line, columns = None, 1, dict[str, Column]()
    for frame in frames:
        if collector is None:
            if frame.width > MAX_COLUMNS:
                raise source.error(f"has more than the limit of {MAX_COLUMNS:,} columns; export fewer")
            # Typed dates are shown as such, so that a column called "time" that holds them becomes the clock.
            rows = [["" if cell is None else str(cell) for cell in row] for row in frame.head(SAMPLE_ROWS).rows()]
            if not (columns := choose_columns(frame.columns, [], rows, names, source) or {}):
                raise source.error(f"has no time and voltage among its columns {quoted(', '.join(frame.columns), 200)}")
            collector = Collector(source, columns)
        chosen = {role: _plain(frame[:, column.index]) for role, column in columns.items()}
        named = pl.DataFrame(chosen).with_row_index("line", line)
        collector.add(named, collector.convert(named, columns, "."), columns)
        line += frame.height
    if collector is None:
        raise source.error("holds no samples")
    return collector.finish(form)


def _plain(column: pl.Series) -> pl.Series:
    return column.dt.total_microseconds() / 1e6 if isinstance(column.dtype, pl.Duration) else column
