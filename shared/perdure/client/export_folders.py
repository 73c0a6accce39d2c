"""What a folder of cycler exports holds."""

import re
from os import PathLike
from pathlib import Path

from perdure.client.sources import TableSource, as_data_file
from perdure.errors import InvalidInputError
from perdure.v1.table_pb2 import DataFile, TableOptions

_NO_EXPORTS = re.compile(r"(?i)\.(md|pdf|png|jpe?g|svg|html|ya?ml|json|py|docx|pptx)")


def exports_in(folder: Path) -> list[Path]:
    """The files below a folder, with week2 before week10; but for hidden files, documents and pictures."""
    found = [
        path
        for path in folder.rglob("*")
        if path.is_file() and not _NO_EXPORTS.fullmatch(path.suffix)
        if not any(part.startswith((".", "~$", "__")) for part in path.relative_to(folder).parts)
    ]
    return sorted(found, key=lambda path: re.sub(r"\d+", lambda digits: digits[0].zfill(20), str(path)))


def read_folder(
    root: Path, conditions: TableSource | None, conditions_options: TableOptions | None
) -> tuple[DataFile, list[Path]]:
    """The table of conditions, which is by default the folder's own, and the exports."""
    if not root.is_dir():
        raise InvalidInputError("", f"{root} is not a folder")
    paths = exports_in(root)
    tables = [path for path in paths if path.parent == root and path.stem.lower() == "conditions"]
    if conditions is None and len(tables) != 1:
        raise InvalidInputError(
            "--conditions", f"name the table of each cell's condition, or keep one conditions.csv in {root}"
        )
    table = as_data_file(tables[0] if conditions is None else conditions, conditions_options)
    given = Path(conditions).resolve() if isinstance(conditions, str | PathLike) else None
    paths = [path for path in paths if path not in tables and path.resolve() != given]
    if not paths:
        raise InvalidInputError("", f"{root} holds no exports")
    return table, paths
