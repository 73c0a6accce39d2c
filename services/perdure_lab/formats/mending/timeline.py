"""A test time that never runs backwards, from whatever times a file has."""

import numpy as np

from perdure_lab.formats.readings import GAPS_UNKNOWN, Readings, fill_forward
from perdure_lab.reductions.log import SECONDS_PER_DAY, SECONDS_PER_HOUR, Floats, Integers

_GLITCH_ROWS = 5
_MOST_RESTARTS = 200
_MOST_FALLS = 200_000
_DISORDER = "the time runs backwards here and in many more places; sort the rows by time, one cell to a file"


def _falls(time_s: Floats) -> Integers:
    return np.flatnonzero(time_s[1:] < time_s[:-1]) + 1


def _usual_interval_s(time_s: Floats, row: int) -> float:
    intervals = np.diff(time_s[max(row - 10, 0) : row + 10])
    return float(np.median(intervals[intervals > 0])) if (intervals > 0).any() else 0.0


def _add_from(time_s: Floats, rows: Integers, amounts: Floats) -> None:
    """Add each amount to the times from its row on."""
    shifts = np.zeros(len(time_s))
    shifts[rows] = amounts
    time_s += np.cumsum(shifts, out=shifts)


def _chain_steps(readings: Readings) -> None:
    """The test time from times that begin again in each step, with the gaps that the clock shows."""
    step_s = readings.columns["step_time"]
    fill_forward(step_s, np.isnan(step_s))
    rows = _falls(step_s)
    # A step may also be so short that the next one's first time is the larger.
    changes = np.flatnonzero(readings.step_changes())
    if len(rows) > 0.5 * len(changes):
        rows = changes
    readings.columns["time"] = time_s = step_s.copy()
    _add_from(time_s, rows, step_s[rows - 1])


def choose_time(readings: Readings) -> None:
    columns = readings.columns
    clock = columns.get("clock")
    dates_only = clock is not None and not np.nansum(clock % SECONDS_PER_DAY)
    if "time" in columns and clock is None and columns["time"][0] > 6e8:  # Unix time, in seconds or milliseconds
        columns["clock"] = clock = columns.pop("time")
        clock /= 1000 if clock[0] > 1e11 else 1
        readings.unitless.discard("time")
    elif clock is not None and dates_only and "time" in columns and columns["time"].max() <= SECONDS_PER_DAY:
        fill_forward(clock, np.isnan(clock))
        if np.ptp(clock) > 0 and np.isin(np.flatnonzero(np.diff(clock)) + 1, _falls(columns["time"])).any():
            clock += columns.pop("time")  # a date and a time of day, in two columns
            dates_only = False
    if "time" in columns:
        falls = _falls(columns["time"])
        if "step_time" not in columns and len(falls) >= 2 and _resets_by_step(readings, falls):
            columns["step_time"] = columns.pop("time")
            readings.note("STEP_TIME_ONLY", "The time begins again in each step; the steps were put end to end.")
    if "time" in columns:
        return
    if "step_time" in columns and not np.isnan(columns["step_time"]).all():
        readings.unitless |= {"time"} if "step_time" in readings.unitless else set()
        _chain_steps(readings)
    elif clock is not None:
        if dates_only and len(np.unique(clock)) < len(clock):
            raise readings.error("has dates but no time of day; name the column of times, as in --role time=NAME")
        readings.keep(np.isfinite(clock))
        columns["time"] = columns["clock"] - columns["clock"][0]
        _mend_summer_time(readings)
    else:
        raise readings.error("has no column of times; name it, as in --role time=NAME")


def _resets_by_step(readings: Readings, falls: Integers) -> bool:
    time_s, changes = readings.columns["time"], readings.step_changes()
    if "step" not in readings.columns or not changes[falls].all() or len(falls) < 0.5 * changes.sum():
        return False
    # Neware writes 0 into the first row of each step and then goes on: that is a glitch, not a new count.
    after = time_s[np.minimum(falls + 1, len(time_s) - 1)]
    return bool(np.mean(after < time_s[falls - 1]) > 0.5)


