"""Chambers with a Watlow F4T controller, over Modbus TCP and its factory register map."""

import struct
from collections.abc import Callable
from typing import Any, Literal

from pymodbus.client import ModbusTcpClient

from perdure.errors import InvalidInputError
from perdure_lab.drivers.interface import Chamber, ChamberSample, Endpoint, LinkError, RefusedError
from perdure_lab.drivers.link import measured, printable, understanding, wait_until
from perdure_lab.drivers.options import Options, host_and_port

# The registers of loop 1; each further loop is 160 on.
_MODE, _ACTIVE_MODE, _LOWEST, _HIGHEST = 2730, 2814, 2774, 2776
_SET_POINT, _ACTIVE_SET_POINT, _PROCESS_VALUE = 2782, 2810, 2820
_PART_NUMBER, _DEVICE_STATUS, _ETHERNET_UNIT = 16, 90, 6730
_PROFILE_ACTION, _PROFILE_STATE = 16566, 16568
_EVENTS = (16594, 16596, 16598, 16600, 16822, 16824, 16826, 16828)
_ALARMS = {f"alarm {n}": 1356 + 100 * (n - 1) for n in range(1, 15)}
_LIMITS = {f"limit {n}": 11250 + 60 * (n - 1) for n in range(1, 7)}
_AUTO, _CELSIUS, _ERROR, _FAHRENHEIT, _FAIL, _NONE, _OFF, _ON, _TERMINATE = 10, 15, 28, 30, 32, 61, 62, 63, 148
_QUIET_ALARM = (88, _NONE, 12)
_PROFILE_IN_CHARGE = (146, 149)
_NO_SUCH_REGISTER = 2


class _MissingError(RefusedError):
    """The register belongs to a module or feature that this controller lacks."""


