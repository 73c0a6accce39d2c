"""Open-circuit voltage against state of charge (TLVT 3.1.3.1 and 4.1.1)."""

from dataclasses import dataclass

import numpy as np

from perdure.errors import InvalidInputError
from perdure.models.notice import Notice
from perdure_lab.reductions import sampling
from perdure_lab.reductions.capacity import SMALLEST_SHARE
from perdure_lab.reductions.log import SECONDS_PER_HOUR, CyclerLog, Integers
from perdure_lab.reductions.steps import CHARGE, Steps, find_rests, find_steps

LEAST_REST_S = 1800.0
MOST_POINTS = 10_000


@dataclass(frozen=True)
class OcvPoint:
    row: int
    soc: float
    ocv_v: float
    removed_ah: float
    rest_s: float
    temperature_c: float | None


@dataclass(frozen=True)
class OcvCurve:
    """Points in the order in which they were measured, joined by straight lines as TLVT 4.1.1 advises."""

    points: tuple[OcvPoint, ...]
    capacity_ah: float
    notices: tuple[Notice, ...]

    def _along(self, known: str, wanted: str, value: float) -> float | None:
        pairs = sorted((getattr(point, known), getattr(point, wanted)) for point in self.points)
        if len(pairs) < 2 or not pairs[0][0] - 1e-9 <= value <= pairs[-1][0] + 1e-9:
            return None
        return float(np.interp(value, *np.array(pairs).T))

    def ocv_at(self, soc: float) -> float | None:
        """None outside the measured range."""
        return self._along("soc", "ocv_v", soc)

    def soc_at(self, ocv_v: float) -> float | None:
        return self._along("ocv_v", "soc", ocv_v)


def _longest_sweep(steps: Steps, rests: Integers) -> Integers:
    """The steps from one recharge to the next that hold the most rests, without the recharge."""
    charged = steps.amounts["charge_ah"]
    recharges = (steps.kind == CHARGE) & (charged > SMALLEST_SHARE * np.ptp(np.append(steps.removed_ah, 0)))
    sweep = np.cumsum(recharges)
    counts = np.bincount(sweep[rests])
    return np.flatnonzero((sweep == len(counts) - 1 - np.argmax(counts[::-1])) & ~recharges)


def ocv_curve(log: CyclerLog, *, least_rest_s: float = LEAST_REST_S, capacity_ah: float | None = None) -> OcvCurve:
    """The voltage at the end of each long rest in a stepwise discharge from full.

    The SOC rests on the cell's actual capacity, which is by default all that the sweep removes.
    """
    if capacity_ah is not None and not 1e-12 <= capacity_ah <= 1e9:
        raise InvalidInputError("capacity_ah", "must lie between 1e-12 and 1e9")
    if least_rest_s < 0:
        raise InvalidInputError("least_rest_s", "must not be negative")
    nothing = Notice("NO_OCV_POINTS", f"The log has no discharge between rests of at least {least_rest_s:g} s.")
    steps = find_steps(log)
    firsts, lasts, rests_s = find_rests(steps)
    long = (rests_s >= 0.99 * least_rest_s) | (firsts == 0)
    if long.sum() < 2:
        return OcvCurve((), 0.0, (nothing,))
    sweep = _longest_sweep(steps, lasts[long])
    long &= np.isin(lasts, sweep)
    before = np.append(0, steps.removed_ah)
    removed_ah = steps.removed_ah - before[sweep[0] : lasts[long][0] + 2].min()
    total_ah = float(removed_ah[sweep].max())
    if long.sum() < 2 or total_ah < 1e-12:
        return OcvCurve((), 0.0, (nothing,))
    if long.sum() > MOST_POINTS:
        raise InvalidInputError("least_rest_s", f"leaves more than {MOST_POINTS:,} rests; raise it")
    capacity_ah = capacity_ah or total_ah
    points = tuple(
        OcvPoint(
            row=row,
            soc=1 - float(removed_ah[step]) / capacity_ah,
            ocv_v=float(log.voltage_v[row]),
            removed_ah=float(removed_ah[step]),
            rest_s=float(rest_s),
            temperature_c=log.temperature_at(row),
        )
        for step, row, rest_s in zip(lasts[long], steps.last_row[lasts[long]].tolist(), rests_s[long], strict=True)
    )
    return OcvCurve(points, capacity_ah, (*steps.notices, *_notices(log, points)))


def _notices(log: CyclerLog, points: tuple[OcvPoint, ...]) -> list[Notice]:
    notices = sampling.check_temperatures(log, [point.row for point in points], "at the end of each rest")
    if len(points) < sampling.OCV_POINTS:
        message = f"The curve has {len(points)} points; TLVT Table E-1 asks for at least {sampling.OCV_POINTS}."
        notices.append(Notice("FEW_OCV_POINTS", message))
    if short := sum(point.rest_s < 0.99 * SECONDS_PER_HOUR for point in points[1:]):
        message = f"{short} rests are shorter than the hour of TLVT 3.1.3.1; check that the voltage had settled."
        notices.append(Notice("SHORT_RESTS", message))
    return notices
