"""An Espec chamber that reaches its set-point at once."""

import re
import time

from tests.drivers.emulators.server import Emulator, take_line


class Espec(Emulator):
    """`dry` is None with humidity control, or else what MON? shows in the humidity's place."""

    driver_name = "espec"

    def __init__(self):
        self.temperatures = {"S": 23.0, "H": 150.0, "L": -40.0}
        self.humidity_percent = None
        self.mode = "STANDBY"
        self.alarms = []
        self.dry = None
        self.protected = False
        self.heard = []
        super().__init__()
        self.options = {"query_pause_s": "0", "setting_pause_s": "0"}

    @property
    def climate(self):
        return None if self.mode in ("STANDBY", "OFF") else (self.temperatures["S"], self.humidity_percent)

    @property
    def limits_c(self):
        return self.temperatures["L"], self.temperatures["H"]

    def sound_alarm(self):
        self.alarms.append(7)

    def run_program(self):
        self.mode = "RUN"

    def take(self, received):
        return take_line(received, b"\r\n")

    def answer(self, request, session):
        self.heard.append((time.monotonic(), request))
        return f"{self._query(request) if request.endswith('?') else self._set(request)}\r\n".encode()

    def _query(self, request):
        actual, humidity = self.climate or (21.5, None)
        humidity = f",{humidity or 40:.0f}" if self.dry is None else self.dry
        return {
            "MON?": f"{actual:.1f}{humidity},{self.mode},{len(self.alarms)}",
            "TEMP?": ",".join(f"{value:.1f}" for value in (actual, *self.temperatures.values())),
            "ALARM?": ",".join(map(str, [len(self.alarms), *self.alarms])),
            "TYPE?": "T,T,P-300,150.0",
            "ROM?": "P3ARCCN 30.00STD",
        }.get(request, "NA:CMD ERR")

    def _set(self, request):
        if self.protected:
            return "NA:PROTECT ON"
        if re.fullmatch(r"TEMP,( [SHL]-?\d+\.\d)+", request):
            wanted = self.temperatures | {part[0]: float(part[1:]) for part in request.split()[1:]}
            if not -40 <= wanted["L"] <= wanted["S"] <= wanted["H"] <= 150:
                return "NA:DATA OUT OF RANGE"
            self.temperatures = wanted
        elif found := re.fullmatch(r"HUMI,(?:SOFF| S(\d+\.\d))", request):
            if self.dry is not None:
                return "NA:INVALID REQ"
            self.humidity_percent = found[1] and float(found[1])
        elif request in ("MODE,CONSTANT", "MODE,STANDBY"):
            self.mode = request[5:]
        else:
            return "NA:CMD ERR"
        return f"OK:{request}"