class WatlowF4T(Chamber):
    controls_humidity = True

    def __init__(self, endpoint: Endpoint) -> None:
        super().__init__(endpoint)
        names = ("unit_id", "word_order", "temperature_loop", "humidity_loop", "run_event", "humidity_event")
        options = Options(endpoint, *names)
        host, port = host_and_port(endpoint, "502")
        self._client = ModbusTcpClient(host, port=port, timeout=endpoint.timeout_s, retries=0)
        self._unit_id = options.whole("unit_id", 1, 0, 255)
        low_first = options.choice("word_order", "low-high", "high-low") == "low-high"
        self._word_order: Literal["big", "little"] = "little" if low_first else "big"
        self._loop = options.whole("temperature_loop", 1, 1, 4)
        self._humidity_loop = options.whole("humidity_loop", 0, 1, 4)
        self._run_event = options.whole("run_event", 0, 1, len(_EVENTS))
        self._humidity_event = options.whole("humidity_event", 0, 1, len(_EVENTS))
        if self._loop == self._humidity_loop or 0 != self._run_event == self._humidity_event:
            raise InvalidInputError("options", "temperature and humidity need loops and events of their own")
        self._missing: set[int] = set()

    def close(self) -> None:
        self._client.close()  # type: ignore[no-untyped-call]
        self._missing.clear()

    def _request(self, method: Callable[..., Any], register: int, **arguments: Any) -> Any:
        try:
            reply = method(register, device_id=self._unit_id, **arguments)
        except Exception as error:
            # pymodbus puts the address in its messages, and lets errors of decoding and of the socket through.
            self.close()
            raise LinkError(
                f"no sound Modbus answer within {self.endpoint.timeout_s:g} s ({type(error).__name__})"
            ) from None
        if reply.isError():
            kind = _MissingError if reply.exception_code == _NO_SUCH_REGISTER else RefusedError
            raise kind(f"it refused register {register} with Modbus exception {reply.exception_code}")
        return reply

    def _words(self, register: int, count: int) -> list[int]:
        words: list[int] = self._request(self._client.read_holding_registers, register, count=count).registers
        if len(words) != count:
            self.close()
            raise LinkError("its answer makes no sense")
        return words

    def _word(self, register: int) -> int:
        return self._words(register, 1)[0]

    def _optional_word(self, register: int) -> int | None:
        try:
            return None if register in self._missing else self._word(register)
        except _MissingError:
            self._missing.add(register)
            return None

    def _float(self, register: int) -> float:
        words, kind = self._words(register, 2), self._client.DATATYPE.FLOAT32
        value = self._client.convert_from_registers(words, kind, self._word_order)
        assert isinstance(value, float)
        return value

    def _set_word(self, register: int, value: int) -> None:
        if self._word(register) != value:
            self._request(self._client.write_register, register, value=value)

    def _set_float(self, register: int, value: float) -> None:
        if abs(self._float(register) - value) < 1e-3:
            return
        words = self._client.convert_to_registers(value, self._client.DATATYPE.FLOAT32, self._word_order)
        self._request(self._client.write_registers, register, values=words)
        if not abs((kept := self._float(register)) - value) < 0.06:
            raise RefusedError(f"it keeps {kept:g} in register {register}, and not {value:g}")

    def _scale(self) -> tuple[float, float, float, float]:
        """The slope and offset from °C to the unit on Ethernet, which is not the screen's, and the set-point's bounds.

        A value written with the wrong word order reads back right, so the order is checked on the bounds.
        """
        unit = self._word(_ETHERNET_UNIT)
        if unit not in (_CELSIUS, _FAHRENHEIT):
            raise RefusedError("its temperature unit is unknown; set its Ethernet data map to 1")
        low, high = self._float(_of(self._loop, _LOWEST)), self._float(_of(self._loop, _HIGHEST))
        if not (high - low >= 1 and all(bound == 0 or 1e-3 < abs(bound) < 1e6 for bound in (low, high))):
            raise RefusedError("its numbers make no sense; check the option word_order")
        return (1.8, 32, low, high) if unit == _FAHRENHEIT else (1, 0, low, high)

    def identify(self) -> str:
        part = struct.pack("<15H", *self._words(_PART_NUMBER, 15)).replace(b"\0", b"")
        return f"Watlow F4T {printable(part.decode('latin-1'))}"

    def read(self) -> ChamberSample:
        slope, offset, _, _ = self._scale()
        with understanding(self.close):
            actual, set_point = (
                (measured(self._float(_of(self._loop, register))) - offset) / slope
                for register in (_PROCESS_VALUE, _ACTIVE_SET_POINT)
            )
            humidity = measured(self._float(_of(self._humidity_loop, _PROCESS_VALUE))) if self._humidity_loop else None
        running = self._word(_of(self._loop, _ACTIVE_MODE)) == _AUTO
        running &= not self._run_event or self._word(_EVENTS[self._run_event - 1]) == _ON
        return ChamberSample(actual, set_point, running, humidity, self._alarms())

    def _alarms(self) -> tuple[str, ...]:
        found = ["a failed controller"] if self._word(_DEVICE_STATUS) == _FAIL else []
        found += [name for name, state in _ALARMS.items() if self._optional_word(state) not in (None, *_QUIET_ALARM)]
        for name, register in _LIMITS.items():
            if (state := self._optional_word(register)) is not None and (
                state == _ERROR or self._word(register + 14) == _FAIL or self._word(register + 38) != _NONE
            ):
                found.append(name)
        return tuple(found)

    def hold(self, temperature_c: float, humidity_percent: float | None) -> None:
        if humidity_percent is not None and not self._humidity_loop:
            raise RefusedError("humidity needs the option humidity_loop")
        slope, offset, low, high = self._scale()
        if not low - 1e-3 <= (wanted := temperature_c * slope + offset) <= high + 1e-3:
            raise RefusedError(
                f"its set-point is bound to {(low - offset) / slope:.4g} to {(high - offset) / slope:.4g} °C"
            )
        if self._optional_word(_PROFILE_STATE) in _PROFILE_IN_CHARGE:
            raise RefusedError("it runs a profile of its own; end that first")
        self._set_float(_of(self._loop, _SET_POINT), wanted)
        if humidity_percent is not None:
            self._set_float(_of(self._humidity_loop, _SET_POINT), humidity_percent)
        self._switch(self._humidity_loop, self._humidity_event, on=humidity_percent is not None)
        self._switch(self._loop, self._run_event, on=True)

    def _switch(self, loop: int, event: int, *, on: bool) -> None:
        if loop:
            self._set_word(_of(loop, _MODE), _AUTO if on else _OFF)
        if event:
            self._set_word(_EVENTS[event - 1], _ON if on else _OFF)

    def stand_by(self) -> None:
        """It reads no float, so it works whatever the unit and the word order."""
        if self._optional_word(_PROFILE_STATE) in _PROFILE_IN_CHARGE:
            self._request(self._client.write_register, _PROFILE_ACTION, value=_TERMINATE)
        self._switch(self._loop, self._run_event, on=False)
        self._switch(self._humidity_loop, self._humidity_event, on=False)
        if not wait_until(lambda: self._word(_of(self._loop, _ACTIVE_MODE)) == _OFF, self.endpoint.timeout_s):
            raise RefusedError("its control loop did not switch off")

    def protect(self, min_temperature_c: float, max_temperature_c: float) -> None:
        """Bounds the set-point. The limit module that cuts the power is set at the controller."""
        slope, offset, low, high = self._scale()
        lowest, highest = min_temperature_c * slope + offset, max_temperature_c * slope + offset
        if highest - lowest < 1:
            raise RefusedError("the temperature limits are less than a degree apart")
        # Widen, move the set-point inside, and narrow, so that the three are in order throughout.
        inside = min(max(self._float(_of(self._loop, _SET_POINT)), lowest), highest)
        steps = [(_LOWEST, min(low, lowest)), (_HIGHEST, max(high, highest)), (_SET_POINT, inside)]
        for register, value in (*steps, (_LOWEST, lowest), (_HIGHEST, highest)):
            self._set_float(_of(self._loop, register), value)


def _of(loop: int, register: int) -> int:
    return register + 160 * (loop - 1)
