"""A text file or a workbook's sheet as blocks of lines, so that one parser reads both in bounded memory."""

import codecs
import gzip
import re
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from functools import cached_property, partial
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING

from perdure.tables.encoding import detect_encoding
from perdure.tables.limits import file_error, quoted
from perdure.tables.workbook import open_workbook, workbook_errors
from perdure.v1.table_pb2 import TableOptions
from perdure_lab.formats import limits

if TYPE_CHECKING:
    from python_calamine import CalamineWorkbook

GZIP_MARK = b"\x1f\x8b"
BLOCK_BYTES = 2**23
_HEAD_BYTES = 2**20
_SHEET_ROWS = 20_000
_MOST_SHEETS = 100


@dataclass(frozen=True)
class Page:
    """`blocks` yields UTF-8 text in whole lines that end in "\\n"; only the file's last line may lack it."""

    sheet: str
    form: str
    blocks: Callable[[], Iterator[bytes]]

    @cached_property
    def head(self) -> list[str]:
        return next(self.blocks(), b"")[:_HEAD_BYTES].decode(errors="ignore").split("\n")


def _bytes(path: Path, file_name: str) -> Iterator[bytes]:
    size = 0
    with path.open("rb") as file:
        packed = file.read(2) == GZIP_MARK
        file.seek(0)
        stream = gzip.GzipFile(fileobj=file) if packed else file
        try:
            while block := stream.read(BLOCK_BYTES if size else _HEAD_BYTES):
                size += len(block)
                if packed and size > limits.MAX_UNPACKED_BYTES:
                    raise file_error(file_name, "unpacks to more than the limit of 2 GiB; send it unpacked")
                yield block
        except (gzip.BadGzipFile, EOFError, zlib.error):
            raise file_error(file_name, "is damaged or cut short; copy or pack it again") from None


def _text_blocks(path: Path, file_name: str, codec: str) -> Iterator[bytes]:
    # A byte that is no text spoils one field at most, and that row is then reported.
    decoder = codecs.getincrementaldecoder(codec)(errors="replace")
    wide, rest = codec.startswith(("utf-16", "utf-32")), b""
    for block in _bytes(path, file_name):
        if wide or not block.isascii() or decoder.getstate()[0]:
            block = decoder.decode(block).replace("\ufeff", "").encode(errors="replace")
        text = rest + block
        held = b"\r" if text.endswith(b"\r") else b""  # its "\n" may open the next block
        text = text.removesuffix(held)
        if b"\r" in text:
            text = text.replace(b"\r", b"") if b"\r\n" in text else text.replace(b"\r", b"\n")
        end = text.rfind(b"\n") + 1
        rest = text[end:] + held
        if len(rest) > limits.MAX_LINE_BYTES:
            raise file_error(file_name, "has a line longer than the limit of 1 MiB; it is damaged, or is not text")
        if end:
            yield text[:end]
    if rest := rest.rstrip(b"\0\x1a").replace(b"\r", b"\n"):
        yield rest


def text_page(path: Path, file_name: str, options: TableOptions) -> Page:
    codec = detect_encoding(next(_bytes(path, file_name), b""), file_name, options.encoding)
    return Page("", f"text ({codec.removesuffix('-sig')})", partial(_text_blocks, path, file_name, codec))


def _cell_text(value: object) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    if isinstance(value, str):
        return re.sub(r'[\t\r\n"]', " ", value)
    if isinstance(value, date) and value.year < 1905:  # a duration that a spreadsheet took for a date
        moment = value if isinstance(value, datetime) else datetime.combine(value, time())
        value = moment - moment.min.replace(1899, 12, 31 if (moment.year, moment.month) < (1900, 3) else 30)
    if isinstance(value, timedelta):
        return f"0:0:{value.total_seconds():.6f}"
    return value.isoformat() if isinstance(value, date | time) else str(value)


def _sheet_blocks(book: "CalamineWorkbook", name: str, file_name: str) -> Iterator[bytes]:
    with workbook_errors(file_name):
        sheet = book.get_sheet_by_name(name)
        if not sheet.height:
            return
        rows, size = sheet.iter_rows(), 300
        while batch := list(islice(rows, size)):
            yield "".join("\t".join(map(_cell_text, row)) + "\n" for row in batch).encode()
            size = _SHEET_ROWS


def sheet_pages(path: Path, file_name: str, options: TableOptions) -> list[Page]:
    book = open_workbook(path, file_name, limits.MAX_UNPACKED_BYTES, limits.MAX_WORKBOOK_CELLS)
    names = [sheet.name for sheet in book.sheets_metadata if str(sheet.typ).endswith("WorkSheet")]
    if wanted := options.sheet.strip().casefold():
        known = ", ".join(map(quoted, names[:20]))
        if not (names := [name for name in names if name.strip().casefold() == wanted]):
            raise file_error(file_name, f"has no sheet {quoted(options.sheet)}; its sheets are {known}")
    if len(names) > _MOST_SHEETS:
        raise file_error(file_name, f"has more than {_MOST_SHEETS} sheets; name one with --sheet")
    return [
        Page(name, f"workbook, sheet {quoted(name)}", partial(_sheet_blocks, book, name, file_name)) for name in names
    ]
