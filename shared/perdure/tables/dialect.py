"""Delimited text: which character parts the fields, and the rows that result."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator

from perdure.errors import InvalidInputError
from perdure.tables.grid import Grid, kind_of
from perdure.tables.limits import MAX_CELLS, MAX_COLUMNS, MAX_ROWS, check_shape, file_error, quoted
from perdure.tables.numbers import Cell

# In order of preference: a comma may be a decimal mark, and a space is in most texts.
_NAMES = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_WORDS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_SEP_LINE = re.compile(r'"?sep=([^\w"\n])"?[,;\t]*(?=\n)', re.IGNORECASE)
_DECORATION = re.compile(r"```\w*|[-=_:+ ]*[-=_]{3}[-=_:+ ]*")
_SAMPLE_CHARACTERS = 2**17
_SAMPLE_LINES = 300


def detect_delimiter(head: str, given: str = "") -> str:
    """The delimiter that lays bare the most numbers and dates; without those, the one that gives the evenest rows."""
    if given:
        delimiter = _WORDS.get(given.lower(), given)
        if len(delimiter) != 1 or delimiter.isalnum() or delimiter in '"\r\n':
            raise InvalidInputError("delimiter", f'{quoted(given)} must be one sign, such as ";", or "tab" or "space"')
        return delimiter
    if declared := _SEP_LINE.match(head.replace("\r", "\n", 1)):
        return declared[1]
    lines = [line for line in head[:_SAMPLE_CHARACTERS].splitlines()[:_SAMPLE_LINES] if line.strip()]
    figures = [line for line in lines if re.search(r"\d", line)] or lines
    present = [sign for sign in "\t;|," if 2 * sum(sign in line for line in figures) >= len(figures)]
    scores = {sign: _score(lines, sign) for sign in present or _NAMES}
    if present in ([","], []) and not any(", " in line for line in figures[-3:]):
        # Spaces part the fields only if they do so far better: titles, dates and thousands hold spaces too.
        spaced, rival = _score(lines, " "), _score(lines, ",")
        scores[" "] = spaced if spaced[0] > 1.5 * rival[0] and 2 * spaced[1] > len(lines) else (0, 0)
    best = max(scores, key=scores.__getitem__)
    return best if any(scores[best]) else ","


def _score(lines: list[str], delimiter: str) -> tuple[int, int]:
    try:
        rows = [next(_records(iter([line]), delimiter), []) for line in lines]
    except csv.Error:
        return 0, 0
    split = [row[:100] for row in rows if len(row) > 1]
    figures = sum(kind_of(cell.strip()) in ("number", "date") for row in split for cell in row)
    return figures, max(Counter(map(len, split)).values(), default=0)


def _records(lines: Iterator[str], delimiter: str) -> Iterator[list[str]]:
    if delimiter == " ":
        lines = (line.strip().replace("\t", " ") for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def read_delimited(text: str, file_name: str, codec: str, given_delimiter: str = "") -> Grid:
    delimiter = detect_delimiter(text[:_SAMPLE_CHARACTERS], given_delimiter)
    if declared := _SEP_LINE.match(text):
        text = text[declared.end() :]
    # Blank lines are not rows, but they take time too.
    check_shape(text.count("\n") // 3, 1, file_name)
    if delimiter != " " and text.count(delimiter) > 2 * MAX_CELLS:
        check_shape(MAX_ROWS, MAX_COLUMNS, file_name)
    rows: list[list[Cell]] = []
    numbers: list[int] = []
    number = width = 0
    has_quotes = '"' in text
    try:
        for number, record in enumerate(_records(io.StringIO(text), delimiter), start=1):
            fields = [field.strip() for field in record]
            if not any(fields):
                continue
            if has_quotes and any("\n" in field and _holds_rows(field, delimiter, len(fields)) for field in fields):
                raise file_error(file_name, "a quotation mark opens here and swallows the next rows; close it", number)
            if fields[0][:1] in "`-=_:+" and all(_DECORATION.fullmatch(field) for field in fields if field):
                continue
            while len(fields) > MAX_COLUMNS and not fields[-1]:
                fields.pop()
            rows.append([*fields])
            numbers.append(number)
            if len(fields) > width or not len(rows) % 1024:
                width = max(width, len(fields))
                check_shape(len(rows), width, file_name)
    except csv.Error:
        raise file_error(file_name, "a field never ends; close its quotation mark", number + 1) from None
    check_shape(len(rows), width, file_name)
    form = f"text ({codec.removesuffix('-sig')}), separated by {_NAMES.get(delimiter, quoted(delimiter))}"
    return Grid(rows, numbers, form, delimiter)


def _holds_rows(field: str, delimiter: str, width: int) -> bool:
    needed = max(width - 1, 1)
    return any(line.count(delimiter) >= needed and re.search(r"\d", line) for line in field.split("\n")[1:])
