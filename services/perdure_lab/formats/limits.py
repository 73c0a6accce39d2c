"""The limits on an export."""

from perdure.tables.limits import file_error

MAX_FILE_BYTES = 8 * 2**30
MAX_ROWS = 30_000_000
MAX_COLUMNS = 2_000
MAX_LINE_BYTES = 2**20
MAX_UNPACKED_BYTES = 2 * 2**30
MAX_WORKBOOK_CELLS = 40_000_000
MAX_SPECTRUM_POINTS = 200_000
MAX_VALUE = 1e15


def check_size(size: int, file_name: str) -> None:
    if size > MAX_FILE_BYTES:
        raise file_error(file_name, f"is larger than the limit of {MAX_FILE_BYTES >> 30} GiB; export it in parts")


def check_rows(count: int, file_name: str) -> None:
    if count > MAX_ROWS:
        raise file_error(file_name, f"has more than the limit of {MAX_ROWS:,} rows; export it in parts")
