"""A cell on its channel: the order that waits for the output, the safety check of each reading, and their record."""

import math
from collections.abc import Callable
from typing import NamedTuple

from perdure.v1.lab_bench_pb2 import BenchChannel
from perdure.v1.lab_cell_pb2 import Cell
from perdure_lab.drivers.interface import Output, Sample
from perdure_lab.engine.limits import CellLimits
from perdure_lab.engine.positions import CellPosition
from perdure_lab.engine.surroundings import Surroundings
from perdure_lab.protocols.program import Action, Schedule, describe

NOW = -math.inf
SETTLE_S = 1.0  # how long an instrument's status may trail a command


class Order(NamedTuple):
    action: Action
    ticket: int


OPEN_AGAIN = Order(None, -1)
"""For an output that is held already, but not known to be off."""


class Line:
    """`due` is when its port is to serve it next, and `exact` whether a timed step ends then. `live` is whether the
    output was last switched on, or None if that is not known. A sample without a channel has one with an empty id."""

    def __init__(
        self,
        around: Surroundings,
        series: int,
        cell: Cell,
        channel: BenchChannel,
        position: CellPosition,
        sequence: int,
    ) -> None:
        self.cell_id = cell.name.rpartition("/")[2]
        self.channel = channel
        self.limits = CellLimits(cell)
        self.sequence = sequence
        self.due = NOW
        self.exact = False
        self.order: Order | None = None
        self.live: bool | None = None
        self.protected = False
        self.needs_reset = False
        self.unreachable = False
        self.fresh_s = self.recorded_s = around.clock.now()
        self.wake: Callable[[], object] = lambda: None
        self._around = around
        self._series = series
        self._position = position
        self._foreseen: dict[Action, int] = {}
        self._switched_s = -math.inf
        self._scheduled = False
        self._stamp: float | None = None
        self._stamp_s = 0.0

    @property
    def is_opening(self) -> bool:
        return self.order is not None and self.order.action is None

    def foresee(self, actions: list[Action], now: float) -> None:
        """Record the intents of the next step while this one runs, so that a pulse never waits for the database."""
        self._foreseen = {action: self._intend(action, now) for action in dict.fromkeys(actions)}

    def ask(self, action: Action, now: float) -> None:
        ticket = self._foreseen.pop(action, None)
        if ticket is None:
            idle = action is None and self.live is False
            ticket = 0 if idle else self._intend(action, now)
        self.order = Order(action, ticket)
        self._position.stays_on = False
        self._position.output_on |= action is not None
        if self.due == math.inf:
            self.fresh_s = now
        self.due, self.exact = NOW, True
        self.wake()

    def _intend(self, action: Action, now: float) -> int:
        if not self.channel.id:
            return 0
        return self._around.journal.intend(now, f"channel {self.channel.id}", describe(action))

    def switched(self, action: Action, now: float) -> None:
        """The instrument has accepted the action."""
        if self.live != (action is not None):
            self._switched_s, self._stamp = now, None
        self.live = self._position.output_on = action is not None
        self._scheduled = isinstance(action, Schedule)
        self.protected &= self.live
        self.unreachable = self.needs_reset = False

    def record(self, sample: Sample, temperature_c: float | None, now: float) -> None:
        if self.channel.id or temperature_c is not None:
            self.sequence += 1
            row = (self._series, self.sequence, now, sample[0], sample[1], temperature_c, self._position.step)
            self._around.journal.open.readings.append(row)
        self.recorded_s = now

    def sound(self, kind: str, problem: str, *, whole_chamber: bool = False) -> None:
        chamber, channel = self.channel.chamber, self.channel.id
        self._around.alarms.sound(
            kind,
            f"Cell {self.cell_id}{channel and f' on channel {channel}'}: {problem}.",
            channels=[channel] if channel else [],
            chambers=[chamber] if chamber and (whole_chamber or not channel) else [],
            stop_chambers=whole_chamber and bool(chamber),
        )

    def is_safe(self, sample: Sample, temperature_c: float | None, now: float) -> bool:
        """Check a reading, and raise an alarm if anything is wrong with it."""
        self.fresh_s = now
        if problem := self.limits.thermal_breach(temperature_c):
            # Its neighbours share the heat, whether it comes from the cell or from the chamber.
            self.sound("LIMIT_BREACH", problem, whole_chamber=True)
        elif not self.channel.id:
            return True
        elif problem := self.limits.electrical_breach(sample.voltage_v, sample.current_a, temperature_c):
            self.sound("LIMIT_BREACH", problem)
        elif problem := self._mismatch(sample, now):
            self.sound("INSTRUMENT", problem)
        elif self._stands_still(sample, now):
            self.sound("STALE_READING", "the instrument repeats an old reading")
        else:
            return True
        if sample.output in (Output.ON, Output.FAULT) or abs(sample.current_a) > self.limits.noise_a:
            self.live = None
        return False

    def _mismatch(self, sample: Sample, now: float) -> str | None:
        if sample.output is Output.FAULT:
            return f"the instrument cut its output ({sample.detail or 'no reason given'})"
        if self.live is None or now - self._switched_s < SETTLE_S:
            return None
        if not self.live:
            flows = sample.output is Output.ON or abs(sample.current_a) > self.limits.noise_a
            return f"the output should be off, but is on at {sample.current_a:.4g} A" if flows else None
        if sample.output is Output.ON:
            return "the instrument gives no voltage" if sample.voltage_v is None else None
        return None if self._scheduled and sample.output is Output.FINISHED else "the output went off by itself"

    def _stands_still(self, sample: Sample, now: float) -> bool:
        if sample.stamp != self._stamp or sample.stamp is None or sample.output is not Output.ON:
            self._stamp, self._stamp_s = sample.stamp, now
        return now - self._stamp_s > self._around.pace.stale_s
