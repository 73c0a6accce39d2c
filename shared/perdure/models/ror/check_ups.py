"""One condition's measurements as the evenly spaced matrix that the regression needs (TLVT B-2.2, D-4)."""

from dataclasses import dataclass

import numpy as np

from perdure.errors import InvalidInputError
from perdure.models.ageing_data import AgeingData, Condition, Floats, Indices, describe_stresses
from perdure.models.ror.fitting import count_pairs
from perdure.models.ror.options import Options

LEAST_CHECK_UPS = 3
LEAST_PAIRS = 3

# In shares of the interval: how far a gap may be from a whole number of intervals, and a check-up from its due time.
_GAP_TOLERANCE = 0.1
_DRIFT_TOLERANCE = 0.25
# With fewer gaps of one interval than this, the schedule itself has changed.
_LEAST_SHARE_OF_SINGLE_GAPS = 0.7
_MOST_ENTRIES = 20_000_000


@dataclass(frozen=True, eq=False)
class CheckUps:
    """`values` is cells by check-ups, with NaN for what was not measured. Times are in the data's unit."""

    values: Floats
    interval: float
    #: The time from which life counts, and the intervals from there to the first column.
    start: float = 0.0
    lead: float = 0.0
    #: The furthest that a check-up lies from its due time, in intervals.
    drift: float = 0.0

    @property
    def span(self) -> float:
        """The intervals from `start` to the last check-up."""
        return self.lead + int(self.values.shape[1]) - 1

    @property
    def pair_count(self) -> int:
        return count_pairs(self.values)

    def time_of(self, column: int) -> float:
        return self.start + (self.lead + column) * self.interval


def arrange(data: AgeingData, condition: Condition, options: Options) -> CheckUps | None:
    """None if too little is left to fit. Cells that were measured only once are left out, as D-4 says."""
    rows = condition.rows
    cell = data.cell_index[rows]
    rows = rows[np.bincount(cell)[cell] > 1]
    time = data.time[rows]
    rows = rows[(time >= (options.window_start or 0)) & (time <= (options.window_end or np.inf))]
    rows = rows[np.lexsort((data.time[rows], data.cell_index[rows]))]
    if not rows.size:
        return None
    start = float(data.time[rows].min()) if options.window_start else 0.0
    rows = _after_skipping(data, rows, options.skip_first)
    time, cell = data.time[rows], np.unique(data.cell_index[rows], return_inverse=True)[1]
    same_cell = np.diff(cell) == 0
    if np.unique(time).size < LEAST_CHECK_UPS or same_cell.sum() < LEAST_PAIRS:
        return None
    grid = _grid(time, same_cell)
    if grid is None:
        raise InvalidInputError("time", _uneven(time, cell, data, condition))
    interval, step, drift = grid
    shape = (cell[-1] + 1, step.max() + 1)
    if shape[0] * shape[1] > _MOST_ENTRIES:
        raise InvalidInputError("dataset", f"{shape[0]} cells by {shape[1]} check-ups are more than this method takes")
    values = np.full(shape, np.nan)
    values[cell, step] = data.value[rows]
    lead = float(time.min() - start) / interval
    if lead > 2 * shape[1]:
        raise InvalidInputError(
            "time",
            f"the check-ups used begin at {time.min():g} {data.time_unit}, too late to carry the path back to "
            f"{start:g}; count time from the start of ageing, or start --window at {time.min():g}",
        )
    return CheckUps(values, interval, start, lead, drift) if count_pairs(values) >= LEAST_PAIRS else None


def _after_skipping(data: AgeingData, rows: Indices, skipped: int) -> Indices:
    """Drop the first check-ups. Their spacing is free, as that of formation cycles often is."""
    time = data.time[rows]
    gaps = np.diff(time)[np.diff(data.cell_index[rows]) == 0]
    if not skipped or not gaps.size:
        return rows
    times = np.unique(time)
    # Times that differ by less than half the shortest gap within a cell are one check-up.
    firsts = times[np.diff(times, prepend=-np.inf) > gaps.min() / 2]
    return rows[time >= firsts[skipped]] if skipped < firsts.size else rows[:0]


def _grid(time: Floats, same_cell: np.ndarray) -> tuple[float, Indices, float] | None:
    """The interval, each time's step and the largest drift; None if the times are uneven."""
    gaps = np.diff(time)[same_cell]
    usual = np.quantile(gaps, 0.5, method="lower")
    if gaps.min() <= usual / 2 or np.ptp(time) / _MOST_ENTRIES > usual:
        return None
    multiples = np.rint(gaps / usual)
    interval = float(gaps.sum() / multiples.sum())
    place = (time - time.min()) / interval
    step = np.rint(place).astype(np.intp)
    drift = float(np.abs(place - step).max())
    jumps = np.diff(np.unique(step))
    steady = (jumps == 1).mean() >= _LEAST_SHARE_OF_SINGLE_GAPS or jumps.sum() == jumps.size + 1
    on_time = drift <= _DRIFT_TOLERANCE and np.abs(gaps / interval - multiples).max() <= _GAP_TOLERANCE
    return (interval, step, drift) if steady and on_time else None


def _uneven(time: Floats, cell: Indices, data: AgeingData, condition: Condition) -> str:
    longest = time[cell == np.bincount(cell).argmax()]
    # If the longest series is even in itself, the cells disagree with each other.
    times = longest if np.ptp(np.diff(longest)) > _GAP_TOLERANCE * np.diff(longest).min() else np.unique(time)
    shown = ", ".join(f"{t:.4g}" for t in times[:10]) + (", ..." if times.size > 10 else "")
    where = f" at {describe_stresses(condition.stresses)}" if condition.stresses else ""
    return (
        f"the check-ups{where} are unevenly spaced ({shown} {data.time_unit}), and the TLVT method (ror) needs equal "
        "intervals; use --method joint, which takes any times, or choose an even stretch with --window or --skip-first"
    )
