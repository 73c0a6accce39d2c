"""A dataset that has been checked and is ready to store."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from perdure import messages
from perdure.models.ageing_data import AgeingData, Direction, Indices, TimeUnit
from perdure.models.notice import Notice
from perdure.v1 import dataset_pb2 as pb
from perdure.v1.table_pb2 import TableReading
from perdure_life.datasets import meaning
from perdure_life.datasets.points import Points

DIRECTIONS: dict[pb.AgeingDirection.ValueType, Direction] = {
    pb.AGEING_DIRECTION_FALLING: "falling",
    pb.AGEING_DIRECTION_RISING: "rising",
}
TIME_UNITS: dict[pb.TimeUnit.ValueType, TimeUnit] = {
    pb.TIME_UNIT_HOURS: "hours",
    pb.TIME_UNIT_DAYS: "days",
    pb.TIME_UNIT_WEEKS: "weeks",
    pb.TIME_UNIT_MONTHS: "months",
    pb.TIME_UNIT_YEARS: "years",
    pb.TIME_UNIT_CYCLES: "cycles",
}
_STRESS_ORDER = ("temp_c", "soc", "voltage_v", "current_a", "c_rate", "dod", "humidity_percent", "power_fraction")
_LISTED_CONDITIONS = 200


@dataclass(frozen=True)
class Draft:
    """`data` is sorted by cell and time, so that no result depends on the order of a file's rows or columns.

    `place` gives each measurement's row in the file, or its index in `sources`.
    """

    data: AgeingData
    place: Indices
    notices: Sequence[Notice]
    sources: Sequence[pb.MeasurementSource] | None = None
    layout: pb.DatasetLayout.ValueType = pb.DATASET_LAYOUT_UNSPECIFIED
    reading: TableReading | None = None

    @classmethod
    def of(cls, points: Points, direction: Direction | None, change_from_zero: bool, notices: list[Notice]) -> "Draft":
        assert points.cell is not None
        if direction is None:
            direction, doubts = meaning.find_direction(points, change_from_zero)
            notices = notices + doubts
        points = points.select(np.lexsort([points.time, points.cell]))
        assert points.cell is not None
        data = AgeingData(
            cell=points.cell,
            time=points.time + 0.0,
            value=points.value + 0.0,
            direction=direction,
            time_unit=points.time_unit,
            stresses=points.stresses,
            quantity=points.quantity.key or "value",
            change_from_zero=change_from_zero,
            throughput=points.throughput,
        )
        return cls(data, points.place, notices)

    def content_sha256(self) -> str:
        data = self.data
        head = [data.direction, data.time_unit, data.change_from_zero, list(data.stresses), data.cell_names.tolist()]
        digest = hashlib.sha256(json.dumps(head).encode())
        for column in (data.cell_index, data.time, data.value, *data.stresses.values(), data.throughput):
            digest.update(b"" if column is None else column.astype("<f8").tobytes())
        return digest.hexdigest()

    def describe(self) -> pb.Dataset:
        """The dataset, but for what storing adds: its name, version, time and creator."""
        data = self.data
        dataset = pb.Dataset(
            quantity=data.quantity,
            direction=pb.AgeingDirection.Value(f"AGEING_DIRECTION_{data.direction.upper()}"),
            time_unit=pb.TimeUnit.Value(f"TIME_UNIT_{data.time_unit.upper()}"),
            change_from_zero=data.change_from_zero,
            destructive=data.is_destructive and bool(np.ptp(data.time) > 0),
            stress_names=list(data.stresses),
            cell_count=data.cell_names.size,
            measurement_count=len(data),
            condition_count=int(data.condition_index.max()) + 1,
            content_sha256=self.content_sha256(),
            layout=self.layout,
            reading=self.reading,
            warnings=messages.warnings(self.notices),
        )
        for condition in data.select(data.condition_index < _LISTED_CONDITIONS).conditions:
            rows = np.flatnonzero(data.condition_index == len(dataset.conditions))
            dataset.conditions.add(
                stresses=condition.stresses,
                cell_count=np.unique(data.cell_index[rows]).size,
                measurement_count=rows.size,
                last_time=data.time[rows].max(),
            )
        return dataset


def with_stresses_in_order(points: Points) -> Points:
    """Known stresses first, and the rest by name, whatever the order of the columns."""
    known = [name for name in _STRESS_ORDER if name in points.stresses]
    names = known + sorted(points.stresses.keys() - set(known))
    return replace(points, stresses={name: points.stresses[name] for name in names})
