"""The columns that tables of every kind share: the cell's name, a running index, notes."""

import re

import numpy as np

from perdure.tables.column import Column
from perdure.tables.table import Table

_SUFFIX = r"(_?(id|ids|no|nr|num|number|name|label|code|index|sn|serial))?"
# In order of preference: a table may give both the cell and the sample that it was drawn from.
_CELL_NAMES = (
    rf"(cell|battery|batt|zelle|zellen|cellule|celda){_SUFFIX}|(电池|电芯)(编号|号|名称|_?id)?",
    rf"(unit|device|dut|specimen|sample|probe|part|item|module|pack|component|resistor|capacitor|led|laser){_SUFFIX}"
    r"|(样品|试样|样本)(编号|号)?",
    rf"(serial|sn|s_n|barcode|series|subject){_SUFFIX}|序列号|条码",
    r"id|name|label|编号",
)
_BOOKKEEPING = re.compile(
    r"(index|idx|row|line|record|no|nr|num|number|seq|obs|x|unnamed(_\d+)?|序号)"
    r"|source_\w+|(\w+_)?(channel|chan|ch|slot|position|rack|tray|board|fixture|tester|cycler|operator"
    r"|lot|batch|file|filename|replicate|rep|repeat|run|group|flag|valid|id|index|no|nr|number|通道|批次|组别)(_\d+)?"
    r"|chamber|oven|rpt|check_?up|step|test|condition"
)
_NOTES = re.compile(r"(\w+_)?(notes?|remarks?|comments?|description|bemerkung(en)?|kommentar|备注|说明)")


def is_notes(column: Column) -> bool:
    return _NOTES.fullmatch(column.key) is not None


def is_bookkeeping(column: Column) -> bool:
    """Whether the header names something that is kept for order and has no bearing on life."""
    return not column.key or is_notes(column) or _BOOKKEEPING.fullmatch(column.key) is not None


def is_running_index(column: Column) -> bool:
    """Whether the column just counts the rows."""
    if column.kind != "number" or len(column) < 3 or not all(text.isdecimal() for text in column.texts()):
        return False
    return bool(np.all(np.diff(column.numbers()) == 1))


def find_cell_column(table: Table) -> Column | None:
    """The column whose header says that it names the cell or unit."""
    for pattern in _CELL_NAMES:
        for column in table.columns:
            if re.fullmatch(pattern, column.key) and column.kind != "empty":
                return column
    return None
