"""What MacNet function (4, 7) says of a channel."""

from dataclasses import dataclass
from typing import Any, Self

from perdure_lab.drivers.interface import Output, Sample
from perdure_lab.drivers.link import measured

_STATES = {
    0: "available",
    1: "selected",
    2: "active",
    3: "suspended",
    4: "completed",
    5: "reporting a problem",
    6: "not available",
    7: "being reset",
    8: "started",
    9: "without power",
    10: "without a controller",
    11: "shut down",
    12: "starting",
    13: "blocked",
    14: "waiting",
    15: "measuring impedance",
    16: "in maintenance",
}
AVAILABLE = frozenset({0, 1})
STOPPED = frozenset({0, 1, 3, 4, 7})
_RUNNING = frozenset({2, 8, 12, 14, 15})
_COMPLETED, _BEING_RESET = 4, 7
_DISCHARGING = frozenset({2, 9, 20})
_FAULTS = {
    189: "capacity safety",
    190: "voltage safety",
    191: "overcharge safety",
    194: "time-out",
    195: "time-out",
    196: "overcharge safety",
    197: "voltage safety",
    198: "slave error",
    252: "slave current control error",
    253: "absolute voltage safety",
    254: "lost current control",
    255: "buffer full",
}
# The test time is a 32-bit float, which from here on stands still for seconds at a time.
_COARSE_TIME_S = 2**24


@dataclass(frozen=True)
class Status:
    state: int
    discharging: bool
    reason: int
    voltage_v: float
    current_a: float
    test_time_s: float
    step: int

    @classmethod
    def of(cls, result: dict[str, Any]) -> Self:
        discharging, current_a = result["RF1"] in _DISCHARGING, measured(result["Current"])
        # The document does not say whether the current has a sign, so the direction comes from the step's kind.
        current_a = -abs(current_a) if discharging else current_a
        state, reason, step = (int(result[name]) for name in ("Stat", "RF2", "Step"))
        return cls(
            state, discharging, reason, measured(result["Voltage"]), current_a, measured(result["TestTime"]), step
        )

    @property
    def name(self) -> str:
        name = _STATES.get(self.state, f"in state {self.state}")
        return f"{name} ({_FAULTS[self.reason]})" if self.reason in _FAULTS else name

    @property
    def output(self) -> Output:
        if self.state in _RUNNING:
            return Output.ON
        if self.state in AVAILABLE or self.state == _BEING_RESET:
            return Output.OFF
        return Output.FINISHED if self.state == _COMPLETED and self.reason not in _FAULTS else Output.FAULT

    def sample(self, temperature_c: float | None) -> Sample:
        stamp = self.test_time_s if self.test_time_s < _COARSE_TIME_S else None
        detail = f"the channel is {self.name}" if self.output is Output.FAULT else ""
        suspended = self.state == 3 and self.reason not in _FAULTS
        return Sample(self.voltage_v, self.current_a, self.output, temperature_c, stamp, self.step, detail, suspended)

    def would_charge(self, voltage_v: float, most_a: float) -> bool:
        """A channel drives one way only. Near the voltage it keeps its direction: a taper begins just past it."""
        flowing = self.output is Output.ON and abs(self.current_a) > 0.01 * most_a
        if abs(voltage_v - self.voltage_v) <= (0.02 if flowing else 0.001) * abs(voltage_v):
            return not (self.discharging and self.output is Output.ON)
        return voltage_v > self.voltage_v
