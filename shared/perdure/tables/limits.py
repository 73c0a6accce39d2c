"""The limits on a table, and the errors of reading one."""

from perdure.errors import InvalidInputError

MAX_FILE_BYTES = 60 * 2**20
MAX_UNPACKED_BYTES = 400 * 2**20
MAX_ROWS = 1_100_000
MAX_COLUMNS = 5_000
MAX_CELLS = 12_000_000


def file_error(file_name: str, problem: str, row: int | None = None) -> InvalidInputError:
    place = file_name if row is None else f"{file_name} row {row}"
    return InvalidInputError("", f"{place}: {problem}")


def quoted(text: object, longest: int = 60) -> str:
    """A user's text for a message: on one line, and cut short."""
    line = " ".join(str(text)[: 4 * longest].split())
    return f'"{line}"' if len(line) <= longest else f'"{line[:longest]}..."'


def check_size(size: int, file_name: str) -> None:
    if size > MAX_FILE_BYTES:
        raise file_error(
            file_name,
            f"is larger than the limit of {MAX_FILE_BYTES >> 20} MiB for a table; "
            "split it, or import raw cycler data with `perdure logs`",
        )


def check_shape(rows: int, columns: int, file_name: str) -> None:
    for count, limit, subject in (
        (columns, MAX_COLUMNS, "columns"),
        (rows, MAX_ROWS, "rows"),
        (rows * columns, MAX_CELLS, "cells (rows times columns)"),
    ):
        if count > limit:
            raise file_error(file_name, f"has more than the limit of {limit:,} {subject}; split it or remove some")
