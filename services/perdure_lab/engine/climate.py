"""A cohort's chamber: its safety checks, its ramps and soaks, and the order that waits for it."""

import math
from typing import NamedTuple

from perdure_lab.drivers.interface import ChamberSample
from perdure_lab.engine.positions import CohortPosition
from perdure_lab.engine.surroundings import Surroundings
from perdure_lab.protocols.program import HOUR_S, Move
from perdure_lab.protocols.regime import HUMIDITY_TOLERANCE_PERCENT

_RAMP_STEP_K = 0.25
_SET_POINT_SLACK_K = 0.3
_SETTLE_S = 5.0
_OFFSET_PATIENCE_S = 1800.0
_LONGEST_APPROACH_S = 12 * HOUR_S


class ClimateOrder(NamedTuple):
    """Without a temperature, stand by."""

    temperature_c: float | None
    humidity_percent: float | None = None
    ticket: int = 0


class Climate:
    """For cells in the room, `chamber` is empty and the condition always holds."""

    def __init__(self, around: Surroundings, chamber: str, tolerance_k: float, position: CohortPosition) -> None:
        self.chamber = chamber
        self.order: ClimateOrder | None = None
        self.in_tolerance = not chamber
        self.stopped = False
        self.protected = False
        self.unreachable = False
        self._around = around
        self._tolerance_k = tolerance_k
        self._position = position
        self._sent: ClimateOrder | None = None
        self._sent_s = self._outside_s = 0.0
        self._ramp: tuple[float, float, int] | None = None  # from which temperature, since when, under which ticket

    def sound(self, kind: str, problem: str, *, stop: bool = True) -> None:
        message = f"Chamber {self.chamber}: {problem}."
        self._around.alarms.sound(kind, message, chambers=[self.chamber], stop_chambers=stop)

    def observe(self, sample: ChamberSample, now: float) -> None:
        position, sent = self._position, self._sent
        position.temperature_c = sample.temperature_c
        humid = position.target_percent is None or (
            sample.humidity_percent is not None
            and abs(sample.humidity_percent - position.target_percent) <= HUMIDITY_TOLERANCE_PERCENT
        )
        near = position.target_c is not None and abs(sample.temperature_c - position.target_c) <= self._tolerance_k
        self.in_tolerance = near and humid and sample.running
        settled = self.order is None and not self.stopped and (sent is None or now - self._sent_s >= _SETTLE_S)
        asked_c = sent.temperature_c if sent else None
        if sample.alarms:
            self.sound("CHAMBER", f"its controller reports {', '.join(sample.alarms)}")
        elif settled and not sample.running and (position.running or asked_c is not None):
            self.sound("CHAMBER", "it has stopped")
        elif settled and asked_c is not None and abs(sample.set_point_c - asked_c) > _SET_POINT_SLACK_K:
            self.sound("CHAMBER", f"it is set to {sample.set_point_c:g} °C, not to {asked_c:g} °C")
        elif settled and asked_c is not None:
            position.running = True
        elif settled and sent is None and position.target_c is not None and position.move is None:
            self._hold_target(now)

    def carried_out(self, order: ClimateOrder, now: float) -> None:
        self._sent, self._sent_s, self.unreachable = order, now, False
        if self.order is order:
            self.order = None

    def _intend(self, command: str, now: float) -> int:
        return self._around.journal.intend(now, f"chamber {self.chamber}", command)

    def _hold_target(self, now: float) -> None:
        target_c, percent = self._position.target_c, self._position.target_percent
        self.order = ClimateOrder(target_c, percent, self._intend(f"hold {target_c:g} °C", now))

    def stop(self, stopped: bool, now: float) -> None:
        """Put the chamber on standby, or let it go back to its target."""
        if stopped != self.stopped and self.chamber:
            self.stopped, self._ramp, self._position.running = stopped, None, False
            if stopped:
                self.in_tolerance = False
                self.order = ClimateOrder(None, None, self._intend("stand by", now))
            elif self._position.target_c is not None and self._position.move is None:
                self._hold_target(now)

    def pause_move(self) -> None:
        self._ramp = None

    def begin_move(self, number: int, move: Move) -> None:
        position = self._position
        position.move, position.arrived, position.soaked_s, self._ramp = number, False, 0.0, None
        # Whether it is there is for the next reading to say.
        self.in_tolerance &= (position.target_c, position.target_percent) == (move.temperature_c, move.humidity_percent)
        position.target_c, position.target_percent = move.temperature_c, move.humidity_percent

    def steer(self, move: Move, now: float) -> bool:
        """Send the next set-point of the ramp, and say whether the soak is over."""
        position = self._position
        if self._ramp is None:
            humidity = "" if move.humidity_percent is None else f", {move.humidity_percent:g}% RH"
            rate = f" at {move.ramp_k_per_min:g} K/min" if move.ramp_k_per_min else ""
            self._outside_s = now
            ticket = self._intend(f"go to {move.temperature_c:g} °C{humidity}{rate}", now)
            self._ramp = (move.temperature_c if position.temperature_c is None else position.temperature_c, now, ticket)
        from_c, since_s, ticket = self._ramp
        span_k = move.temperature_c - from_c
        ramp_s = abs(span_k) / move.ramp_k_per_min * 60 if move.ramp_k_per_min else 0.0
        set_c = move.temperature_c
        if now - since_s < ramp_s and abs(span_k) > _RAMP_STEP_K:
            steps = math.floor((now - since_s) / 60 * move.ramp_k_per_min / _RAMP_STEP_K)
            set_c = round(from_c + math.copysign(steps * _RAMP_STEP_K, span_k), 1)
        if (latest := self.order or self._sent) is None or latest[:2] != (set_c, move.humidity_percent):
            self.order = ClimateOrder(set_c, move.humidity_percent, ticket)
        if not (self.in_tolerance and self.order is None and set_c == move.temperature_c):
            self._outside_s = now
        else:
            # At the very edge of the tolerance, the next reading might lie outside it again.
            well_inside = abs((position.temperature_c or 0.0) - set_c) <= self._tolerance_k / 2
            position.arrived |= well_inside or now - self._outside_s >= _OFFSET_PATIENCE_S
        if not position.arrived and now - since_s > ramp_s + _LONGEST_APPROACH_S:
            self.sound("CHAMBER", f"it has not reached {move.temperature_c:g} °C in {(now - since_s) / HOUR_S:.0f} h")
        return position.arrived and self.in_tolerance and position.soaked_s >= move.soak_s - 1e-3
