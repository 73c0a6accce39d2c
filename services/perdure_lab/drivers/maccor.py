"""Maccor testers over MacNet: direct set-points, and named procedures."""

import re
import time
from contextlib import suppress
from typing import Any

from perdure_lab.drivers import macnet
from perdure_lab.drivers.interface import (
    Capabilities,
    Cycler,
    Endpoint,
    Limits,
    Mode,
    Output,
    RefusedError,
    Sample,
    SetPoint,
)
from perdure_lab.drivers.link import measured, pause_until, printable, understanding, unique_test_name, wait_until
from perdure_lab.drivers.macnet_status import AVAILABLE, STOPPED, Status
from perdure_lab.drivers.options import Options

# The tester wants 100 ms between the commands to a channel in direct mode.
_SPACING_S = 0.11
# A level outside the channel's range is ignored.
_IGNORED = 1e9
_TRY_AGAIN = re.compile(r"fast|ready|: [35]$", re.IGNORECASE)
_NO_EXTRAS = {"StartCycle": 0, "TotCycles": 0, "Mass": 1, "VGain": 0, "AbsTRepAlign": 0, "ParallelR": 0, "VDivHiR": 0}
_NO_EXTRAS |= {"VDivLoR": 0, "CANpos": -1, "ChamberNum": 0}


