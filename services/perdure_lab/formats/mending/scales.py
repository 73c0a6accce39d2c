"""Units that a file leaves open or states wrongly, and values that no sensor gave."""

import numpy as np

from perdure.models.constants import ZERO_CELSIUS_K
from perdure.tables.limits import quoted
from perdure.tables.stresses import KELVIN_FLOOR
from perdure_lab.formats.readings import Readings, fill_forward
from perdure_lab.reductions.log import SECONDS_PER_DAY

_MILLIVOLTS_FROM = 1000.0  # no cycler reaches this in volts
_TIME_UNITS = {"s": 1.0, "min": 60.0, "h": 3600.0, "d": SECONDS_PER_DAY, "ms": 1e-3}


def scale_time_by_clock(readings: Readings) -> None:
    columns = readings.columns
    if "time" not in readings.unitless or "clock" not in columns:
        return
    rows = np.flatnonzero(np.isfinite(columns["clock"]))
    rows = rows[:: len(rows) // 50 + 1]
    by_clock, by_time = np.diff(columns["clock"][rows]), np.diff(columns["time"][rows])
    usable = (by_time > 0) & (by_clock >= 0)
    if not usable.any() or not np.nansum(columns["clock"][rows] % SECONDS_PER_DAY):
        return
    ratios = (np.median(by_clock[usable] / by_time[usable]), by_clock[usable].sum() / by_time[usable].sum())
    for unit, seconds in _TIME_UNITS.items():
        if any(0.8 < ratio / seconds < 1.25 for ratio in ratios):
            readings.unitless.discard("time")
            if unit != "s":
                for role in {"time", "step_time"} & columns.keys():
                    columns[role] *= seconds
                header = quoted(readings.headers.get("time") or readings.headers["step_time"])
                readings.note("UNIT_FOUND", f"Column {header} is in {unit}, as the clock shows.")
            return


def scale_voltage(readings: Readings, unit_is_given: bool) -> bool:
    """Returns whether the voltage turned out to be in mV."""
    voltage_v = readings.columns["voltage"]
    if unit_is_given or np.median(np.abs(voltage_v[:: len(voltage_v) // 1000 + 1])) < _MILLIVOLTS_FROM:
        return False
    voltage_v /= 1000
    header, flag = quoted(readings.headers.get("voltage", "")), readings.unit_flag("voltage", "V")
    readings.note("UNIT_FOUND", f"Column {header} is too high for volts, and was read as mV; {flag} overrules this.")
    return True


def drop_spikes(readings: Readings) -> None:
    """Leave out a lone voltage far above every other: an overflow, a slip, or a row of sums without a label."""
    voltage_v = readings.columns["voltage"]
    if len(voltage_v) < 20:
        return
    usual_v = np.quantile(np.abs(voltage_v[:: len(voltage_v) // 100_000 + 1]), 0.95)
    rows = np.flatnonzero((voltage_v > 10 * max(usual_v, 1)) | (voltage_v < -10 * max(usual_v, 1)))
    if 0 < len(rows) <= 3:
        message = f"{len(rows)} rows with a senseless voltage were left out, first {voltage_v[rows[0]]:g} V"
        readings.note("ROWS_SKIPPED", f"{message} in row {readings.line(rows[0])}.")
        readings.keep(~np.isin(readings.columns["line"], readings.columns["line"][rows]))


def report_open_units(readings: Readings, in_millivolts: bool) -> None:
    if "current" in readings.unitless and (in_millivolts or np.abs(readings.columns["current"]).max() > 1000):
        flags = f"{readings.unit_flag('current', 'mA')} or {readings.unit_flag('current', 'A')}"
        raise readings.error(f"the current has no unit, and may well be in mA; pass {flags}")
    assumed = [
        f"{quoted(readings.headers[role])} in {unit}"
        for role, unit in (("time", "s"), ("current", "A"))
        if role in readings.unitless and role in readings.headers
    ]
    if assumed:
        message = f"The file states no unit, so {' and '.join(assumed)} is assumed; --unit NAME=UNIT gives another."
        readings.note("UNIT_ASSUMED", message)


def mend_optional_columns(readings: Readings) -> None:
    """Drop columns that are empty or senseless, and fill the holes in steps and cycles."""
    columns = readings.columns
    for role in [role for role, values in columns.items() if values.dtype.kind == "f" and np.isnan(values).all()]:
        del columns[role]
    for role in {"step", "cycle", "phase", "cell"} & columns.keys():
        fill_forward(values := columns[role], np.isnan(values))
        if (np.abs(values) > 2**24).any() or (values != np.round(values)).any():
            header = quoted(readings.headers.get(role, role))
            readings.note("COLUMN_IGNORED", f"Column {header} does not hold whole numbers, and was not used.")
            del columns[role]
    if (cell := columns.pop("cell", None)) is not None and (others := np.flatnonzero(cell != cell[0])).size:
        problem = f"column {quoted(readings.headers['cell'])} names a second cell; export one cell to a file"
        raise readings.error(problem, int(others[0]))
    if (temperature_c := columns.get("temperature")) is not None:
        if "temperature" in readings.unitless and np.nanmedian(temperature_c[:10_000]) > KELVIN_FLOOR:
            temperature_c -= ZERO_CELSIUS_K
            readings.note("UNIT_FOUND", f"Column {quoted(readings.headers['temperature'])} was read as kelvin.")
        temperature_c[(temperature_c < -150) | (temperature_c > 1200)] = np.nan
