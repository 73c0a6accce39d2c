"""From a file on disk to a `DataFile` in a request."""

import os
from pathlib import Path

from perdure.tables.limits import MAX_FILE_BYTES, check_size
from perdure.v1.table_pb2 import DataFile, TableOptions


def data_file(path: str | os.PathLike[str], options: TableOptions | None = None) -> DataFile:
    source = Path(path)
    name = printable_name(source)
    with source.open("rb") as stream:
        check_size(os.fstat(stream.fileno()).st_size, name)
        # A pipe has no size to ask for.
        content = stream.read(MAX_FILE_BYTES + 1)
    check_size(len(content), name)
    return DataFile(file_name=name, content=content, options=options)


def printable_name(path: Path) -> str:
    """A file's name as valid text, also where the locale cannot spell it."""
    return os.fsencode(path.name).decode("utf-8", "replace")