class Maccor(Cycler):
    """In direct mode three levels at most limit one another: here current, voltage and power, so no resistance."""

    capabilities = Capabilities(
        frozenset({Mode.CURRENT, Mode.VOLTAGE, Mode.POWER}), schedules=True, limits=True, watchdog=True, min_step_s=0.5
    )

    def __init__(self, endpoint: Endpoint) -> None:
        super().__init__(endpoint)
        options = Options(endpoint, "user", "current_range", "temperature_input", "c_rate_a")
        self._net = macnet.MacNet(endpoint, options.text("user"))
        self._fixed_range = options.choice("current_range", "auto", "1", "2", "3", "4")
        self._temperature_input = options.whole("temperature_input", 0, 1, 256)
        self._c_rate_a = options.number("c_rate_a", 0, 1e-9, 1e5)
        self._specifications: dict[int, dict[str, Any]] = {}
        self._celsius: set[int] = set()
        self._held: dict[int, dict[str, Any]] = {}
        self._commanded_s: dict[int, float] = {}
        self._feed_s = 2.0

    def identify(self) -> str:
        version, system = self._net.call(macnet.VERSION), self._net.call(macnet.SYSTEM)
        with understanding(self.close):
            build = ".".join(str(version[f"MacTest32EXEversion{part}"]) for part in ("Major", "Minor", "Build"))
            return printable(f"Maccor {system['SystemID']}, {system['TestChannels']} channels, software {build}")

    def close(self) -> None:
        self._net.close()

    def _status(self, channel: int) -> Status:
        with understanding(self.close):
            return Status.of(self._net.call(macnet.STATUS, channel))

    def read(self, channel: int) -> Sample:
        return self._status(channel).sample(self._temperature(channel) if self._temperature_input else None)

    def _temperature(self, channel: int) -> float:
        position = self._temperature_input
        with understanding(self.close):
            if channel not in self._celsius:
                units = self._net.call(macnet.AUXILIARY_UNITS, channel)["AuxUnit"]
                if len(units) < position or units[position - 1].strip() != "C":
                    raise RefusedError(f"auxiliary input {position} of this channel is not a temperature in °C")
                self._celsius.add(channel)
            return measured(self._net.call(macnet.AUXILIARY_VALUES, channel)["AuxValues"][position - 1])

    def open_circuit(self, channel: int) -> None:
        self._held.pop(channel, None)
        # It refuses where there is nothing to suspend or reset; the status says whether the circuit is open.
        with suppress(RefusedError):
            self._net.order(macnet.SUSPEND, channel)

        def is_reset() -> bool:
            if self._status(channel).state not in AVAILABLE:
                with suppress(RefusedError):
                    self._net.order(macnet.RESET, channel)
            return self._status(channel).state in AVAILABLE

        if not wait_until(is_reset, self.endpoint.timeout_s) and (status := self._status(channel)).state not in STOPPED:
            raise RefusedError(f"the channel did not stop: it is {status.name}")

    def protect(self, channel: int, limits: Limits, watchdog_s: float) -> None:
        """The watchdog's time is a setting in the tester's System.ini, which MacNet can neither set nor read."""
        self._feed_s = min(watchdog_s / 3, 2.0)
        wanted = {
            "VSafeMax": limits.max_voltage_v,
            "VSafeMin": limits.min_voltage_v,
            "ISafeChg": limits.max_charge_current_a,
            "ISafeDis": limits.max_discharge_current_a,
            "PBatSafeChg": limits.max_voltage_v * limits.max_charge_current_a,
            "PBatSafeDis": limits.max_voltage_v * limits.max_discharge_current_a,
        }
        taken = self._net.call(macnet.SET_SAFETY, channel, **wanted)
        with understanding(self.close):
            for name, value in wanted.items():
                # The tester may cap a limit at what the channel can do, which is the safe side.
                slack = (measured(taken[name]) - value) * (-1 if name == "VSafeMin" else 1)
                if slack > 1e-6 * abs(value) or (value and not taken[name]):
                    raise RefusedError(f"it holds {taken[name]:g} for the safety limit {name}, and not {value:g}")

    def feed_watchdog(self, channel: int) -> None:
        """Only a new output level counts as a sign of life. A channel that has stopped refuses it, and stays off."""
        if channel in self._held and time.monotonic() - self._commanded_s[channel] >= self._feed_s:
            with suppress(RefusedError):
                self._set_output(channel, self._held[channel])

    def apply(self, channel: int, set_point: SetPoint) -> None:
        self._held.pop(channel, None)
        status = self._status(channel)
        levels = self._levels(channel, set_point, status)
        if status.output is not Output.ON:
            self._make_available(channel, status)
            # A level works later only if it is in range now, so all three start in range, with no current.
            idle = levels | {"Current": 0, "Power": 0, "Voltage": set_point.max_voltage_v, "ChMode": "C"}
            self._net.order(macnet.START_DIRECT, channel, TestName="Random", DataTime=60, DataV=0, DataI=0, **idle)
            self._commanded_s[channel] = time.monotonic()
        self._set_output(channel, levels)
        self._held[channel] = levels

    def _make_available(self, channel: int, status: Status) -> None:
        if status.output in (Output.ON, Output.FAULT):
            raise RefusedError(f"the channel is {status.name}")
        if status.output is Output.FINISHED:
            self.open_circuit(channel)

    def _levels(self, channel: int, set_point: SetPoint, status: Status) -> dict[str, Any]:
        mode, value, low_v, high_v, most_a = set_point
        if mode not in self.capabilities.modes:
            raise RefusedError(f"it cannot hold a {mode}")
        # A rest is a charge of 0 A: the JSON form of the rest mode is reported not to work.
        charging = status.would_charge(value, most_a) if mode is Mode.VOLTAGE else value >= 0
        volts = min(max(value, low_v), high_v) if mode is Mode.VOLTAGE else (high_v if charging else low_v)
        amps = min(abs(value), most_a) if mode is Mode.CURRENT else most_a
        levels = {"Current": amps, "Voltage": volts, "Power": abs(value) if mode is Mode.POWER else _IGNORED}
        levels |= {"Resistance": 0, "CurrentRange": self._range(channel, amps, high_v, charging)}
        return levels | {"ChMode": "C" if charging else "D"}

    def _range(self, channel: int, amps: float, volts: float, charging: bool) -> int:
        """The tester would ignore a level beyond the channel, and drive the cell without it."""
        if self._fixed_range != "auto":
            return int(self._fixed_range)
        known = self._specifications.get(channel) or self._net.call(macnet.SPECIFICATION, channel)
        with understanding(self.close):
            most_v = measured(known["Vmax"])
            tops = {n: measured(known[f"IR{n}{'Chg' if charging else 'Dis'}"]) for n in (1, 2, 3, 4)}
        self._specifications[channel] = known
        fitting = [n for n, top in tops.items() if top > 0 and amps <= top]
        if volts > most_v or not fitting:
            raise RefusedError(f"the channel gives at most {most_v:g} V and {max(tops.values()):g} A")
        return min(fitting, key=tops.__getitem__)

    def _set_output(self, channel: int, levels: dict[str, Any]) -> None:
        deadline = time.monotonic() + self.endpoint.timeout_s
        while True:
            pause_until(self._commanded_s.get(channel, 0) + _SPACING_S)
            try:
                return self._net.order(macnet.SET_DIRECT, channel, **levels)
            except RefusedError as refusal:
                if not _TRY_AGAIN.search(str(refusal)) or time.monotonic() > deadline:
                    raise
            finally:
                self._commanded_s[channel] = time.monotonic()

    def start_schedule(self, channel: int, schedule: str, test_name: str) -> None:
        if not (0 < len(schedule) <= 250 and schedule.isascii()):
            raise RefusedError("a procedure's name has 1 to 250 ASCII characters")
        if not self._c_rate_a:
            raise RefusedError("a procedure needs the option c_rate_a: the current of 1C, or 1 if it uses no C-rates")
        self._held.pop(channel, None)
        self._make_available(channel, self._status(channel))
        names = {"TestName": unique_test_name(test_name, 100), "ProcName": schedule, "CANprof": "", "RegimeName": ""}
        self._net.order(macnet.START_TEST, channel, Comment="Perdure", Crate=self._c_rate_a, **names, **_NO_EXTRAS)
        if not wait_until(lambda: self._status(channel).output is not Output.OFF, 3 * self.endpoint.timeout_s):
            raise RefusedError("it took the procedure, but the channel did not start")
