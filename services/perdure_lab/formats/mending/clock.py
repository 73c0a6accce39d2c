"""The instrument's clock: the order of day and month, the start of the test, pauses, and changes of the clock."""

from datetime import UTC, datetime

import numpy as np

from perdure.tables.dates import parse_date
from perdure.tables.limits import quoted
from perdure_lab.formats.readings import GAPS_UNKNOWN, Readings
from perdure_lab.reductions.log import SECONDS_PER_DAY, SECONDS_PER_HOUR, Floats

_LEAST_PAUSE_S = 1800.0
_MOST_PAUSES = 1000
_LATEST_S = 7e9


def _midnights(readings: Readings, given: str) -> dict[str, Floats]:
    """The Unix time of each of the file's dates, in each order that fits nearly all of them."""
    parsed = [parse_date(day) for day in readings.dates]
    fits = {
        order: np.array([moments[order].timestamp() if order in moments else np.nan for moments in parsed])
        for order in ([given] if given else ["dmy", "mdy", "ymd"])
    }
    uses = np.bincount(readings.columns["date"][readings.columns["date"] >= 0], minlength=len(parsed))
    misses = {order: int(uses[np.isnan(days)].sum()) for order, days in fits.items()}
    if given and misses[given] > sum(use for use, moments in zip(uses, parsed, strict=True) if not moments):
        misfit = next(
            day for day, moments in zip(readings.dates, parsed, strict=True) if moments and given not in moments
        )
        raise readings.error(f"the date {quoted(misfit)} does not fit --date-order")
    fits = {order: days for order, days in fits.items() if misses[order] == min(misses.values())}
    if len(fits) > 1:
        fits.pop("ymd", None)  # no instrument writes a two-digit year first
    if "dmy" in fits and readings.dates[0].count(".") == 2:
        fits.pop("mdy", None)
    return fits


def _evidence(readings: Readings, midnights: Floats) -> int:
    """The changes of date that the test runs straight through under an order, less those that go back in time."""
    columns = readings.columns
    rows = np.flatnonzero(columns["date"] >= 0)
    changes = np.flatnonzero(np.diff(columns["date"][rows]))
    before, after = rows[changes], rows[changes + 1]
    clock = [midnights[columns["date"][each]] + columns["clock"][each] for each in (before, after)]
    gaps_s = clock[1] - clock[0]
    timed = "time" in columns and "time" not in readings.unitless
    expected_s = np.maximum(columns["time"][after] - columns["time"][before], 0) if timed else 0
    return int((np.abs(gaps_s - expected_s) < 6 * SECONDS_PER_HOUR).sum() - (gaps_s < -SECONDS_PER_DAY).sum())


def settle_dates(readings: Readings, given: str) -> dict[str, float]:
    """Turn the clock into Unix seconds. If two orders fit, returns what to add to the clock under each."""
    columns, shifts = readings.columns, {}
    if readings.dates:
        fits = _midnights(readings, given or readings.date_order)
        scores = {order: _evidence(readings, days) for order, days in fits.items()}
        fits = {order: days for order, days in fits.items() if scores[order] == max(scores.values())}
        order, midnights = next(iter(fits.items()))
        if all(np.array_equal(days, midnights, equal_nan=True) for days in fits.values()):
            readings.date_order = order if len(fits) == 1 else ""
        else:
            first = int(np.argmax(np.isfinite(midnights)))
            shifts = {each: float(days[first] - midnights[first]) for each, days in fits.items()}
            if "time" not in columns and len(readings.dates) > 1:
                raise readings.error(
                    f"{quoted(readings.dates[0])} may give the day or the month first; pass --date-order"
                )
            if len(readings.dates) > 1:  # the gaps between the dates are as open as their order
                columns["clock"][columns["date"] != first] = np.nan
                readings.note(GAPS_UNKNOWN, "Without --date-order, pauses and restarts cannot be given their length.")
        dated = np.flatnonzero(columns["date"] >= 0)
        columns["clock"][dated] += midnights[columns["date"][dated]]
    columns.pop("date", None)
    if "clock" in columns:
        columns["clock"][~((columns["clock"] > 0) & (columns["clock"] < _LATEST_S))] = np.nan
        if np.isnan(columns["clock"]).all():
            if "time" not in columns and "step_time" not in columns:
                raise readings.error(f"column {quoted(readings.headers['clock'])} holds no dates or times")
            del columns["clock"]
    return shifts


def read_clock(readings: Readings, shifts: dict[str, float]) -> None:
    """Find the start, and where the clock ran on while the test time stood still. The test time stays as it is."""
    if (clock := readings.columns.pop("clock", None)) is None:
        return
    rows = np.flatnonzero(np.isfinite(clock))
    if not rows.size:
        return
    offsets = clock[rows] - readings.columns["time"][rows]
    if len(offsets) >= 3:  # one wrong stamp is no pause
        offsets[1:-1] = np.median([offsets[:-2], offsets[1:-1], offsets[2:]], axis=0)
    if not 0 < offsets[0] < _LATEST_S:
        return
    starts = {order: datetime.fromtimestamp(offsets[0] + shift, UTC) for order, shift in shifts.items()}
    readings.possible_starts = starts
    readings.start_time = None if starts else datetime.fromtimestamp(offsets[0], UTC)
    if starts:
        message = f"{quoted(readings.dates[0])} may give the day or the month first; --date-order settles the start."
        readings.note("DATE_ORDER_UNKNOWN", message)
    if not (clock[rows] % SECONDS_PER_DAY).any():
        return  # dates without a time of day
    jumps = np.diff(offsets)
    at = np.flatnonzero(np.abs(jumps) > _LEAST_PAUSE_S)
    reset = (jumps[at] < 0) | (np.abs(jumps[at] - SECONDS_PER_HOUR) < 60)
    if reset.any():
        first = at[reset][0]
        message = f"The clock was set by {jumps[first] / 3600:+.3g} h near row {readings.line(rows[first + 1])}"
        readings.note("CLOCK_CHANGED", f"{message}; the test time is used, and is not affected.")
    # A clock that is set back as far as it ran ahead was wrong, and the test did not pause.
    paused = at[~reset]
    if (
        paused.size
        and len(at) <= _MOST_PAUSES
        and jumps[at[reset]].sum() > -0.5 * jumps[paused].sum() - 3700 * (jumps[paused].sum() > 7200)
    ):
        readings.pause_lines = {readings.line(rows[index + 1]): float(jumps[index]) for index in paused}
        message = (
            f"The test time stood still {len(paused)} times for {jumps[paused].sum() / 3600:.4g} h in all, first near "
            f"row {readings.line(rows[paused[0] + 1])}. A cell's age includes these pauses."
        )
        readings.note("TEST_PAUSED", message)
