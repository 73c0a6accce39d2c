"""A file to be read, and what a format must offer to read it."""

import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Protocol

from perdure.errors import InvalidInputError
from perdure.tables.limits import file_error
from perdure.tables.workbook import ZIP_MARK
from perdure.v1.cycler_log_pb2 import CyclerOptions
from perdure_lab.formats.pages import Page, sheet_pages, text_page
from perdure_lab.formats.readings import Readings

_UNREADABLE = {
    b"\x00\x01\x00\x00Standard ": "is an Arbin .res database; export it from MITS Pro as CSV or xlsx",
    b"MATLAB ": "is a MATLAB file; save its time, current and voltage as CSV",
    b"\x89HDF": "is an HDF5 file; save its time, current and voltage as CSV",
    b"SQLite format": "is an SQLite database; export its time, current and voltage as CSV",
}


@dataclass(frozen=True)
class Source:
    path: Path
    name: str
    options: CyclerOptions

    @cached_property
    def first_bytes(self) -> bytes:
        with self.path.open("rb") as file:
            return file.read(4096)

    @cached_property
    def pages(self) -> list[Page]:
        """The text of the file, or of each of its sheets. Only formats that are not binary ask for it."""
        for mark, problem in _UNREADABLE.items():
            if self.first_bytes.startswith(mark):
                raise self.error(problem)
        if self.first_bytes.startswith(ZIP_MARK):
            return sheet_pages(self.path, self.name, self.options.table)
        return [text_page(self.path, self.name, self.options.table)]

    @cached_property
    def _opening(self) -> str:
        return "\n".join(line[:2000] for page in self.pages for line in page.head[:200]).replace('"', "")

    def mentions(self, pattern: str) -> bool:
        """Whether the first lines hold a pattern, in any letter case and without their quotation marks."""
        return re.search(pattern, self._opening, re.IGNORECASE | re.MULTILINE) is not None

    def error(self, problem: str, line: int | None = None) -> InvalidInputError:
        return file_error(self.name, problem, line)


class Format(Protocol):
    """A kind of export. Add one to `registry.FORMATS`, or to the entry-point group "perdure.cycler_formats"."""

    def recognises(self, source: Source) -> bool: ...

    def read(self, source: Source) -> Readings: ...
