"""Measurements on their way from a table or a request to a dataset."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from perdure.errors import InvalidInputError
from perdure.models.ageing_data import Floats, Indices, TimeUnit
from perdure.tables.headers import Header

MAX_MEASUREMENTS = 1_100_000
MAX_STRESSES = 12
MAX_NAME_LENGTH = 100


@dataclass(frozen=True)
class Points:
    """One entry for each measurement. `place` is its row in the file or its index in the request.

    `cell` is None where nothing names the cells. `error` makes an error about a place.
    """

    cell: NDArray[np.str_] | None
    time: Floats
    value: Floats
    place: Indices
    time_unit: TimeUnit
    quantity: Header
    error: Callable[[int, str], InvalidInputError]
    stresses: dict[str, Floats] = field(default_factory=dict)
    throughput: Floats | None = None

    def select(self, rows: Indices | NDArray[np.bool_]) -> Self:
        return replace(
            self,
            cell=None if self.cell is None else self.cell[rows],
            time=self.time[rows],
            value=self.value[rows],
            place=self.place[rows],
            stresses={name: levels[rows] for name, levels in self.stresses.items()},
            throughput=None if self.throughput is None else self.throughput[rows],
        )


def cell_names(names: Sequence[str], error: Callable[[int, str], InvalidInputError]) -> NDArray[np.str_]:
    """`error` is given the index of a name that is too long."""
    for index, name in enumerate(names):
        if len(name) > MAX_NAME_LENGTH:
            raise error(index, f"the cell's name is longer than {MAX_NAME_LENGTH} characters; shorten it")
    # A spreadsheet may write cell 7 as 7.0, and a Chinese keyboard as ７.
    plain = {name: re.sub(r"^(\d+)\.0$", r"\1", unicodedata.normalize("NFKC", name)) for name in set(names)}
    return np.array([plain[name][:MAX_NAME_LENGTH] for name in names], dtype=np.str_)


def groups(size: int, columns: Iterable[NDArray[np.generic]]) -> Indices:
    """A number from 0 for each distinct combination of the columns' values, in sorted order."""
    index = np.zeros(size, dtype=np.intp)
    for column in columns:
        levels, level = np.unique(column, return_inverse=True)
        index = np.unique(index * levels.size + level, return_inverse=True)[1]
    return index


def all_distinct(size: int, columns: Iterable[NDArray[np.generic]]) -> bool:
    return bool(groups(size, columns).max(initial=-1) + 1 == size)


def spans(group: Indices, values: Floats) -> tuple[Floats, Floats]:
    """The least and the greatest value of each group, passing over NaN."""
    low, high = np.full((2, group.max(initial=-1) + 1), np.nan)
    np.fmin.at(low, group, values)
    np.fmax.at(high, group, values)
    return low, high