def _mend_summer_time(readings: Readings) -> None:
    """Where the clock is the only time, take out the hour by which it is set, forward or back, on a Sunday night."""
    time_s, clock = readings.columns["time"], readings.columns["clock"]
    intervals = np.diff(time_s)
    rows = np.flatnonzero((intervals < -60) | (np.abs(intervals - SECONDS_PER_HOUR - 900) <= 900))[:_MOST_FALLS] + 1
    # 1 January 1970 was a Thursday.
    nights = ((clock[rows] // SECONDS_PER_DAY) % 7 == 3) & (clock[rows] % SECONDS_PER_DAY <= 4.5 * SECONDS_PER_HOUR)
    for row in rows[nights | (intervals[rows - 1] < 0)][:_MOST_RESTARTS]:
        hour_s, usual_s = np.copysign(SECONDS_PER_HOUR, intervals[row - 1]), _usual_interval_s(time_s, int(row))
        month = np.datetime64(int(clock[row]), "s").astype("datetime64[M]").astype(int) % 12 + 1
        if 0 <= intervals[row - 1] - hour_s <= 2 * usual_s < SECONDS_PER_HOUR and (
            hour_s < 0 or month in (3, 4, 9, 10)
        ):
            time_s[row:] -= hour_s
            clock[row:] -= hour_s
            message = f"The clock was set by {hour_s / 3600:+.0f} h at row {readings.line(row)}; that hour was undone."
            readings.note("CLOCK_CHANGED", message)


def _drop_repeats(readings: Readings) -> None:
    """Rows that an overlapping export wrote twice: the same time and voltage as an earlier row, one after another."""
    time_s, voltage_v = readings.columns["time"], readings.columns["voltage"]
    falls = _falls(time_s)
    if not 0 < len(falls) <= _MOST_RESTARTS:
        return
    keep = np.ones(len(time_s), np.bool_)
    for start, row in zip((0, *falls), falls, strict=False):
        earlier = start + int(np.searchsorted(time_s[start:row], time_s[row]))
        count = min(row - earlier, len(time_s) - row)
        compared = (time_s, voltage_v, readings.columns.get("clock", time_s))
        pairs = [(each[earlier : earlier + count], each[row : row + count]) for each in compared]
        if not any((np.abs(old - new) > 0).any() for old, new in pairs):
            keep[row : row + count] = False
    if not keep.all():
        message = f"{(~keep).sum():,} rows from row {readings.line(np.argmin(keep))} on repeat earlier ones"
        readings.note("ROWS_REPEATED", f"{message}, and were left out.")
        readings.keep(keep)


def _mend_glitches(readings: Readings) -> None:
    """A few rows with a wrong time, after which the time goes on as before."""
    time_s, mended = readings.columns["time"], []
    for row in _falls(time_s)[:_MOST_FALLS].tolist():
        ahead = time_s[row : row + _GLITCH_ROWS + 1]
        if ahead[0] >= time_s[row - 1]:
            continue
        if row >= 2 and time_s[row - 2] <= ahead[0] and ahead[:2].max() < time_s[row - 1]:
            time_s[row - 1] = (time_s[row - 2] + ahead[0]) / 2
            mended.append(row - 1)
        elif (resumed := ahead >= time_s[row - 1]).any() or (len(ahead) == 1 and row > 1):
            ahead[: np.argmax(resumed) or 1] = time_s[row - 1]
            mended.append(row)
    if len(mended) > max(len(time_s) // 5, 2):
        raise readings.error(_DISORDER, mended[0])
    if mended:
        message = f"The time runs backwards in {len(mended)} places, first in row {readings.line(mended[0])}"
        readings.note("TIME_BACKWARDS", f"{message}; those rows were given the time of their neighbours.")


def _mend_restarts(readings: Readings) -> None:
    columns = readings.columns
    time_s = columns["time"]
    falls = _falls(time_s)
    usual_s = np.array([_usual_interval_s(time_s, row) for row in falls[: _MOST_RESTARTS * 20].tolist()])
    if len(usual_s) == len(falls) and time_s.max() < SECONDS_PER_DAY:
        midnight = time_s[falls] + SECONDS_PER_DAY - time_s[falls - 1] <= 3 * usual_s
        _add_from(time_s, falls[midnight], np.full(midnight.sum(), SECONDS_PER_DAY))
        falls, usual_s = falls[~midnight], usual_s[~midnight]
    if len(falls) > min(_MOST_RESTARTS * 20, max(len(time_s) // 10, 1)):
        raise readings.error(_DISORDER, int(falls[0]))
    if not falls.size:
        return
    gaps_s = np.where(time_s[falls] <= 2 * usual_s, np.maximum(time_s[falls], 0), usual_s)
    by_clock = columns["clock"][falls] - columns["clock"][falls - 1] if "clock" in columns else np.nan * gaps_s
    gaps_s = np.where(by_clock >= 0, by_clock, gaps_s)
    _add_from(time_s, falls, time_s[falls - 1] + gaps_s - time_s[falls])
    np.maximum.accumulate(time_s, out=time_s)  # against rounding
    readings.break_lines += columns["line"][falls].tolist()
    if (cycle := columns.get("cycle")) is not None:
        again = falls[cycle[falls] < cycle[falls - 1]]
        _add_from(cycle, again, cycle[again - 1] + 1 - cycle[again])
    message = f"The test time begins again {len(falls)} times, first in row {readings.line(falls[0])}"
    readings.note("TEST_RESTARTED", f"{message}; the parts were joined.")
    if not (by_clock >= 0).all():
        readings.note(GAPS_UNKNOWN, "No clock shows the time between the parts, so they were put end to end.")


def mend_time(readings: Readings) -> None:
    intervals = np.diff(readings.columns["time"][:1000])
    if len(intervals) >= 2 and np.mean(intervals < 0) > 0.5 and not (intervals > 0).any():
        readings.columns = {role: values[::-1].copy() for role, values in readings.columns.items()}
        readings.columns["time"] -= min(readings.columns["time"][0], 0)
        readings.note("TIME_BACKWARDS", "The newest row comes first; the rows were read from the last to the first.")
    if _falls(readings.columns["time"]).size:
        _drop_repeats(readings)
        _mend_glitches(readings)
        _mend_restarts(readings)


def report_gaps(readings: Readings) -> None:
    """A long silence under load, across which the current is integrated on trust."""
    intervals, current_a = np.diff(readings.columns["time"]), readings.columns["current"]
    rows = np.flatnonzero(intervals[1:-1] > 600) + 1
    rows = rows[intervals[rows] > 50 * np.maximum(intervals[rows - 1], intervals[rows + 1])]
    rows = rows[(current_a[rows] * current_a[rows + 1] > 0) & ~np.isin(rows + 1, readings.break_rows())]
    if rows.size and not {"charge_ah", "discharge_ah"} & readings.columns.keys():
        message = f"Nothing was recorded for {intervals[rows[0]] / 3600:.3g} h before row {readings.line(rows[0] + 1)}"
        readings.note("TIME_GAP", f"{message}, while current flowed; it is taken to have flowed throughout.")
