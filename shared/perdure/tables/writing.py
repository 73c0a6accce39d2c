"""Writing CSV that a spreadsheet can open safely."""

import csv
import io
import math
import re
from collections.abc import Callable, Iterable, Sequence
from datetime import timedelta
from numbers import Integral, Real

_FORMULA = re.compile(r"[\t\r\n]|\s*[=+\-@＝＋－＠]")
# A spreadsheet in a locale that splits on semicolons or tabs would start a new cell here, whatever the quotes say.
_INNER_FORMULA = re.compile(r"""([;\t\r\n]["\s]*)(?=[=+\-@＝＋－＠])""")


def safe_text(text: str) -> str:
    """Text that would start a formula gets an apostrophe before it, which spreadsheets take to mean text."""
    guarded = _INNER_FORMULA.sub(r"\1'", text)
    return f"'{guarded}" if _FORMULA.match(text) else guarded


def write_csv(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> bytes:
    """UTF-8 with commas. Numbers keep every digit, None and NaN become empty cells, and text is never a formula."""
    text = _text(headers, rows, safe_text)
    # Excel reads a file without the mark in the local code page.
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")


def write_plain_csv(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> bytes:
    """The same with text unchanged, for a table that goes to the reader and never to a spreadsheet."""
    return _text(headers, rows, str).encode()


def _text(headers: Sequence[str], rows: Iterable[Sequence[object]], guard: Callable[[str], str]) -> str:
    buffer = io.StringIO()
    writer = csv.writer(buffer)
    writer.writerow(map(guard, headers))
    writer.writerows([_field(value, guard) for value in row] for row in rows)
    return buffer.getvalue()


def _field(value: object, guard: Callable[[str], str]) -> str:
    if value is None:
        return ""
    if isinstance(value, Integral):
        return str(value)
    if isinstance(value, Real):
        return "" if math.isnan(value) else repr(float(value)).removesuffix(".0")
    return f"{value.total_seconds()} s" if isinstance(value, timedelta) else guard(str(value))
