"""A spec's measurements, from a file or a stored dataset, as one history for each cell."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from perdure.errors import InvalidInputError
from perdure.models.ageing_data import AgeingData, Floats, TimeUnit, days_per, describe_stresses
from perdure.models.constants import Constants
from perdure.models.notice import Notice
from perdure.platform.runtime import Runtime
from perdure.reports.content import Coded
from perdure.tables import read_data_file
from perdure.tables.headers import parse_header
from perdure.tables.units import convert, dimension
from perdure.v1.dataset_pb2 import DatasetOptions
from perdure.v1.qualification_common_pb2 import QualificationData
from perdure_life.datasets.reading import read_dataset
from perdure_life.datasets.repository import get_dataset, load_ageing_data
from perdure_life.qualification.wording import some

MOST_CELLS = 2000
MOST_ROWS = 100_000
_REPEAT = re.compile(r"capacity_?\d(_m?ah)?")


@dataclass(frozen=True, eq=False)
class History:
    """One cell's values, by rising time."""

    cell: str
    times: Floats
    values: Floats
    stresses: Mapping[str, Floats]

    def stress(self, name: str) -> float:
        return float(np.median(self.stresses[name]))


@dataclass(frozen=True, eq=False)
class Measurements:
    """`repeats` is the number of columns, such as capacity_1_mah, that each value is the mean of; None for one."""

    name: str
    sha256: str
    data: AgeingData
    notices: Sequence[Coded]
    repeats: int | None = None

    def error(self, description: str) -> InvalidInputError:
        return InvalidInputError("", f"{self.name}: {description}")

    def levels(self, name: str) -> list[float]:
        return [float(level) for level in np.unique(self.data.stresses.get(name, ()))]

    def averaged(self, name: str) -> bool:
        """Whether the reader has smoothed this stress, so that its levels hide the extremes."""
        return any(one.code == "STRESS_AVERAGED" and one.message.startswith(name) for one in self.notices)

    def times(self, unit: TimeUnit, constants: Constants) -> Floats:
        given, wanted = days_per(self.data.time_unit, constants), days_per(unit, constants)
        if (given is None) != (wanted is None):
            raise self.error(
                f"its times are {self.data.time_unit}, and this test needs {unit}; set options.time_column or "
                "throughput_as_cycles"
            )
        if self.data.time.max() > 1e8:
            raise self.error(f"a time of {self.data.time.max():g} {self.data.time_unit} is not that of a test")
        return self.data.time * (given / wanted if given and wanted and given != wanted else 1)

    def capacities(
        self, unit: str, time_unit: TimeUnit, constants: Constants, *, from_start: bool = True
    ) -> list[History]:
        """Each cell's capacities in `unit`. With `from_start`, each must begin with one at time 0."""
        data, given = self.data, parse_header(self.data.quantity).unit
        if not given or dimension(given) != "charge" or data.change_from_zero:
            raise self.error(f'"{data.quantity}" is not a capacity with a unit; name it capacity_mah or capacity_ah')
        if data.value.min() < 0 or data.value.max() > 1e9:
            raise self.error("capacities must lie between 0 and 1e9")
        times, values = self.times(time_unit, constants), convert(data.value, given, unit)
        order = np.lexsort((times, data.cell_index))
        histories = [
            History(str(cell), times[rows], values[rows], {name: x[rows] for name, x in data.stresses.items()})
            for cell, rows in zip(
                data.cell_names, np.split(order, np.cumsum(np.bincount(data.cell_index))[:-1]), strict=True
            )
        ]
        for history in histories:
            if history.values[0] < 1e-6 if history.times[0] == 0 else from_start:
                raise self.error(f'cell "{history.cell}" has no initial capacity; add a row for it at time 0')
        return histories


def load(source: QualificationData, runtime: Runtime) -> Measurements:
    if source.HasField("file"):
        found = _from_file(source)
    elif not source.dataset:
        raise InvalidInputError("", "needs a file or a dataset")
    elif source.HasField("options"):
        raise InvalidInputError("options", "apply only to a file; a dataset has been read already")
    else:
        with runtime.database.transaction() as tx:
            dataset = get_dataset(tx, source.dataset, "dataset")
            _limit(dataset.name, dataset.measurement_count, dataset.cell_count)
            data = load_ageing_data(tx, source.dataset)
        found = Measurements(dataset.name, dataset.content_sha256, data, list(dataset.warnings))
    _limit(found.name, len(found.data), found.data.cell_names.size)
    data = _chosen(found.data, source)
    notices = list(found.notices)
    if (others := ~np.isin(found.data.cell, data.cell_names)).any():
        rest = found.data.select(others)
        groups = [
            f"{some(np.unique(rest.cell[x.rows]), 5)} at {describe_stresses(x.stresses)}" for x in rest.conditions
        ]
        chosen = describe_stresses(dict(sorted(source.where.items())))
        notices.append(Notice("CELLS_LEFT_OUT", f"The choice of {chosen} leaves out {some(groups)}."))
    return replace(found, data=_in_cycles(data, source), notices=notices)


def _chosen(data: AgeingData, source: QualificationData) -> AgeingData:
    for name, level in sorted(source.where.items()):
        if name not in data.stresses:
            known = some(data.stresses) or "none"
            raise InvalidInputError("where", f'there is no stress "{name}"; the data have {known}')
        # A cell within the standards' tolerances belongs to the test, whatever its label says.
        tolerance = 2 if name == "temp_c" else 0.01 * abs(level)
        if not (rows := np.abs(data.stresses[name] - level) <= tolerance * (1 + 1e-9)).any():
            levels = some(f"{found:g}" for found in np.unique(data.stresses[name]))
            raise InvalidInputError("where", f"no cell has {name} = {level:g}; the levels are {levels}")
        data = data.select(np.isin(data.cell_index, data.cell_index[rows]))
    return data


def _in_cycles(data: AgeingData, source: QualificationData) -> AgeingData:
    if not source.throughput_as_cycles:
        return data
    if data.throughput is None or data.throughput.min() < 0:
        raise InvalidInputError("throughput_as_cycles", "needs data that count cycles beside the time")
    return replace(data, time=data.throughput, time_unit="cycles", throughput=None)


def _limit(name: str, rows: int, cells: int) -> None:
    if rows > MOST_ROWS or cells > MOST_CELLS:
        raise InvalidInputError("", f"{name}: a test may have {MOST_CELLS:,} cells and {MOST_ROWS:,} measurements")


def _from_file(source: QualificationData) -> Measurements:
    table = read_data_file(source.file, field="file")
    repeats = [column.header for column in table.columns if _REPEAT.fullmatch(column.key)]
    if len(repeats) < 2 or source.options.value_column:
        draft = read_dataset(table, source.options)
        return Measurements(source.file.file_name, table.sha256, draft.data, draft.notices)
    drafts = []
    for header in repeats:
        options = DatasetOptions(value_column=header, ignore_columns=[other for other in repeats if other != header])
        options.MergeFrom(source.options)
        drafts.append(read_dataset(table, options))
    first = drafts[0].data
    for draft in drafts:
        alike = np.array_equal(draft.data.cell, first.cell) and np.array_equal(draft.data.time, first.time)
        if not alike or parse_header(draft.data.quantity).unit != parse_header(first.quantity).unit:
            raise table.error(f"each row needs all of {', '.join(repeats)}, in one unit")
    mean = replace(first, value=np.mean([draft.data.value for draft in drafts], axis=0))
    return Measurements(source.file.file_name, table.sha256, mean, drafts[0].notices, len(repeats))
