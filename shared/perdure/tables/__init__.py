"""Tables as people save them. `read_table` is the one reader behind every command and upload."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from perdure.tables.column import Column
    from perdure.tables.reader import read_data_file, read_table
    from perdure.tables.table import Table

__all__ = ["Column", "Table", "read_data_file", "read_table"]

# Clients need only the limits, the encodings and the writer, and so need not wait for NumPy.
_MODULES = {"Column": "column", "Table": "table", "read_data_file": "reader", "read_table": "reader"}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
