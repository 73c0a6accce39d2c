"""One pass over a table's blocks of lines, through second headers, notes, totals and a cut-off end."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from perdure.tables.numbers import parse_number
from perdure_lab.formats.collector import Collector
from perdure_lab.formats.layout import SAMPLE_ROWS, Layout, layout_at, spaces_to_tabs, split_line
from perdure_lab.formats.limits import check_rows
from perdure_lab.formats.pages import Page
from perdure_lab.formats.source import Source
from perdure_lab.reductions.log import Flags

Splitter = Callable[[bytes, int], pl.DataFrame]

_TOTALS = re.compile(
    r'(?im)^[\t ,;"]*((?:grand )?total|summe?|mean|average|avg|min|max|合计|总计|平均值):?"?[\t,;].*\d.*'.encode()
)
_MOST_LAYOUTS = 100
_MOST_TEXT_LINES = 100_000


def split_fields(block: bytes, first_line: int, layout: Layout, fields: Mapping[str, int]) -> pl.DataFrame:
    """A row for every line of the block, with the texts of `fields` and the `line`."""
    delimiter = "\t" if layout.delimiter == " " else layout.delimiter
    if layout.delimiter == " ":
        block = spaces_to_tabs(block.decode()).encode()
    if layout.wrapped:
        block = block.replace(b'"', b"")
    count, indices = block.count(b"\n") + (not block.endswith(b"\n")), sorted(set(fields.values()))
    schema = {str(index): pl.String for index in range(indices[-1] + 1)}

    def parse(text: bytes, separator: str, quote: str | None) -> pl.DataFrame:
        # The first line is a dummy: polars takes the width from it, and would unpack text that looks compressed.
        return pl.read_csv(
            separator.join(schema).encode() + b"\n" + text,
            columns=indices,
            schema=schema,
            separator=separator,
            quote_char=quote,
            truncate_ragged_lines=True,
        )

    try:
        frame = parse(block, delimiter, '"' if b'"' in block else None) if delimiter.isascii() else pl.DataFrame()
    except pl.exceptions.PolarsError:
        frame = pl.DataFrame()
    if frame.height != count:  # a stray quotation mark, which must not swallow the lines after it
        rows = (split_line(line, delimiter)[: len(schema)] for line in block.decode().split("\n")[:count])
        frame = parse("".join("\t".join(c.replace("\t", " ") for c in row) + "\n" for row in rows).encode(), "\t", None)
    lines = pl.int_range(first_line, first_line + count, dtype=pl.Int32)
    return frame.select(line=lines, **{name: pl.col(str(index)) for name, index in fields.items()})


def _is_cut(last: str, before: list[str], layout: Layout) -> bool:
    """Whether a last line with no line end has fewer fields than those before, or fewer digits in its last."""
    cells, rows = split_line(last, layout.delimiter), [split_line(line, layout.delimiter) for line in before if line]
    if not rows or not any(map(parse_number, cells)):
        return False
    if len(cells) != len(rows[-1]) or not any(len(cells) - 1 == column.index for column in layout.columns.values()):
        return len(cells) < min(map(len, rows))
    decimals = {len(row[-1].partition(layout.decimal)[2]) for row in rows}
    return len(decimals) == 1 and len(cells[-1].partition(layout.decimal)[2]) < decimals.pop()


def _without_totals(block: bytes) -> bytes:
    """Leave only the label of a row of sums or means below the table, whose numbers are no sample."""
    start = block.find(b"\n", max(len(block) - 8192, 0)) + 1
    return block[:start] + _TOTALS.sub(rb"\1", block[start:]) if start and _TOTALS.search(block, start) else block


@dataclass
class TablePass:
    """One pass over the pages of a file."""

    names: Mapping[str, str]
    splitter: Callable[[Layout, Page], Splitter]
    source: Source
    layout: Layout
    collector: Collector
    header_lines: list[int] = field(default_factory=list)
    cut_line: int = 0
    line: int = 1
    changes: int = 0
    texts: int = 0
    _seen: dict[bytes, Layout | None] = field(default_factory=dict)

    def read(self, page: Page, layout: Layout) -> None:
        self.layout, skip, tail = layout, layout.skip, b""
        split = self.splitter(layout, page)
        for block in page.blocks():
            if skip:
                *passed, block = block.split(b"\n", skip)
                skip, self.line = skip - len(passed), self.line + len(passed)
            if (
                block
                and not block.endswith(b"\n")
                and _is_cut(block.decode(), tail.decode(errors="ignore").split("\n")[-9:], self.layout)
            ):
                self.cut_line = self.line
                return
            tail = block[-8192:]
            block = _without_totals(block)
            while block and not skip:
                before = self.layout
                block = self._take(block, split)
                split = split if self.layout is before else self.splitter(self.layout, page)

    def _take(self, block: bytes, split: Splitter) -> bytes:
        """Collect a block up to a header with other columns, if it has one, and return the rest."""
        layout, count = self.layout, block.count(b"\n")
        check_rows((self.line + count) // 2, self.source.name)
        frame = split(block, self.line)
        found = self.collector.convert(frame, layout.columns, layout.decimal)
        rest = b""
        if (wordy := self.collector.wordy(found, layout.columns)).any():
            lines = block.split(b"\n")
            if (end := self._sort_out(lines, frame["line"].to_numpy()[wordy] - self.line)) is not None:
                kept: Flags = (frame["line"] < self.line + end).to_numpy()
                frame, found = frame.filter(kept), {role: values[kept] for role, values in found.items()}
                count = end + self.layout.skip
                rest = b"\n".join(lines[count:])
        self.collector.add(frame, found, layout.columns)
        self.line += count
        return rest

    def _sort_out(self, lines: list[bytes], indices: np.ndarray) -> int | None:
        """Tell repeated headers from notes. Returns the index of a header that changes the layout."""
        texts, below_header = [], 0
        for index in indices.tolist():
            if index < below_header or not lines[index].strip(b' \t,;|"\0\x1a'):
                continue
            if lines[index] not in self._seen and len(self._seen) < 500:
                following = [line.decode() for line in lines[index : index + SAMPLE_ROWS]]
                self._seen[lines[index]] = layout_at(following, 0, self.names, self.source)
            if (layout := self._seen.get(lines[index])) is None:
                texts.append(self.line + index)
                continue
            self.header_lines.append(self.line + index)
            below_header = index + layout.skip
            if (layout.headers, layout.delimiter) != (self.layout.headers, self.layout.delimiter):
                self.layout, self.changes = layout, self.changes + 1
                if self.changes > _MOST_LAYOUTS:
                    raise self.source.error(f"changes its columns more than {_MOST_LAYOUTS} times; split it")
                self.collector.skip_text(texts)
                return int(index)
        self.collector.skip_text(texts)
        self.texts += len(texts)
        if self.texts > _MOST_TEXT_LINES:
            raise self.source.error("is mostly lines without a sample, such as this one; it is damaged", texts[0])
        return None
