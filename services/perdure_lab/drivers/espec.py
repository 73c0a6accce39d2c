"""Espec chambers with the ASCII protocol of the P300 and SCP-220 controllers."""

import math
import time

from perdure_lab.drivers.interface import Chamber, ChamberSample, Endpoint, RefusedError
from perdure_lab.drivers.link import TcpLink, measured, pause_until, printable, understanding
from perdure_lab.drivers.options import Options, host_and_port

_IDLE = ("OFF", "STANDBY")


class Espec(Chamber):
    controls_humidity = True

    def __init__(self, endpoint: Endpoint) -> None:
        super().__init__(endpoint)
        options = Options(endpoint, "query_pause_s", "setting_pause_s")
        self._link = TcpLink(host_and_port(endpoint, "10001 or 57732"), endpoint.timeout_s)
        self._query_pause_s = options.number("query_pause_s", 0.2, 0, 5)
        self._setting_pause_s = options.number("setting_pause_s", 0.5, 0, 5)
        self._ready_s = 0.0

    def _ask(self, command: str) -> list[str]:
        pause_until(self._ready_s)
        is_query = command.endswith("?")
        try:
            answer = self._link.exchange(f"{command}\r\n".encode(), _take_line)
        finally:
            self._ready_s = time.monotonic() + (self._query_pause_s if is_query else self._setting_pause_s)
        if answer.startswith("NA:"):
            raise RefusedError(f'it refused "{command}": {printable(answer[3:])}')
        with understanding(self.close):
            if answer.startswith("OK:") == is_query:
                raise ValueError("the answer to another command")
        return [field.strip() for field in answer.split(",")]

    def identify(self) -> str:
        return printable(f"Espec {' '.join(self._ask('TYPE?'))}, firmware {' '.join(self._ask('ROM?'))}")

    def close(self) -> None:
        self._link.close()

    def _monitor(self) -> tuple[float, float | None, str, int]:
        """Temperature, humidity, mode and the number of alarms. A dry chamber leaves the humidity empty, or out."""
        with understanding(self.close):
            temperature, *humidity, mode, alarms = self._ask("MON?")
            return measured(temperature), measured(humidity[0]) if any(humidity) else None, mode, int(alarms)

    def _temperatures(self) -> tuple[float, float, float]:
        """The set-point, and the upper and lower limits."""
        with understanding(self.close):
            _, set_point, upper, lower = map(measured, self._ask("TEMP?"))
        return set_point, upper, lower

    def read(self) -> ChamberSample:
        temperature_c, humidity, mode, count = self._monitor()
        alarms = [f"alarm {printable(code)}" for code in self._ask("ALARM?")[1:]] or ["an alarm"] if count else []
        return ChamberSample(temperature_c, self._temperatures()[0], mode not in _IDLE, humidity, tuple(alarms))

    def hold(self, temperature_c: float, humidity_percent: float | None) -> None:
        _, humidity, mode, _ = self._monitor()
        if humidity is None and humidity_percent is not None:
            raise RefusedError("this chamber has no humidity control")
        if mode not in (*_IDLE, "CONSTANT"):
            raise RefusedError(f"it runs a program of its own ({printable(mode)}); end that first")
        self._ask(f"TEMP, S{_tenths(temperature_c)}")
        if humidity is not None:
            self._ask("HUMI,SOFF" if humidity_percent is None else f"HUMI, S{_tenths(humidity_percent)}")
        if mode != "CONSTANT":
            self._ask("MODE,CONSTANT")
        if abs((held := self._temperatures()[0]) - temperature_c) > 0.06:
            raise RefusedError(f"it holds the set-point {held:g} °C, and not {temperature_c:g} °C")

    def stand_by(self) -> None:
        try:
            self._ask("MODE,STANDBY")
        except RefusedError:
            # As when it is switched off, or an alarm has stopped it.
            if self._monitor()[2] not in _IDLE:
                raise

    def protect(self, min_temperature_c: float, max_temperature_c: float) -> None:
        """The controller wants its set-point between the limits, so one outside them moves to the nearer."""
        lower, upper = math.ceil(min_temperature_c * 10 - 1e-6) / 10, math.floor(max_temperature_c * 10 + 1e-6) / 10
        set_point, *limits = self._temperatures()
        if limits != [upper, lower]:
            self._ask(f"TEMP, S{_tenths(min(max(set_point, lower), upper))} H{_tenths(upper)} L{_tenths(lower)}")
            if self._temperatures()[1:] != (upper, lower):
                raise RefusedError("it did not keep its temperature limits")


def _tenths(value: float) -> str:
    return f"{value:z.1f}"


def _take_line(received: bytearray) -> str | None:
    line, ended, rest = received.partition(b"\r\n")
    if rest:
        raise ValueError("more than one answer")
    return line.decode("ascii") if ended else None
