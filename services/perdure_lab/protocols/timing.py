"""How long a regime should take, by following a new cell's state of charge through it."""

import math

import numpy as np

from perdure.errors import InvalidInputError
from perdure.v1.lab_campaign_pb2 import CampaignGroupTiming
from perdure.v1.lab_cell_pb2 import CellRatings
from perdure_lab.drivers.interface import Mode, SetPoint
from perdure_lab.protocols.program import DAY_S, HOUR_S, Drive, Exit, Loop, Move, Program, typical_current_a
from perdure_lab.protocols.regime import Phase, Regime, due_at, is_over
from perdure_lab.protocols.structure import LONGEST_DAYS, MAX_CHECK_UPS

_ROOM_C = 23.0
_FREE_RAMP_K_PER_MIN = 1.0
_TAPER_S = 1800.0
_SETTLING_S = HOUR_S


class _Walk:
    def __init__(self, ratings: CellRatings) -> None:
        self.soc = 0.5
        self.temperature_c = _ROOM_C
        self._ratings = ratings
        curve = [(point.voltage_v, point.soc) for point in ratings.ocv_curve]
        self._curve = np.array(curve or [(ratings.cutoff_voltage_v, 0), (ratings.charge_voltage_v, 1)]).T

    def _soc_at(self, voltage_v: float) -> float:
        if not self._ratings.cutoff_voltage_v < voltage_v < self._ratings.charge_voltage_v:
            return float(voltage_v >= self._ratings.charge_voltage_v)
        return float(np.interp(voltage_v, *self._curve))

    def seconds(self, program: Program) -> float:
        total = 0.0
        for node in program:
            if isinstance(node, Loop):
                total += self._loop_s(node)
            elif isinstance(node, Move):
                span_k, self.temperature_c = abs(node.temperature_c - self.temperature_c), node.temperature_c
                total += span_k / (node.ramp_k_per_min or _FREE_RAMP_K_PER_MIN) * 60 + node.soak_s
            elif isinstance(node, Drive) and not node.balances:
                total += self._drive_s(node)
        return total

    def _loop_s(self, loop: Loop) -> float:
        """Two passes are walked, and the second stands for the rest."""
        for index, node in enumerate(loop.steps):
            # A new cell passes a test of its capacity the first time.
            if isinstance(node, Exit) and node.condition.HasField("capacity_above_share"):
                return self.seconds(loop.steps[:index])
        before = self.soc
        first_s, count = self.seconds(loop.steps), float(loop.count)
        for condition in (node.condition for node in loop.steps if isinstance(node, Exit)):
            if condition.HasField("voltage_below_v") and before > self.soc:
                count = min(count, math.ceil((before - self._soc_at(condition.voltage_below_v)) / (before - self.soc)))
            elif condition.HasField("capacities_agree"):
                count = min(count, condition.capacities_agree.count)
        if count <= 1:
            return first_s
        before = self.soc
        second_s = self.seconds(loop.steps)
        self.soc = min(max(self.soc + (self.soc - before) * (count - 2), 0), 1)
        return first_s + second_s * (count - 1)

    def _drive_s(self, step: Drive) -> float:
        action, ratings = step.action, self._ratings
        if step.at_rest:
            settles = step.drift_v_per_h > 0 or math.isfinite(step.below_c)
            return min(step.duration_s, _SETTLING_S if settles else math.inf)
        if not isinstance(action, SetPoint):
            return step.timeout_s
        current_a = typical_current_a(action, ratings)
        soc_per_s = current_a / ratings.capacity_ah / HOUR_S
        if action.mode is Mode.VOLTAGE:
            goal = self._soc_at(action.value)
            seconds = abs(goal - self.soc) / soc_per_s + _TAPER_S if step.below_a > 0 else math.inf
            self.soc = goal
            return min(seconds, step.duration_s)
        sign = 1 if action.value > 0 and action.mode is not Mode.RESISTANCE else -1
        end_v = step.above_v if sign > 0 else step.below_v
        room = max(sign * (self._soc_at(end_v) - self.soc), 0)
        seconds = min(
            step.duration_s, step.charge_ah / current_a * HOUR_S, room / soc_per_s if math.isfinite(end_v) else math.inf
        )
        self.soc += 0 if step.in_profile else sign * min(seconds * soc_per_s, room)
        return seconds


def time_regime(regime: Regime, ratings: CellRatings) -> CampaignGroupTiming:
    """Manual steps count as no time, a schedule as its longest, and an unramped chamber as 1 K a minute."""
    walk, schedule = _Walk(ratings), regime.group.schedule
    total_s = walk.seconds(regime.program(Phase.INITIAL, 0))
    test_s = walk.seconds(regime.program(Phase.REFERENCE_TEST, 0))
    total_s += test_s
    cycle_s, check_up, days, cycles = math.inf, 0, 0.0, 0.0
    if not is_over(schedule, 0, 0, 0):
        taken = max(regime.group.check_ups, default=1)
        lead_s = walk.seconds(regime.program(Phase.PREPARATION, 0) + regime.program(Phase.HEAT_UP, 0))
        walk.seconds(regime.program(Phase.AGEING, 0))
        cycle_s = max(walk.seconds(regime.program(Phase.AGEING, 0)), 1.0)
        test_s = walk.seconds(regime.program(Phase.REFERENCE_TEST, taken or 1)) or test_s
        if math.isinf(cycle_s) and (schedule.interval_cycles or schedule.total_cycles):
            raise InvalidInputError("schedule", "counts cycles, but the ageing steps have no end of their own")
        while not is_over(schedule, check_up, days, cycles) and check_up < max(
            regime.group.check_ups, default=math.inf
        ):
            check_up += 1
            due = due_at(schedule, check_up)
            by_cycles = due.cycles * cycle_s / DAY_S
            days, cycles = (by_cycles, due.cycles) if by_cycles <= due.days else (due.days, due.days * DAY_S / cycle_s)
            if check_up > MAX_CHECK_UPS or days > LONGEST_DAYS:
                raise InvalidInputError(
                    "schedule", f"comes to more than {MAX_CHECK_UPS:,} reference tests or 100 years"
                )
        total_s += days * DAY_S + (lead_s + test_s) * (1 if schedule.by_calendar else check_up)
    total_s += walk.seconds(regime.program(Phase.FINAL, check_up))
    if not total_s <= 2 * LONGEST_DAYS * DAY_S:
        raise InvalidInputError("protocol", "would take more than 200 years")
    return CampaignGroupTiming(
        reference_test_hours=test_s / HOUR_S,
        cycle_hours=cycle_s / HOUR_S if math.isfinite(cycle_s) else 0,
        check_up_count=len(regime.group.check_ups) or check_up + 1,
        total_days=total_s / DAY_S,
    )
