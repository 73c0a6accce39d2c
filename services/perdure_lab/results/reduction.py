"""A finished test's readings, reduced as an imported log would be."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from google.protobuf.json_format import ParseDict

from perdure.errors import InvalidInputError
from perdure.messages import warnings
from perdure.models.notice import Notice
from perdure.v1 import lab_protocol_pb2 as pb
from perdure.v1.lab_cell_pb2 import CellRatings
from perdure.v1.lab_record_pb2 import ReferenceTest, StepMeasurement
from perdure_lab.engine.positions import Mark
from perdure_lab.reductions.capacity import measure_capacity
from perdure_lab.reductions.log import CyclerLog
from perdure_lab.reductions.pulses import Pulse, Pulses, PulseSettings, find_pulses
from perdure_lab.reductions.steps import Steps, find_steps
from perdure_lab.reductions.temperature import at_reference, temperature_coefficient_k
from perdure_lab.store.readings import Columns

# A rest before a test's first pulse is all that the pulse needs; the rest of these notices concern imported logs.
_PULSE_NOTICES_LEFT_OUT = ("OCV_NOT_RELAXED", "NO_PULSES")


class _Reducer:
    def __init__(self, readings: Columns, ratings: CellRatings) -> None:
        self.notices: list[Notice] = []
        self._ratings = ratings
        kept = np.isfinite(readings["voltage_v"])
        self._numbers = readings["step"][kept]
        time_s = np.maximum.accumulate(readings["unix_time_s"][kept])
        self.log = CyclerLog(
            time_s - time_s[:1],
            readings["current_a"][kept],
            readings["voltage_v"][kept],
            temperature_c=readings["temperature_c"][kept],
            step=self._numbers,
        )

    @cached_property
    def _steps(self) -> Steps:
        return find_steps(self.log)

    def _find_pulses(self, log: CyclerLog) -> Pulses:
        low_v, high_v = self._ratings.cutoff_voltage_v, self._ratings.charge_voltage_v
        found = find_pulses(log, PulseSettings(min_voltage_v=low_v, max_voltage_v=high_v))
        return Pulses(found.pulses, tuple(each for each in found.notices if each.code not in _PULSE_NOTICES_LEFT_OUT))

    @cached_property
    def _pulses(self) -> Pulses:
        return self._find_pulses(self.log)

    def _pulse(self, first: int, last: int) -> Pulse | None:
        if self._pulses.notices and first:
            # They may be about a charge that ended at once and so looks like a pulse. Ask again of this step alone.
            rest = int(np.searchsorted(self._numbers, self._numbers[first - 1]))
            self.notices += self._find_pulses(self.log.rows(rest, last)).notices
        return next((pulse for pulse in self._pulses.pulses if first <= pulse.last_row <= last), None)

    def rows(self, step: int) -> tuple[int, int] | None:
        rows = np.flatnonzero(self._numbers == step)
        return (int(rows[0]), int(rows[-1])) if rows.size else None

    def value(self, kind: int, first: int, last: int, *, schedule: bool) -> float | None:
        log = self.log
        if kind in (pb.MEASURE_KIND_END_VOLTAGE, pb.MEASURE_KIND_END_CURRENT):
            return float((log.voltage_v if kind == pb.MEASURE_KIND_END_VOLTAGE else log.current_a)[last])
        whole = log.rows(first, last)
        # A schedule is one step to the engine, so its own steps are found from the current.
        own = CyclerLog(whole.time_s, whole.current_a, whole.voltage_v, whole.temperature_c) if schedule else None
        if kind in (pb.MEASURE_KIND_CAPACITY, pb.MEASURE_KIND_ENERGY):
            if own is not None:
                found = measure_capacity(own)
                self.notices += found.notices
                return found.capacity_ah if kind == pb.MEASURE_KIND_CAPACITY else found.energy_wh
            steps = self._steps
            inside = (steps.first_row >= first) & (steps.last_row <= last)
            if kind == pb.MEASURE_KIND_CAPACITY:
                return abs(float((steps.amounts["discharge_ah"] - steps.amounts["charge_ah"])[inside].sum()))
            return abs(float((steps.amounts["discharge_wh"] - steps.amounts["charge_wh"])[inside].sum()))
        if own is not None:
            pulses = self._find_pulses(own)
            self.notices += pulses.notices
            pulse = next((pulse for pulse in pulses.pulses if pulse.discharge), None)
        else:
            pulse = self._pulse(first, last)
        if pulse is None or pulse.limit:
            return None
        return pulse.resistance_ohm if kind == pb.MEASURE_KIND_RESISTANCE else pulse.power_w


def reduce_test(test: ReferenceTest, marks: Sequence[Mark], readings: Columns, ratings: CellRatings) -> None:
    """Fill in the test's measurements, values and warnings. What cannot be reduced gets a warning and no value."""
    reducer, asked = _Reducer(readings, ratings), {}
    for mark in marks:
        if "value" in mark:
            test.measurements.add(quantity=mark["quantity"], value=mark["value"])
        for measure in (
            ParseDict(each, pb.StepMeasure(), ignore_unknown_fields=True) for each in mark.get("measures", ())
        ):
            asked[measure.quantity] = measure
            if measure.unrepeatable and test.attempt > 1:
                message = f"{measure.quantity} has no value: the first attempt changed the state that it measures."
                reducer.notices.append(Notice("NOT_REPEATABLE", message))
            elif measurement := _measure(reducer, mark, measure):
                test.measurements.append(measurement)
    series: dict[str, list[StepMeasurement]] = {}
    for measurement in test.measurements:
        series.setdefault(measurement.quantity, []).append(measurement)
    for quantity, found in series.items():
        count = (asked[quantity].average_last if quantity in asked else 0) or 1
        test.values[quantity] = float(np.mean([each.value for each in found[-count:]]))
    for quantity, measure in asked.items():
        if quantity in series and measure.sensitivity_from in series:
            _correct(test, measure, series[quantity][-1], series[measure.sensitivity_from][-1], reducer.notices)
    test.warnings.extend(warnings(dict.fromkeys(reducer.notices)))
    test.reduced = True


def _measure(reducer: _Reducer, mark: Mark, measure: pb.StepMeasure) -> StepMeasurement | None:
    rows = reducer.rows(mark["step"])
    value = reducer.value(measure.kind, *rows, schedule=mark["schedule"]) if rows else None
    if rows is None or value is None or not np.isfinite(value):
        message = f"A step gave no {measure.quantity}: it hit a limit, or its readings do not show it."
        reducer.notices.append(Notice("NOT_MEASURED", message))
        return None
    return StepMeasurement(
        quantity=measure.quantity,
        value=value,
        temperature_c=reducer.log.temperature_at(rows[0]),
        timing_error_s=mark.get("timing_error_s"),
        step=mark["step"],
    )


def _correct(
    test: ReferenceTest, measure: pb.StepMeasure, this: StepMeasurement, other: StepMeasurement, notices: list[Notice]
) -> None:
    """TLVT 4.1.3. Temperatures close together would make the sensitivity mostly noise."""
    if not (this.HasField("temperature_c") and other.HasField("temperature_c")):
        return
    if abs(this.temperature_c - other.temperature_c) < 5:
        return
    try:
        coefficient_k = temperature_coefficient_k(this.value, this.temperature_c, other.value, other.temperature_c)
        value = test.values[measure.quantity]
        test.values[measure.quantity] = at_reference(
            value, this.temperature_c, coefficient_k, measure.reference_temperature_c
        )
    except InvalidInputError as error:
        notices.append(Notice("NOT_CORRECTED", f"{measure.quantity} is not corrected for temperature: {error}"))
