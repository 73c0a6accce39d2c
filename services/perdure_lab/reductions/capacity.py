"""The capacity and energy of each discharge (TLVT 3.1.2.1 and 4.1.2)."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from perdure.errors import InvalidInputError
from perdure.models.notice import Notice
from perdure_lab.reductions import sampling
from perdure_lab.reductions.log import SECONDS_PER_DAY, CyclerLog
from perdure_lab.reductions.steps import CHARGE, DISCHARGE, REST, Steps, find_steps, runs

SETTLED_SPREAD = 0.02  # TLVT 3.1.2.1: three successive capacities within a total spread of 2%
SMALLEST_SHARE = 0.05  # of the largest discharge; anything less is a pulse
MOST_DISCHARGES = 100_000
_LONGEST_PULSE_S = 120.0
_SAME_CUTOFF_V = 0.05
_SAME_RATE = 0.1
CHARGE_NOT_LOGGED = Notice(
    "CHARGE_NOT_LOGGED", "No charge precedes the discharge; the cell is taken to have been full."
)


@dataclass(frozen=True)
class Discharge:
    """Discharge steps that follow each other without a pause. Rows count from 0, and `last_row` is included."""

    first_row: int
    last_row: int
    cycle: int
    start_s: float
    duration_s: float
    capacity_ah: float  # by the instrument's counter where there is one
    integrated_capacity_ah: float
    energy_wh: float
    current_a: float  # negative: the level at which most of the charge flowed
    end_voltage_v: float
    temperature_c: float | None  # at the start
    charged_to_v: float | None  # where the charge before it ended, if only rest and pulses lie between
    rest_before_s: float  # since the last charge or discharge, or else since the record began
    opens_record: bool  # no charge or discharge precedes it since the start of the log, or since a break
    cut_off: bool  # the log ends or breaks while it runs


@dataclass(frozen=True)
class Capacities:
    """Every discharge but the pulses. `capacity_ah` is the mean of the final two full ones, or None without any."""

    discharges: tuple[Discharge, ...]
    full: tuple[Discharge, ...]
    capacity_ah: float | None
    energy_wh: float | None
    settled: bool
    notices: tuple[Notice, ...]


def _main_current_a(log: CyclerLog, first: int, last: int) -> float:
    """The median current by charge, which a long constant-voltage tail does not move."""
    current = log.current_a[first : last + 1]
    moved = np.cumsum(np.abs(current) * np.diff(log.time_s[first : last + 1], prepend=log.time_s[first]))
    order = np.argsort(current)
    weights = np.cumsum(np.diff(moved, prepend=0)[order])
    return float(current[order[np.searchsorted(weights, weights[-1] / 2)]])


def find_discharges(log: CyclerLog, steps: Steps | None = None) -> tuple[Discharge, ...]:
    steps = find_steps(log) if steps is None else steps
    if not len(steps):
        return ()
    breaks = (0, *log.breaks)
    firsts, lasts = runs(steps.kind + 4 * np.cumsum(np.isin(steps.first_row, log.breaks)))
    kinds = steps.kind[firsts]
    amounts = {name: np.add.reduceat(values, firsts) for name, values in steps.amounts.items()}
    integrated = np.add.reduceat(steps.integrated["discharge_ah"], firsts)
    smallest = SMALLEST_SHARE * amounts["discharge_ah"][kinds == DISCHARGE].max(initial=0)
    moved_ah = np.maximum(amounts["discharge_ah"], amounts["charge_ah"])
    # However little a top-up adds, it leaves the cell full; and whatever outlasts a pulse leaves it less than full.
    top_v = float(log.voltage_v.max())
    topped = (kinds == CHARGE) & (log.voltage_v[steps.last_row[lasts]] >= top_v - _margin_v(top_v))
    lasting = (steps.end_s[lasts] - steps.start_s[firsts] > _LONGEST_PULSE_S) & (moved_ah > smallest / 25)
    events = np.flatnonzero((kinds != REST) & ((moved_ah > smallest) | topped | lasting))
    if len(events) > 2 * MOST_DISCHARGES:
        raise InvalidInputError("rows", f"hold more than {MOST_DISCHARGES:,} discharges; select fewer")
    found, previous, after_charge = [], -1, False
    for run in events:
        first, last = int(steps.first_row[firsts[run]]), int(steps.last_row[lasts[run]])
        begins = breaks[bisect_right(breaks, first) - 1]
        opens = previous < begins
        if kinds[run] == DISCHARGE and moved_ah[run] > smallest:
            found.append(
                Discharge(
                    first_row=first,
                    last_row=last,
                    cycle=int(steps.cycle[firsts[run]]),
                    start_s=float(steps.start_s[firsts[run]]),
                    duration_s=float(steps.end_s[lasts[run]] - steps.start_s[firsts[run]]),
                    capacity_ah=float(amounts["discharge_ah"][run]),
                    integrated_capacity_ah=float(integrated[run]),
                    energy_wh=float(amounts["discharge_wh"][run]),
                    current_a=_main_current_a(log, first, last),
                    end_voltage_v=float(log.voltage_v[last]),
                    temperature_c=log.temperature_at(first),
                    charged_to_v=float(log.voltage_v[previous]) if after_charge and not opens else None,
                    rest_before_s=log.elapsed_s(first) - log.elapsed_s(begins if opens else previous),
                    opens_record=opens,
                    cut_off=last == len(log) - 1 or breaks[bisect_right(breaks, last + 1) - 1] > last,
                )
            )
        previous, after_charge = last, bool(kinds[run] == CHARGE)
    return tuple(found)


def same_rate(first_a: float, second_a: float) -> bool:
    return abs(abs(first_a) - abs(second_a)) <= _SAME_RATE * max(abs(first_a), abs(second_a))


def _margin_v(voltage_v: float) -> float:
    return _SAME_CUTOFF_V * max(1.0, abs(voltage_v) / 3)


def reaches(discharge: Discharge, cutoff_v: float) -> bool:
    """Whether a discharge ended at the cut-off. A slow logger misses the last, steep part, hence the margin."""
    return discharge.end_voltage_v <= cutoff_v + _margin_v(cutoff_v)


def from_full(discharges: Sequence[Discharge]) -> list[Discharge]:
    """Those that follow a full charge closely. What a cell retains after storage is not its capacity.

    Only where no charge at all was recorded is a discharge that opens a record taken to start from full.
    """
    tops = [each.charged_to_v for each in discharges if each.charged_to_v is not None]
    if not tops:
        return [each for each in discharges if each.opens_record]
    top_v = float(np.quantile(tops, 0.75, method="higher"))
    return [
        each
        for each in discharges
        if each.charged_to_v is not None
        and each.charged_to_v >= top_v - _margin_v(top_v)
        and each.rest_before_s < SECONDS_PER_DAY
    ]


def measure_capacity(
    log: CyclerLog, *, cutoff_voltage_v: float | None = None, current_a: float | None = None
) -> Capacities:
    """The capacity of a reference test. A full discharge runs from a charge to the cut-off, by default the lowest
    voltage at which any ended; where rates differ, those at `current_a` count, by default the last one's rate.
    """
    steps = find_steps(log)
    discharges = find_discharges(log, steps)
    notices = list(steps.notices)
    if cutoff_voltage_v is None:
        cutoff_voltage_v = min((each.end_voltage_v for each in discharges), default=0.0)
        deepest = [each for each in discharges if reaches(each, cutoff_voltage_v)]
        if len(deepest) == 1 and deepest[0].cut_off:
            message = f"The record ends on discharge, at {cutoff_voltage_v:.3g} V; check that this is the cut-off."
            notices.append(Notice("DISCHARGE_MAY_BE_CUT_OFF", message))
    full = from_full([each for each in discharges if reaches(each, cutoff_voltage_v)])
    if full:
        rate_a = full[-1].current_a if current_a is None else current_a
        if current_a is None and not all(same_rate(each.current_a, rate_a) for each in full):
            notices.append(
                Notice("SEVERAL_RATES", f"The full discharges differ in rate; those at {-rate_a:.4g} A are used.")
            )
        full = [each for each in full if same_rate(each.current_a, rate_a)]
    if not full:
        notices.append(Notice("NO_FULL_DISCHARGE", "No discharge runs from a charge to the cut-off voltage."))
        return Capacities(discharges, (), None, None, False, tuple(notices))
    if full[-1].charged_to_v is None:
        notices.append(CHARGE_NOT_LOGGED)
    final = [each.capacity_ah for each in full[-3:]]
    spread = (max(final) - min(final)) / float(np.mean(final))
    if spread > SETTLED_SPREAD:
        notices.append(
            Notice(
                "CAPACITY_NOT_SETTLED",
                f"The last {len(final)} capacities spread over {spread:.1%}; TLVT 3.1.2.1 asks for three within 2%.",
            )
        )
    notices += sampling.check_discharges(log, [(each.first_row, each.last_row) for each in full[-2:]])
    return Capacities(
        discharges,
        tuple(full),
        float(np.mean([each.capacity_ah for each in full[-2:]])),
        float(np.mean([each.energy_wh for each in full[-2:]])),
        len(final) == 3 and spread <= SETTLED_SPREAD,
        tuple(notices),
    )
