"""Columns of the tables that are not ageing data, such as a charger's log."""

import numpy as np

from perdure.models.ageing_data import Floats
from perdure.tables import Column

_LARGEST = 1e9


def quantity(column: Column, unit: str, *, required: bool = True) -> Floats:
    """The column in `unit`, with NaN where it may be empty and is. Its header must name a unit."""
    values = column.numbers_in(unit, required=required)
    column.refuse(np.abs(values) > _LARGEST, "is too large to be a reading")
    return values
