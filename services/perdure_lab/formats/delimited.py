"""Exports that are a table of samples, as text or in a workbook. A maker's format is mostly its names."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from perdure.tables.limits import quoted
from perdure_lab.formats.collector import OVERFLOW, Collector
from perdure_lab.formats.layout import Layout, find_layout, has_samples
from perdure_lab.formats.pages import Page
from perdure_lab.formats.readings import Readings
from perdure_lab.formats.source import Source
from perdure_lab.formats.table_pass import Splitter, TablePass, split_fields
from perdure_lab.formats.values import moments

_DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_SUMMARY_SHEET = re.compile(r"(?i)statis|summary|info|^cycle|^step|循环|工步")
_STARTED = re.compile(
    r"(?i)\b(?:start of test|start ?(?:time|date)|startzeit|started(?: on)?|date of test|test date)[ :,;=\t\"]+"
    r"(\d+[-./]\w+[-./]\d+(?:[ T]\d+:[\d:.]+(?: [ap]m)?)?)"
)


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
        found.sort(key=lambda each: _rank(*each))
        (page, layout), others = found[0], []
        run = TablePass(self.names, self.splitter, source, layout, Collector(source, layout.columns))
        run.read(page, layout)
        form = page.form if page.sheet else f"{page.form}, separated by {_DELIMITERS.get(layout.delimiter, 'a sign')}"
        for other, other_layout in found[1:]:
            if (
                _rank(other, other_layout) == _rank(page, layout)
                and other_layout.headers == layout.headers
                and _continues(page, other, layout, other_layout, source)
            ):
                form += f", continued in {quoted(other.sheet)} from row {run.line}"
                run.read(page := other, other_layout)
            elif not any(_rank(other, other_layout)):
                others.append(quoted(other.sheet))
        readings = run.collector.finish(form + (", decimal comma" if layout.decimal == "," else ""))
        readings.header_row, readings.signed, readings.counted = layout.header_row, self.signed, bool(self.mark)
        if self.standard_units:
            readings.unitless -= {"current", "voltage"}
        _start_from_preamble(readings, found[0][0].head[: layout.header_row])
        _report(readings, run, others)
        return readings


def _rank(page: Page, layout: Layout) -> tuple[bool, ...]:
    """Sheets of samples come before those of notes, of auxiliary channels and of summaries."""
    return not has_samples(page.head, layout), "current" not in layout.columns, bool(_SUMMARY_SHEET.search(page.sheet))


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


def _report(readings: Readings, run: TablePass, other_sheets: list[str]) -> None:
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
