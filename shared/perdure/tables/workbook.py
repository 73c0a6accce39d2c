"""Workbooks (xlsx). Their size is checked first, since a small file can unpack into more than any memory."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, time, timedelta
from pathlib import Path
from typing import IO

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from perdure.errors import PerdureError
from perdure.tables.grid import Grid
from perdure.tables.limits import MAX_CELLS, MAX_UNPACKED_BYTES, check_shape, file_error, quoted
from perdure.tables.numbers import Cell
from perdure.tables.workbook_faults import column_number, faulty_cells

ZIP_MARK = b"PK\x03\x04"
_MAX_MEMBERS = 5_000
_MAX_SHEETS = 100
_MAX_STRINGS = 50_000_000
_BLOCK_BYTES = 2**22
# The address of a cell or row that has content; those with only a format close at once, with "/>".
_ADDRESS = re.compile(rb"""<(?:\w+:)?(?:c|row)\s(?:[^<>]*?\s)?r\s*=\s*["']([A-Za-z]*)(\d+)["'][^<>]*(?<!/)>(?!</)""")
_STRING_COUNT = re.compile(rb"""uniqueCount\s*=\s*["'](\d+)""")


@contextmanager
def workbook_errors(file_name: str) -> Iterator[None]:
    """Turns whatever the workbook library raises on a damaged file, a panic included, into a clear error."""
    try:
        yield
    except (PerdureError, KeyboardInterrupt, SystemExit, GeneratorExit, MemoryError):
        raise
    except BaseException as error:
        raise file_error(file_name, f"is a damaged workbook ({quoted(error)}); save it again, or as CSV") from None


@contextmanager
def _archive(source: bytes | Path, file_name: str, max_unpacked_bytes: int) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(io.BytesIO(source) if isinstance(source, bytes) else source) as archive:
            members = archive.infolist()
            if len(members) > _MAX_MEMBERS or sum(member.file_size for member in members) > max_unpacked_bytes:
                limit = f"{max_unpacked_bytes >> 20} MiB or {_MAX_MEMBERS:,} parts"
                raise file_error(file_name, f"unpacks to more than the limit of {limit}; save the data alone as CSV")
            if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in members):
                raise zipfile.BadZipFile
            yield archive
    except PerdureError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError, OverflowError):
        raise file_error(file_name, "is damaged or cut short; copy or save it again") from None


def check_archive(source: bytes | Path, file_name: str, max_unpacked_bytes: int = MAX_UNPACKED_BYTES) -> None:
    """Refuse a zip file that unpacks to too much, also if it understates its size: its checksums then fail."""
    with _archive(source, file_name, max_unpacked_bytes) as archive:
        for member in archive.infolist():
            with archive.open(member) as stream:
                while stream.read(_BLOCK_BYTES):
                    pass


def open_workbook(
    source: bytes | Path, file_name: str, max_unpacked_bytes: int = MAX_UNPACKED_BYTES, max_cells: int = MAX_CELLS
) -> CalamineWorkbook:
    """A sheet is held as a full rectangle, so `max_cells` counts up to its farthest cell, empty ones included."""
    with _archive(source, file_name, max_unpacked_bytes) as archive:
        if "xl/workbook.xml" not in (name.lower().replace("\\", "/") for name in archive.namelist()):
            raise file_error(file_name, "is a zip file but no .xlsx workbook; save the table as .xlsx or CSV")
        cells = 0
        for member in archive.infolist():
            with archive.open(member) as stream:
                rows, columns = _extent(stream)
            cells += rows * columns
            if cells > max_cells:
                raise file_error(
                    file_name,
                    f"its sheets span more than the limit of {max_cells:,} cells (one has {rows:,} rows and "
                    f"{columns:,} columns); delete stray cells far from the table, or save the data alone as CSV",
                )
    with workbook_errors(file_name):
        content = source if isinstance(source, bytes) else source.read_bytes()
        return CalamineWorkbook.from_filelike(io.BytesIO(content))


def _extent(stream: IO[bytes]) -> tuple[int, int]:
    rows, columns, rest = 0, 0, b""
    while block := stream.read(_BLOCK_BYTES):
        text = rest + block
        rest = text[-512:]
        if found := _ADDRESS.findall(text):
            letters, digits = (max(set(part), key=lambda x: (len(x), x.upper())) for part in zip(*found, strict=True))
            rows, columns = max(rows, int(digits[:12])), max(columns, column_number(letters), 1)
        elif (strings := _STRING_COUNT.search(text)) and int(strings[1][:12]) > _MAX_STRINGS:
            # Room for the shared strings may be reserved on the word of this count.
            raise zipfile.BadZipFile
    return rows, columns


def read_sheets(content: bytes, file_name: str, sheet: str = "") -> dict[str, Grid]:
    """The named sheet, or every visible one, by name."""
    book = open_workbook(content, file_name)
    sheets = [found for found in book.sheets_metadata if found.typ == SheetTypeEnum.WorkSheet]
    if sheet:
        names = [found.name for found in sheets if found.name.strip().casefold() == sheet.strip().casefold()]
        if not names:
            known = ", ".join(quoted(found.name) for found in sheets[:20])
            raise file_error(file_name, f"has no sheet {quoted(sheet)}; its sheets are {known}")
    else:
        names = [found.name for found in sheets if found.visible == SheetVisibleEnum.Visible]
    if len(names) > _MAX_SHEETS:
        raise file_error(file_name, f"has more than {_MAX_SHEETS} sheets; name one with --sheet")
    return {name: _grid(book, content, name, file_name) for name in names}


def _grid(book: CalamineWorkbook, content: bytes, name: str, file_name: str) -> Grid:
    with workbook_errors(file_name):
        sheet = book.get_sheet_by_name(name)
        check_shape(sheet.height, sheet.width, file_name)
        rows = [[_cell(value) for value in row] for row in sheet.to_python(skip_empty_area=False)]
        merged = sheet.merged_cell_ranges or []
        for down, across, text in faulty_cells(zipfile.ZipFile(io.BytesIO(content)), name):
            if down >= len(rows) or across >= len(rows[0]):
                width = max(across + 1, len(rows[0]) if rows else 0)
                check_shape(max(down + 1, len(rows)), width, file_name)
                for row in rows if rows and width > len(rows[0]) else ():
                    row.extend([""] * (width - len(row)))
                rows.extend([""] * width for _ in range(down + 1 - len(rows)))
            rows[down][across] = text
    budget = MAX_CELLS
    for (top, left), (bottom, right) in merged:
        if top < len(rows) and left < len(rows[top]) and budget > 0:
            # A name or level merged over several rows holds for each. Text merged sideways is a title.
            value = rows[top][left]
            columns = range(left, left + 1 if isinstance(value, str) else min(right + 1, len(rows[top])))
            for row in rows[top : bottom + 1] if left == right or not isinstance(value, str) else []:
                row[columns.start : columns.stop] = [value] * len(columns)
                budget -= len(columns) + 1
    kept = [index for index, row in enumerate(rows) if any(cell != "" for cell in row)]
    return Grid([rows[index] for index in kept], [index + 1 for index in kept], f"workbook, sheet {quoted(name)}")


def _cell(value: str | float | date | time | timedelta) -> Cell:
    if isinstance(value, str):
        return value.replace("\0", "").strip()
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return float(value) if abs(value) < float("inf") else str(value)
    return str(value) if isinstance(value, timedelta) else value.isoformat()
