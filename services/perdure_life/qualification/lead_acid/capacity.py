"""Each cell's end of life, from its 3-hour capacities and their re-tests (4, 5.2)."""

import numpy as np

from perdure.models.ageing_data import Floats
from perdure.models.constants import BAE
from perdure.requirements import num
from perdure.v1 import qualification_lead_acid_pb2 as pb
from perdure.v1.qualification_common_pb2 import QualificationSeries
from perdure_life.qualification.checklist import AT_LEAST, BELOW, holds
from perdure_life.qualification.fields import given_or
from perdure_life.qualification.lead_acid.plan import CHECK_UP_DAYS
from perdure_life.qualification.measurements import History
from perdure_life.qualification.wording import some
from perdure_life.qualification.workspace import Workspace

END_PERCENT = 80
RETEST_FLOAT_HOURS = 72
_FARTHEST = 2
_LATE = 1.1


def histories(evidence: pb.LeadAcidEvidence, work: Workspace) -> list[History]:
    if not evidence.HasField("capacities"):
        return []
    return work.measurements(evidence.capacities).capacities("Ah", "days", BAE, from_start=False)


def check_up_at(history: History, day: float) -> int | None:
    nearest = int(np.abs(history.times - day).argmin())
    return nearest if abs(history.times[nearest] - day) <= 0.5 else None


def cells(spec: pb.LeadAcidSpec, work: Workspace) -> list[pb.LeadAcidCell]:
    found, hasty, untried = [], [], []
    for history in histories(spec.evidence, work):
        percent, cell = 100 * history.values / spec.rated_capacity_ah, pb.LeadAcidCell(cell=history.cell)
        retested = set()
        for retest in spec.evidence.retests:
            if retest.cell == history.cell and (index := check_up_at(history, retest.day)) is not None:
                if holds(retest.float_hours, AT_LEAST, RETEST_FLOAT_HOURS):
                    percent[index] = 100 * retest.capacity_ah / spec.rated_capacity_ah
                    retested.add(index)
                else:
                    hasty.append(f"{history.cell} on day {num(retest.day)}")
        cell.retest_days.extend(history.times[sorted(retested)])
        cell.replaced_percent.extend(100 * history.values[sorted(retested)] / spec.rated_capacity_ah)
        cell.capacity.CopyFrom(QualificationSeries(label=history.cell, times=history.times, values=percent))
        low = next((index for index, value in enumerate(percent) if holds(value, BELOW, END_PERCENT)), None)
        if low is None:
            cell.MergeFrom(pb.LeadAcidCell(extrapolated_days=_extrapolated(history.times, percent)))
        else:
            cell.end_of_life_days = _crossing(history.times, percent, low)
            untried += [] if low in retested else [f"{history.cell} on day {num(history.times[low])}"]
        found.append(cell)
    planned = given_or(spec, "check_up_interval_days", CHECK_UP_DAYS)
    if sparse := [x.cell for x in found if np.diff(x.capacity.times, prepend=0).max() > _LATE * planned]:
        work.warn(
            "CHECK_UP_MISSED",
            f"{some(sparse)} went longer than the planned {num(planned)} days without a capacity test.",
        )
    if hasty:
        work.warn("RETEST_TOO_EARLY", f"A re-test needs 72 h on float first, so these do not count: {some(hasty)}.")
    if untried:
        work.warn(
            "RETEST_ALLOWED",
            f"Below 80% with no valid re-test: {some(untried)}. That ends their life here, but a cell may be only "
            "short of charge: it may be recharged, floated for 72 h at ambient temperature and tested again (5.2).",
        )
    return found


def _crossing(days: Floats, percent: Floats, low: int) -> float:
    """A cell that is below the limit at its first check-up has shown no life at all."""
    if low == 0:
        return 0.0
    share = max(percent[low - 1] - END_PERCENT, 0) / (percent[low - 1] - percent[low])
    return float(days[low - 1] + share * (days[low] - days[low - 1]))


def _extrapolated(days: Floats, percent: Floats) -> float | None:
    """Capacity holds for long and then drops, so only the last check-ups tell, and the steeper line is taken."""
    if days.size < 2 or days[-1] - days[-2] < 1e-3:
        return None
    slope = min(np.polyfit(days[-count:] - days[-1], percent[-count:], 1)[0] for count in (2, 3))
    if slope > -1e-9:
        return None
    end = float(days[-1] + max(percent[-1] - END_PERCENT, 0) / -slope)
    return end if end <= _FARTHEST * days[-1] else None
