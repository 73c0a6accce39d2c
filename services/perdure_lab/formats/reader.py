"""From a file to a mended log."""

from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from perdure.errors import Problems, suggestion
from perdure.tables.headers import snake_case
from perdure.v1 import cycler_log_pb2 as pb
from perdure.v1 import table_pb2
from perdure_lab.formats.limits import MAX_COLUMNS, check_size
from perdure_lab.formats.mending import clock, counters, direction, scales, spectra, timeline
from perdure_lab.formats.readings import Readings
from perdure_lab.formats.registry import FORMATS, recognise
from perdure_lab.formats.roles import ROLES, read_header
from perdure_lab.formats.source import Source
from perdure_lab.reductions.log import CyclerLog

DATE_ORDERS = {
    "dmy": table_pb2.DATE_ORDER_DAY_FIRST,
    "mdy": table_pb2.DATE_ORDER_MONTH_FIRST,
    "ymd": table_pb2.DATE_ORDER_YEAR_FIRST,
}
_AMOUNTS = ("charge_ah", "discharge_ah", "charge_wh", "discharge_wh")


@dataclass(frozen=True)
class Export:
    """A file's samples, and how the file was understood."""

    log: CyclerLog
    format: str
    form: str
    header_row: int
    headers: dict[str, str]  # by role
    date_order: str
    possible_starts: dict[str, datetime]  # by order, if the dates fit several; the log then has no start

    @property
    def row_count(self) -> int:
        return len(self.log) or sum(len(spectrum.frequency_hz) for spectrum in self.log.spectra)


def check_options(options: pb.CyclerOptions) -> None:
    problems = Problems()
    for role in options.roles:
        problems.require(role in ROLES, "roles", f'there is no role "{role[:40]}"; {suggestion(role[:40], ROLES)}')
    for name in ("load_resistance_ohm", "sense_resistance_ohm"):
        in_range = not options.HasField(name) or 1e-9 <= getattr(options, name) <= 1e12
        problems.require(in_range, name, "must lie between 1e-9 and 1e12")
    problems.require(options.table.header_row >= 0, "header_row", "must not be negative")
    for name in ("columns", "units", "missing"):
        problems.require(len(getattr(options.table, name)) <= MAX_COLUMNS, name, f"may hold {MAX_COLUMNS:,} at most")
    if options.format:
        with problems.under():
            FORMATS.get(options.format, "format")
    problems.raise_any()


def _derive_current(readings: Readings, options: pb.CyclerOptions) -> None:
    """LIRB's two set-ups record voltages only."""
    columns = readings.columns
    battery_v, charger_v = columns.pop("battery_side", None), columns.pop("charger_side", None)
    if options.HasField("sense_resistance_ohm"):
        if battery_v is None or charger_v is None:
            raise readings.error("needs the columns V1 (battery) and V2 (charger) for --sense-resistance")
        columns["voltage"], columns["current"] = battery_v, (charger_v - battery_v) / options.sense_resistance_ohm
        readings.keep(np.isfinite(columns["current"]))
    elif "voltage" not in columns:
        raise readings.error("has the voltages V1 and V2 but no current; give the resistor as --sense-resistance")
    elif options.HasField("load_resistance_ohm"):
        columns["current"] = -np.abs(columns["voltage"]) / options.load_resistance_ohm
    elif "current" in columns:
        return
    elif readings.spectra:
        columns["current"] = np.zeros(len(readings))
    else:
        raise readings.error(
            "has a time and a voltage but no current; name its column, as in --role current=NAME, "
            "or give the resistor that the cell was discharged into as --load-resistance"
        )
    readings.signed = True
    readings.unitless.discard("current")


def _mend(readings: Readings, options: pb.CyclerOptions) -> None:
    given_order = next((name for name, value in DATE_ORDERS.items() if value == options.table.date_order), "")
    shifts = clock.settle_dates(readings, given_order)
    voltage = read_header(readings.headers.get("voltage", ""))
    given = any(
        snake_case(name) in (voltage.key, voltage.name, snake_case(voltage.text)) for name in options.table.units
    )
    in_millivolts = "voltage" in readings.columns and scales.scale_voltage(readings, given)
    _derive_current(readings, options)
    scales.drop_spikes(readings)
    timeline.choose_time(readings)
    scales.scale_time_by_clock(readings)
    counters.scale_by_counter(readings)
    scales.report_open_units(readings, in_millivolts)
    timeline.mend_time(readings)
    clock.read_clock(readings, shifts)
    if options.current_sign == pb.CURRENT_SIGN_DISCHARGE_POSITIVE:
        np.negative(readings.columns["current"], out=readings.columns["current"])
    elif options.current_sign == pb.CURRENT_SIGN_UNSPECIFIED:
        direction.mend_direction(readings)
    counters.mend_counters(readings)
    timeline.report_gaps(readings)


def _log(readings: Readings) -> CyclerLog:
    columns = readings.columns
    optional: dict[str, Any] = {name: columns.get(name) for name in _AMOUNTS}
    for role, name, kind in (
        ("step", "step", np.int32),
        ("cycle", "cycle", np.int32),
        ("step_time", "step_time_s", np.float32),
    ):
        optional[name] = columns.pop(role).astype(kind) if role in columns else None
    if (phase := columns.get("phase")) is not None:
        optional["new_step"] = np.append(False, phase[1:] != phase[:-1])
    paused = np.flatnonzero(np.isin(columns["line"], list(readings.pause_lines)))
    return CyclerLog(
        columns["time"],
        np.add(columns["current"], 0.0, out=columns["current"]),  # no minus zero
        columns["voltage"],
        temperature_c=columns.get("temperature"),
        line=columns["line"],
        breaks=tuple(readings.break_rows().tolist()),
        pauses=tuple((int(row), readings.pause_lines[readings.line(row)]) for row in paused),
        start_time=readings.start_time,
        spectra=tuple(readings.spectra),
        notices=tuple(readings.notices),
        **optional,
    )


def read_export(path: Path, file_name: str = "", options: pb.CyclerOptions | None = None) -> Export:
    """Read any supported export. `file_name` is for messages only: the format is recognised by content."""
    source = Source(path, file_name or path.name, options or pb.CyclerOptions())
    check_options(source.options)
    check_size(path.stat().st_size, source.name)
    name = source.options.format or recognise(source)
    readings = FORMATS.get(name, "format").read(source)
    spectra.take_spectra(readings)
    scales.mend_optional_columns(readings)
    timed = {"time", "step_time", "clock"} & readings.columns.keys()
    if timed and {"voltage", "battery_side"} & readings.columns.keys():
        _mend(readings, source.options)
        log = _log(readings)
    elif readings.spectra:
        none = np.zeros(0)
        log = CyclerLog(none, none, none, spectra=tuple(readings.spectra), notices=tuple(readings.notices))
    else:
        raise readings.error("holds neither samples nor an impedance spectrum")
    found = (readings.form, readings.header_row, readings.headers, readings.date_order, readings.possible_starts)
    return Export(log, name, *found)
