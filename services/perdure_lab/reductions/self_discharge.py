"""The charge that a cell loses on open circuit (TLVT 3.1.3.3 and 4.1.7)."""

from dataclasses import dataclass

import numpy as np

from perdure.errors import InvalidInputError
from perdure.models.notice import Notice
from perdure_lab.reductions import sampling
from perdure_lab.reductions.capacity import Discharge, find_discharges, from_full, reaches
from perdure_lab.reductions.log import SECONDS_PER_DAY, SECONDS_PER_HOUR, CyclerLog
from perdure_lab.reductions.ocv import OcvCurve
from perdure_lab.reductions.steps import find_rests, find_steps

LEAST_STAND_S = 12 * SECONDS_PER_HOUR


@dataclass(frozen=True)
class SelfDischarge:
    """The longest stand of a log. A loss is None where the log lacks what it needs."""

    first_row: int
    last_row: int
    stand_days: float
    start_voltage_v: float  # an hour into the stand, when the cell has relaxed
    end_voltage_v: float
    temperature_c: float | None
    capacity_before_ah: float | None
    loss_ah: float | None  # the capacity before, less what was drawn just before the stand and just after it
    loss_wh: float | None
    lasting_loss_ah: float | None  # the part that a recharge did not bring back
    ocv_loss_ah_per_day: float | None
    notices: tuple[Notice, ...]

    @property
    def loss_ah_per_day(self) -> float | None:
        return self.ocv_loss_ah_per_day if self.loss_ah is None else self.loss_ah / self.stand_days


def _longest_stand(log: CyclerLog) -> tuple[int, int, float]:
    """Its first and last row and its length. The cell may have stood off the instrument, in a break or a pause."""
    steps = find_steps(log)
    firsts, lasts, rests_s = find_rests(steps)
    begins, ends = np.maximum(steps.first_row[firsts] - 1, 0), steps.last_row[lasts]
    candidates = [(int(begins[index]), int(ends[index])) for index in np.argsort(rests_s)[-1:]]
    for row in (row for row in (*log.breaks, *(row for row, _ in log.pauses)) if row > 0):
        rest = int(np.searchsorted(ends, row - 1))
        resting = rest < len(ends) and begins[rest] < row
        candidates.append((int(begins[rest]), max(int(ends[rest]), row)) if resting else (row - 1, row))
    lengths_s = [log.elapsed_s(last) - log.elapsed_s(first) for first, last in candidates]
    if max(lengths_s, default=0) < LEAST_STAND_S:
        raise InvalidInputError("rows", "hold no rest of at least 12 hours, so they are no self-discharge test")
    return *candidates[int(np.argmax(lengths_s))], max(lengths_s)


def _balance(discharges: tuple[Discharge, ...], first: int, last: int) -> tuple[Discharge | None, ...]:
    """The reference discharge, the part before the stand, the residual after it, and the next full discharge."""
    cutoff_v = min((each.end_voltage_v for each in discharges), default=0.0)
    full = from_full([each for each in discharges if reaches(each, cutoff_v)])
    before = [each for each in discharges if each.last_row <= first]
    reference = next((each for each in reversed(full) if each.last_row <= first), None)
    part = before[-1] if before and before[-1] is not reference and before[-1].charged_to_v is not None else None
    residual = next((each for each in discharges if each.first_row >= last), None)
    if residual and (not reaches(residual, cutoff_v) or residual.rest_before_s < LEAST_STAND_S):
        residual = residual if residual.opens_record and reaches(residual, cutoff_v) else None
    later = next((each for each in full if each.first_row >= last and each is not residual), None)
    return reference, part, residual, later


def self_discharge(log: CyclerLog, curve: OcvCurve | None = None) -> SelfDischarge:
    """By the residual discharge after the stand, and by the fall of the voltage if there is an OCV `curve`."""
    first, last, stand_s = _longest_stand(log)
    relaxed = min(int(np.searchsorted(log.time_s, log.time_s[first] + SECONDS_PER_HOUR)), last)
    start_v, end_v = float(log.voltage_v[relaxed]), float(log.voltage_v[last])
    reference, part, residual, later = _balance(find_discharges(log), first, last)
    notices = sampling.check_discharges(log, [(d.first_row, d.last_row) for d in (reference, part, residual) if d])
    loss_ah = loss_wh = by_ocv = None
    if reference and residual:
        drawn = [each for each in (part, residual) if each]
        loss_ah = reference.capacity_ah - sum(each.capacity_ah for each in drawn)
        loss_wh = reference.energy_wh - sum(each.energy_wh for each in drawn)
    else:
        message = "The charge balance needs a full discharge before the stand, and the residual discharge after it."
        notices.append(Notice("NO_RESIDUAL_DISCHARGE", message))
    if curve is not None:
        start_soc, end_soc = curve.soc_at(start_v), curve.soc_at(end_v)
        days = (log.elapsed_s(last) - log.elapsed_s(relaxed)) / SECONDS_PER_DAY
        if start_soc is None or end_soc is None or days <= 0:
            notices.append(Notice("OUTSIDE_OCV_CURVE", "The stand has no two voltages within the OCV curve."))
        else:
            by_ocv = (start_soc - end_soc) * curve.capacity_ah / days
    return SelfDischarge(
        first_row=first,
        last_row=last,
        stand_days=stand_s / SECONDS_PER_DAY,
        start_voltage_v=start_v,
        end_voltage_v=end_v,
        temperature_c=log.temperature_at((first + last) // 2),
        capacity_before_ah=reference.capacity_ah if reference else None,
        loss_ah=loss_ah,
        loss_wh=loss_wh,
        lasting_loss_ah=reference.capacity_ah - later.capacity_ah if reference and later else None,
        ocv_loss_ah_per_day=by_ocv,
        notices=tuple(notices),
    )
