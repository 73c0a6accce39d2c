"""A Maccor tester of four channels, from the MacNet document."""

import json
import math
import struct
import time
from dataclasses import dataclass, field

from tests.drivers.emulators.cell import RESISTANCE_OHM, Cell, voltage_source
from tests.drivers.emulators.server import Emulator

AVAILABLE, ACTIVE, SUSPENDED, COMPLETED, PROBLEM = 0, 2, 3, 4, 5
RANGES_A = {1: 150e-6, 2: 5e-3, 3: 0.15, 4: 5.0}
TOPS = {"Current": 5.0, "Voltage": 10.0, "Power": 50.0}
SAFETY = {"VSafeMax": 10, "VSafeMin": 0, "ISafeChg": 5, "ISafeDis": 5, "PBatSafeChg": 50, "PBatSafeDis": 50}


@dataclass
class Channel:
    """`active` holds the levels that were in range when direct mode began; it is None under a procedure."""

    cell: Cell = field(default_factory=Cell)
    safety: dict = field(default_factory=SAFETY.copy)
    state: int = AVAILABLE
    reason: int = 0
    kind: int = 0
    active: set | None = None
    current_range: int = 0
    started_s: float = 0
    updated_s: float = 0
    ends_s: float = math.inf

    def stop(self, state, reason):
        self.state, self.reason, self.kind = state, reason, 0
        self.cell.drive(None)


class Maccor(Emulator):
    """`schedules` gives each procedure's current and length."""

    driver_name = "maccor"
    channel = 3

    def __init__(self):
        self.channels = {number: Channel() for number in range(1, 5)}
        self.cells = {number: channel.cell for number, channel in self.channels.items()}
        self.schedules = {"long": (-0.5, 3600), "short": (0.25, 0.5)}
        self.test_names = set()
        self.watchdog_s = math.inf
        self.ready_after_s = 0
        self.login = None
        self.stuck = False
        super().__init__()
        self.options = {"c_rate_a": "1"}

    def take(self, received):
        try:
            request = json.loads(received)
        except ValueError:
            return None
        received.clear()
        return request

    def answer(self, request, session):
        assert (request["jsonrpc"], request["method"]) == ("2.0", "MacNet")
        given = request["params"]
        for channel in self.channels.values():
            self._supervise(channel)
        function, channel = (given["FClass"], given["FNum"]), self.channels.get(given.get("Chan", 0) + 1)
        if function == (8, 1):
            session["in"] = (given["UserID"], given["Password"]) == self.login
            result = {"Result": "PASSED" if session["in"] else "FAILED"}
        elif channel is None or (self.login and not session.get("in")):
            return self._encode({"error": {"code": -32602, "message": "Illegal value"}}, request)
        else:
            result = self._report(function, channel) or self._command(function, channel, given)
        echo = {name: given[name] for name in ("FClass", "FNum", "Chan") if name in given}
        return self._encode({"result": echo | ({"Result": result} if isinstance(result, str) else result)}, request)

    def _encode(self, body, request):
        return json.dumps({"jsonrpc": "2.0", **body, "id": request["id"]}, indent=1).replace("\n", "\r\n").encode()

    def _supervise(self, channel):
        now, safety, cell = time.monotonic(), channel.safety, channel.cell
        if channel.state != ACTIVE:
            return
        if not safety["VSafeMin"] <= cell.voltage_v <= safety["VSafeMax"]:
            channel.stop(PROBLEM, 253)
        elif not -safety["ISafeDis"] <= cell.current_a <= safety["ISafeChg"]:
            channel.stop(PROBLEM, 254)
        elif channel.active is not None and now - channel.updated_s > self.watchdog_s:
            channel.stop(SUSPENDED, 192)
        elif now > channel.ends_s:
            channel.stop(COMPLETED, 193)

    def _report(self, function, channel):
        ranges = {f"IR{n}{way}": top for n, top in RANGES_A.items() for way in ("Chg", "Dis")}
        status = {"RF1": channel.kind, "RF2": channel.reason, "Stat": channel.state, "Step": 1}
        readings = {"Voltage": channel.cell.voltage_v, "Current": abs(channel.cell.current_a)}
        return {
            (1, 1): {"MacTest32EXEversionMajor": 3, "MacTest32EXEversionMinor": 2, "MacTest32EXEversionBuild": 18},
            (1, 2): {"SystemID": "Emulator", "SystemType": 0, "TestChannels": 4},
            (3, 1): {"Vmax": TOPS["Voltage"], "Vmin": 0} | ranges,
            (4, 4): {"Len": 2, "AuxValues": [0.4, 24.5]},
            (4, 5): {"Len": 2, "AuxUnit": ["V", "C"]},
            (4, 7): status | readings | {"TestTime": time.monotonic() - channel.started_s},
        }.get(function)

    def _command(self, function, channel, given):
        match function:
            case (6, 3) if channel.state == ACTIVE and not self.stuck:
                channel.stop(SUSPENDED, 192)
            case (6, 5) if channel.state != ACTIVE:
                channel.stop(AVAILABLE, 0)
            case (6, 10):
                singles = {name: struct.unpack("f", struct.pack("f", given[name]))[0] for name in SAFETY}
                channel.safety = {name: min(value, SAFETY[name] or math.inf) for name, value in singles.items()}
                return channel.safety
            case (6, 2) | (6, 7) if channel.state == AVAILABLE:
                return self._start(channel, given)
            case (6, 8):
                return self._update(channel, given)
            case _:
                return "The channel is not available"
        return "OK"

    def _start(self, channel, given):
        now = time.monotonic()
        if "ProcName" not in given:
            channel.active = {name for name, top in TOPS.items() if 0 <= given[name] <= top}
            channel.ends_s = math.inf
            self._output(channel, given)
        elif given["ProcName"] not in self.schedules:
            return "Procedure does not exist"
        elif given["TestName"] in self.test_names:
            return "Name is not a unique filename"
        else:
            self.test_names.add(given["TestName"])
            amps, seconds = self.schedules[given["ProcName"]]
            channel.active, channel.ends_s, channel.kind = None, now + seconds, 1 if amps > 0 else 2
            channel.cell.drive(lambda _: amps)
        channel.state, channel.reason, channel.started_s, channel.updated_s = ACTIVE, 0, now, now
        return "OK"

    def _update(self, channel, given):
        now = time.monotonic()
        refusals = {
            "The channel is not active": channel.state != ACTIVE,
            "Direct mode is not active": channel.active is None,
            "Command sent too fast": now - channel.updated_s < 0.1,
            "Direct mode is not ready yet": now - channel.started_s < self.ready_after_s,
        }
        if refusal := next((words for words, applies in refusals.items() if applies), None):
            return refusal
        channel.updated_s = now
        self._output(channel, given)
        return "OK"

    def _output(self, channel, given):
        assert given["Resistance"] == 0
        sign = {"C": 1, "D": -1}[given["ChMode"]]
        level = {name: given[name] for name in channel.active if 0 <= given[name] <= TOPS[name]}
        channel.kind, channel.current_range = 1 if sign > 0 else 2, given["CurrentRange"]
        most_a = min(level.get("Current", math.inf), RANGES_A[channel.current_range])
        by_voltage = voltage_source(level.get("Voltage", sign * math.inf), *sorted((0, sign * most_a)))

        def law(volts):
            if "Power" not in level:
                return by_voltage(volts)
            by_power = (math.sqrt(volts**2 + 4 * RESISTANCE_OHM * sign * level["Power"]) - volts) / 2 / RESISTANCE_OHM
            return min(by_voltage(volts), by_power, key=abs)

        channel.cell.drive(law)
