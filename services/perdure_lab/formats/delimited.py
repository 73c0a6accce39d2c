"""Exports that are a table of samples, as text or in a workbook. A maker's format is mostly its names."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from perdure.tables.limits import quoted
from perdure.tables.numbers import parse_number
from perdure_lab.formats.collector import OVERFLOW, Collector
from perdure_lab.formats.layout import SAMPLE_ROWS, Layout, find_layout, layout_at, spaces_to_tabs, split_line
from perdure_lab.formats.limits import check_rows
from perdure_lab.formats.pages import Page
from perdure_lab.formats.readings import Readings
from perdure_lab.formats.source import Source
from perdure_lab.formats.values import moments
from perdure_lab.reductions.log import Flags

Splitter = Callable[[bytes, int], pl.DataFrame]

_DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_SUMMARY_SHEET = re.compile(r"(?i)statis|summary|info|^cycle|^step|循环|工步")
_STARTED = re.compile(
    r"(?i)\b(?:start of test|start ?(?:time|date)|startzeit|started(?: on)?|date of test|test date)[ :,;=\t\"]+"
    r"(\d+[-./]\w+[-./]\d+(?:[ T]\d+:[\d:.]+(?: [ap]m)?)?)"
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


@dataclass
class _Pass:
    """One pass over the pages of a file."""

    kind: "TableFormat"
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
        split = self.kind.splitter(layout, page)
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
            while block and not skip:
                before = self.layout
                block = self._take(block, split)
                split = split if self.layout is before else self.kind.splitter(self.layout, page)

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
                self._seen[lines[index]] = layout_at(following, 0, self.kind.names, self.source)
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


@dataclass(frozen=True)
class TableFormat:
    """`mark` is a pattern that the first lines hold, and `names` are the maker's headers by role, as in `roles`."""

    mark: str
    names: Mapping[str, str] = field(default_factory=dict)
    signed: bool = False  # discharge is known to be negative
    standard_units: bool = True  # a header without a unit is known to mean s, A, V, Ah and Wh

    def recognises(self, source: Source) -> bool:
        return source.mentions(self.mark)

    def layout(self, page: Page, source: Source) -> Layout | None:
        return find_layout(page.head, self.names, source)

    def splitter(self, layout: Layout, page: Page) -> Splitter:
        fields = {role: column.index for role, column in layout.columns.items()}
        if not self.mark:  # makers append fields of their own; in any other table one too many has shifted the rest
            fields[OVERFLOW] = layout.width
        return lambda block, first_line: split_fields(block, first_line, layout, fields)

    def read(self, source: Source) -> Readings:
        found = [(page, layout) for page in source.pages if (layout := self.layout(page, source))]
        if not found:
            raise source.error(_no_header(source))
        found.sort(key=lambda each: ("current" not in each[1].columns, bool(_SUMMARY_SHEET.search(each[0].sheet))))
        (page, layout), others = found[0], []
        run = _Pass(self, source, layout, Collector(source, layout.columns))
        run.read(page, layout)
        form = page.form if page.sheet else f"{page.form}, separated by {_DELIMITERS.get(layout.delimiter, 'a sign')}"
        for other, other_layout in found[1:]:
            if other_layout.headers == layout.headers and _continues(page, other, layout, other_layout, source):
                form += f", continued in {quoted(other.sheet)} from row {run.line}"
                run.read(page := other, other_layout)
            elif not _SUMMARY_SHEET.search(other.sheet):
                others.append(quoted(other.sheet))
        readings = run.collector.finish(form + (", decimal comma" if layout.decimal == "," else ""))
        readings.header_row, readings.signed, readings.counted = layout.header_row, self.signed, bool(self.mark)
        if self.standard_units:
            readings.unitless -= {"current", "voltage"}
        _start_from_preamble(readings, found[0][0].head[: layout.header_row])
        _report(readings, run, others)
        return readings


def _rows(blocks: Iterator[bytes], skip: int) -> Iterator[list[str]]:
    lines = (line for block in blocks for line in block.decode().split("\n"))
    return (line.split("\t") for number, line in enumerate(lines) if number >= skip and line.strip())


def _continues(page: Page, other: Page, layout: Layout, other_layout: Layout, source: Source) -> bool:
    """Whether a sheet takes up the time where a full one left off, and so is not another channel."""
    role = next((role for role in ("clock", "time") if role in layout.columns), None)
    first, last = next(_rows(other.blocks(), other_layout.skip), None), None
    for last in _rows(page.blocks(), layout.skip):  # noqa: B007
        pass
    if role is None or first is None or last is None:
        return False
    role = "time" if "time" in layout.columns and "step_time" in layout.columns else role
    column = layout.columns[role]
    texts = pl.DataFrame({role: ["".join(row[column.index : column.index + 1]) for row in (last, first)]})
    found = Collector(source, {}).convert(texts, {role: replace(column, unit="")}, layout.decimal)
    in_order = found[role][1] >= found[role][0]
    return bool(in_order or (role == "clock" and texts[role][1] > texts[role][0]))


def _start_from_preamble(readings: Readings, preamble: list[str]) -> None:
    """Give a file that has no clock one reading of it, so that its start is found as any other file's is."""
    started = _STARTED.search("\n".join(line[:500] for line in preamble))
    if not started or "clock" in readings.columns or "time" not in readings.columns:
        return
    dates: dict[str, int] = {}
    codes, seconds = moments(pl.Series([started[1]]), ".", dates)
    readings.dates = list(dates)
    readings.columns["date"] = np.full(len(readings), -1, np.int32)
    readings.columns["clock"] = np.full(len(readings), np.nan)
    readings.columns["date"][0], readings.columns["clock"][0] = codes[0], seconds[0] + readings.columns["time"][0]


def _report(readings: Readings, run: _Pass, other_sheets: list[str]) -> None:
    if run.header_lines:
        message = f"The header comes {len(run.header_lines)} more times, first in row {run.header_lines[0]}."
        readings.note("HEADER_REPEATED", message)
    if run.cut_line:
        readings.note("FILE_CUT_OFF", f"The file ends in the middle of row {run.cut_line}, which was left out.")
    if other_sheets:
        message = f"Samples in the sheets {', '.join(other_sheets[:10])} were not read; choose one with --sheet."
        readings.note("OTHER_SHEETS", message)


def _no_header(source: Source) -> str:
    lines = [line.strip() for page in source.pages for line in page.head[:50] if line.strip()]
    if not lines:
        return "is empty"
    if re.search(r"[\x00-\x08\x0e-\x1f]", "".join(lines[:5])):
        return "is neither text nor a binary format that can be read (nda, ndax, mpr, xlsx, Parquet); export it as CSV"
    if not re.search(r"[^\W\deE]", lines[0]):
        return "has no header; name its columns, as in --columns time_s,current_a,voltage_v"
    return (
        f"is no cycler log: no row names both a time and a voltage (the first reads {quoted(lines[0], 80)}). "
        'If it is one, name the columns, as in --role "voltage=Cell 3"'
    )


ANY_TABLE = TableFormat("", standard_units=False)
