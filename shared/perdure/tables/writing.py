"""Writing CSV that a spreadsheet can open safely."""

import csv
import io
import math
import re
from collections.abc import Iterable, Sequence

_FORMULA = re.compile(r"[\t\r\n]|\s*[=+\-@＝＋－＠]")
# A spreadsheet in a locale that splits on semicolons or tabs would start a new cell here, whatever the quotes say.
_INNER_FORMULA = re.compile(r"""([;\t\r\n]["\s]*)(?=[=+\-@＝＋－＠])""")


def safe_text(text: str) -> str:
    """Text that would start a formula gets an apostrophe before it, which spreadsheets take to mean text."""
    guarded = _INNER_FORMULA.sub(r"\1'", text)
    return f"'{guarded}" if _FORMULA.match(text) else guarded


def write_csv(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> bytes:
    """UTF-8 with commas. Numbers keep every digit, and None and NaN become empty cells."""
    buffer = io.StringIO()
    writer = csv.writer(buffer)
    writer.writerow(map(safe_text, headers))
    writer.writerows([_field(value) for value in row] for row in rows)
    text = buffer.getvalue()
    # Excel reads a file without the mark in the local code page.
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")


def _field(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, float):
        return "" if math.isnan(value) else repr(float(value)).removesuffix(".0")
    return str(value) if isinstance(value, int) or hasattr(value, "__index__") else safe_text(str(value))
