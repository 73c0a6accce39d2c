"""The cells that the workbook library shows as empty though they are not: errors, and formulas with no result."""

import posixpath
import re
import zipfile
from collections.abc import Iterator
from xml.etree import ElementTree

from perdure.tables.grid import UNCALCULATED

_CELL = re.compile(rb"<(?:\w+:)?c\s([^<>]*)(?<!/)>((?:[^<]++|<(?!/?(?:\w+:)?c[\s>])){0,40}+)")
_SIGNS = re.compile(rb"""t=["']e["']|[<:]f[\s>]""")
_ADDRESS = re.compile(rb"""\br=["']([A-Z]{1,3})(\d{1,7})["']""")
_VALUE = re.compile(rb"[<:]v>([^<]+)<")
_LARGEST_INDEX_BYTES = 2**22
_BLOCK_BYTES = 2**22


def column_number(letters: bytes) -> int:
    """1 for A, 27 for AA."""
    return sum((code - 64) * 26**place for place, code in enumerate(reversed(letters.upper()[:8])))


def faulty_cells(archive: zipfile.ZipFile, sheet: str) -> Iterator[tuple[int, int, str]]:
    """The row and column of each, from 0, and a text that no reader takes for a number."""
    if (part := _part_of(archive, sheet)) is None:
        return
    with archive.open(part) as stream:
        rest = b""
        while block := stream.read(_BLOCK_BYTES):
            whole, _, rest = (rest[-_BLOCK_BYTES:] + block).rpartition(b"row>")
            for attributes, content in _CELL.findall(whole) if _SIGNS.search(whole) else ():
                if (text := _fault(attributes, content)) and (address := _ADDRESS.search(attributes)):
                    yield int(address[2]) - 1, column_number(address[1]) - 1, text


def _fault(attributes: bytes, content: bytes) -> str:
    value = _VALUE.search(content)
    if re.search(rb"""\bt=["']e["']""", attributes):
        return value[1][:20].decode("ascii", "replace") if value else "#ERROR!"
    # A formula that gives empty text is marked as text.
    uncalculated = not value and re.search(rb"[<:]f[\s>]", content) and not re.search(rb"""\bt=["']str""", attributes)
    return UNCALCULATED if uncalculated else ""


def _part_of(archive: zipfile.ZipFile, sheet: str) -> str | None:
    parts = {name.lower().replace("\\", "/"): name for name in archive.namelist()}

    def elements(part: str, tag: str) -> list[dict[str, str]]:
        with archive.open(parts[part]) as stream:
            found = ElementTree.fromstring(stream.read(_LARGEST_INDEX_BYTES)).iterfind(f".//{{*}}{tag}")
        return [{key.rpartition("}")[2]: value for key, value in element.items()} for element in found]

    links = {link["Id"]: link["Target"] for link in elements("xl/_rels/workbook.xml.rels", "Relationship")}
    targets = [
        links.get(found.get("id", ""), "") for found in elements("xl/workbook.xml", "sheet") if found["name"] == sheet
    ]
    return parts.get(posixpath.normpath(posixpath.join("/xl", targets[0])).lstrip("/").lower()) if targets else None
