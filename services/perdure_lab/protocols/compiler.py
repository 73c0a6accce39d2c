"""Turns a protocol's steps into a program."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from perdure.v1 import lab_protocol_pb2 as pb
from perdure.v1.lab_cell_pb2 import Cell
from perdure_lab.drivers.interface import Capabilities, Mode, SetPoint
from perdure_lab.protocols.program import (
    DAY_S,
    HEADROOM,
    HOUR_S,
    MARGIN_V,
    PULSE_S,
    Drive,
    Exit,
    Loop,
    Manual,
    Move,
    Node,
    Program,
    Schedule,
    describe,
    resting,
    typical_current_a,
)

_NO_VOLTAGE = ("voltage_above_v", "voltage_below_v", "drift_below_v_per_h")


def needs_voltage(step: pb.ProtocolStep) -> bool:
    return bool(step.measures) or any(step.until.HasField(name) for name in _NO_VOLTAGE)  # type: ignore[arg-type]


def current_of(step: pb.ProtocolStep, cell: Cell) -> float:
    return step.current_a or step.c_rate * cell.ratings.capacity_ah


@dataclass(frozen=True)
class Compiler:
    """`condition` is the move that a chamber step without a temperature stands for."""

    cell: Cell
    capabilities: Capabilities
    condition: Move | None

    def compile(self, steps: Sequence[pb.ProtocolStep]) -> Program:
        return tuple(self._node(step, steps[index - 1] if index else None) for index, step in enumerate(steps))

    def _node(self, step: pb.ProtocolStep, previous: pb.ProtocolStep | None) -> Node:
        match step.WhichOneof("action"):
            case "loop":
                return Loop(step.label or "A loop", self.compile(step.loop.steps), step.loop.count)
            case "exit_if":
                return Exit(step.exit_if)
            case "manual":
                return Manual(step.manual.instruction)
            case "chamber":
                return self._move(step)
            case "profile":
                return self._profile(step)
            case "schedule":
                action = Schedule(step.schedule)
                label, measures = step.label or describe(action), tuple(step.measures)
                return Drive(
                    label, action, step.sample_interval_s or 1.0, timeout_s=step.until.duration_s, measures=measures
                )
            case _:
                return self._drive(step, self._action(step, previous))

    def _move(self, step: pb.ProtocolStep) -> Move:
        asked = step.chamber
        humidity = asked.humidity_percent if asked.HasField("humidity_percent") else None
        temperature = asked.temperature_c
        if not asked.HasField("temperature_c") and self.condition:
            temperature = self.condition.temperature_c
            humidity = self.condition.humidity_percent if humidity is None else humidity
        label = step.label or f"chamber to {temperature:g} °C"
        return Move(label, temperature, humidity, asked.ramp_k_per_min, asked.soak_s)

    def _profile(self, step: pb.ProtocolStep) -> Loop:
        body, label = [], step.label or "power profile"
        for segment in step.profile.segments:
            action = self._set_point(Mode.POWER, segment.power_w, step) if segment.power_w else self._rest(False)
            sample_s = step.sample_interval_s or segment.duration_s
            at_rest = not segment.power_w
            body.append(Drive(label, action, sample_s, at_rest, duration_s=segment.duration_s, in_profile=True))
        if current_a := step.profile.balance_c_rate * self.cell.ratings.capacity_ah:
            action = self._set_point(Mode.CURRENT, current_a, step)
            body.append(Drive(f"{label}, balancing", action, PULSE_S, balances=True, in_profile=True))
        return Loop(label, tuple(body), step.profile.repeats or 1)

    def _rest(self, open_circuit: bool) -> SetPoint | None:
        return None if open_circuit or Mode.CURRENT not in self.capabilities.modes else resting(self.cell)

    def _action(self, step: pb.ProtocolStep, previous: pb.ProtocolStep | None) -> SetPoint | None:
        match step.WhichOneof("action"):
            case "rest":
                blind = needs_voltage(step) and not self.capabilities.measures_when_off
                return self._rest(step.rest.open_circuit and not blind)
            case "voltage_v":
                before_a = abs(current_of(previous, self.cell)) if previous else 0.0
                return self._set_point(Mode.VOLTAGE, step.voltage_v, step, before_a)
            case "power_w":
                return self._set_point(Mode.POWER, step.power_w, step)
            case "resistance_ohm":
                return self._set_point(Mode.RESISTANCE, step.resistance_ohm, step)
            case _:
                return self._set_point(Mode.CURRENT, current_of(step, self.cell), step)

    def _set_point(self, mode: Mode, value: float, step: pb.ProtocolStep, usual_a: float = 0.0) -> SetPoint:
        """Compliance lies just outside the rated window, so that a step can reach its end, and inside the limits."""
        ratings, limits = self.cell.ratings, self.cell.limits
        low_v = max(ratings.cutoff_voltage_v - MARGIN_V, (ratings.cutoff_voltage_v + limits.min_voltage_v) / 2)
        high_v = min(ratings.charge_voltage_v + MARGIN_V, (ratings.charge_voltage_v + limits.max_voltage_v) / 2)
        if mode is not Mode.VOLTAGE:
            # Should the service die, the instrument then stops at the step's own end.
            low_v = max(low_v, step.until.voltage_below_v - MARGIN_V)
            high_v = max(min(high_v, (step.until.voltage_above_v or math.inf) + MARGIN_V), low_v)
        if mode is Mode.VOLTAGE:
            limit_a = min(limits.max_charge_current_a, limits.max_discharge_current_a)
        else:
            charging = value > 0 and mode is not Mode.RESISTANCE
            limit_a = limits.max_charge_current_a if charging else limits.max_discharge_current_a
        most_a = step.max_c_rate * ratings.capacity_ah or min(usual_a or math.inf, HEADROOM * limit_a)
        return SetPoint(mode, value, low_v, high_v, abs(value) if mode is Mode.CURRENT else most_a)

    def _drive(self, step: pb.ProtocolStep, action: SetPoint | None) -> Drive:
        until, ratings, at_rest = step.until, self.cell.ratings, step.HasField("rest")

        def given(name: str, scale: float = 1.0) -> list[float]:
            return [getattr(until, name) * scale] if until.HasField(name) else []  # type: ignore[arg-type]

        above, below = given("voltage_above_v"), given("voltage_below_v")
        duration_s, timeout_s = until.duration_s or math.inf, math.inf
        if not until.duration_s:
            if action and not at_rest and action.mode is not Mode.VOLTAGE:
                # At the edge of the window the instrument gives way, and no other end might ever come.
                if action.value > 0 and action.mode is not Mode.RESISTANCE:
                    above.append(ratings.charge_voltage_v)
                else:
                    below.append(ratings.cutoff_voltage_v)
            timeout_s = self._timeout_s(None if at_rest else action, waits_for_voltage=bool(above or below))
        usual_s = 0.1 if duration_s <= 5 else 1.0 if duration_s <= PULSE_S else 600.0 if at_rest else 0.0
        return Drive(
            label=step.label or ("rest" if at_rest else describe(action)),
            action=action,
            sample_s=step.sample_interval_s or usual_s,
            at_rest=at_rest,
            duration_s=duration_s,
            above_v=min(above, default=math.inf),
            below_v=max(below, default=-math.inf),
            below_a=max(given("current_below_a") + given("c_rate_below", ratings.capacity_ah), default=-math.inf),
            charge_ah=min(given("charge_ah") + given("capacity_share", ratings.capacity_ah), default=math.inf),
            drift_v_per_h=max(given("drift_below_v_per_h"), default=-math.inf),
            below_c=max(given("temperature_below_c"), default=-math.inf),
            timeout_s=timeout_s,
            measures=tuple(step.measures),
        )

    def _timeout_s(self, action: SetPoint | None, *, waits_for_voltage: bool) -> float:
        """A charge that never ends is the sign of an internal short. Twice the rated charge is more than enough."""
        if action is None:
            return math.inf if waits_for_voltage else 7 * DAY_S
        least_a = min(action.max_current_a, typical_current_a(action, self.cell.ratings))
        tail_s = 12 * HOUR_S if action.mode is Mode.VOLTAGE else HOUR_S
        return 2 * self.cell.ratings.capacity_ah / least_a * HOUR_S + tail_s
