"""Arbin cyclers over CTI, which starts and stops stored schedules and has no direct set-points."""

import re
import struct

from perdure_lab.drivers import cti
from perdure_lab.drivers.interface import Capabilities, Cycler, Endpoint, Output, RefusedError, Sample
from perdure_lab.drivers.link import measured, understanding, unique_test_name, wait_until
from perdure_lab.drivers.options import Options

# The channel, status, link failure, test name, step text, test time, volts, amps, and the counts of auxiliary voltages
# and temperatures. The auxiliary values follow, each with its rate of change.
_STATUS = struct.Struct("<4xIhB400x144s100x64s944x2xd8xff40xHH24x")
_AUXILIARY = struct.Struct("<f4x")
_WITH_AUXILIARY = 0x400
_OFF = {0x00, 0x10, 0x13, 0x14}
_FINISHED = 0x0F
_LAST_STATUS = 0x1E
_CALIBRATING, _PAUSED = 0x07, 0x12
_FAULTS = {0x08: "unsafe", 0x0E: "in error", 0x1D: "out of memory", _CALIBRATING: "calibrating", _PAUSED: "paused"}
_COMMON_REFUSALS = {0x10: "there is no such channel", 0x11: "somebody is using the monitor window"}
_REFUSALS = {
    cti.ASSIGN: {
        0x13: "it has no schedule of that name",
        0x14: "the channel is running",
        0x15: "the channel is loading another schedule",
        0x16: "a batch file is open",
    },
    cti.START: {
        0x12: "the channel is running or unsafe",
        0x13: "the channel is not connected",
        0x14: "the schedule does not suit this system",
        0x16: "the schedule is of another version of MITS",
        0x21: "the schedule is still loading",
        0x22: "its database does not answer",
        0x26: "the schedule failed its safety check",
    },
    cti.STOP: {},
}
_STILL_LOADING = _REFUSALS[cti.START][0x21]


class Arbin(Cycler):
    capabilities = Capabilities(schedules=True, min_step_s=1.0)

    def __init__(self, endpoint: Endpoint) -> None:
        super().__init__(endpoint)
        options = Options(endpoint, "user", "temperature_input", "capacity_ah")
        self._cti = cti.Cti(endpoint, options.text("user"))
        self._temperature_input = options.whole("temperature_input", 0, 1, 256)
        self._capacity_ah = options.number("capacity_ah", 0, 1e-9, 1e5)

    def identify(self) -> str:
        self._status(1)
        return self._cti.description

    def close(self) -> None:
        self._cti.close()

    def _index(self, channel: int) -> int:
        """Channels count from 0 on the wire, where -1 means all of them."""
        self._cti.connect()
        if not 1 <= channel <= min(self._cti.channels, 2**15):
            raise RefusedError(f"its channels count from 1 to {self._cti.channels}")
        return channel - 1

    def read(self, channel: int) -> Sample:
        return self._status(channel, self._temperature_input)[0]

    def _status(self, channel: int, temperature_input: int = 0) -> tuple[Sample, int, str]:
        """The sample, the status code and the test's name."""
        request = struct.pack("<hhI32x", self._index(channel), 1, _WITH_AUXILIARY if temperature_input else 0)
        reply = self._cti.call(cti.CHANNEL_STATUS, request)
        with understanding(self.close):
            index, status, cut_off, name, step, time_s, volts, amps, voltages, temperatures = _STATUS.unpack_from(reply)
            if index != channel - 1:
                raise ValueError("another channel")
            if cut_off:
                # Not a lost link, on which a stop would give up the other channels too.
                raise RefusedError("its computer has lost contact with the channel")
            if temperature_input > temperatures:
                raise RefusedError(f"the channel has no auxiliary temperature {temperature_input}")
            place = _STATUS.size + _AUXILIARY.size * (voltages + temperature_input - 1)
            celsius = measured(_AUXILIARY.unpack_from(reply, place)[0]) if temperature_input else None
            # Such as "[1] 3: Step_C, Rest", where the cycle is in brackets.
            number = re.match(rb"\[\d+\] *(\d{1,9})", step)
            output = _output(status)
            detail = f"the channel is {_FAULTS.get(status, f'in state {status}')}" if output is Output.FAULT else ""
            sample = Sample(
                measured(volts),
                measured(amps),
                output,
                celsius,
                measured(time_s),
                int(number[1]) if number else None,
                detail,
            )
            return sample, status, name.decode("utf-16-le", "replace").partition("\0")[0]

    def _order(self, command: cti.Command, arguments: bytes) -> None:
        with understanding(self.close):
            result = self._cti.call(command, arguments)[4]
        if result:
            raise RefusedError((_COMMON_REFUSALS | _REFUSALS[command]).get(result, f"it refused with code {result:#x}"))

    def open_circuit(self, channel: int) -> None:
        """CTI cannot clear an unsafe channel. Its circuit is open, and it reads as a fault until MITS resets it."""
        request = struct.pack("<IB101x", self._index(channel), 0)
        reason, patience_s = "it took the command", self.endpoint.timeout_s

        def is_stopped() -> bool:
            sample, status, _ = self._status(channel)
            return sample.output is not Output.ON and status not in (_CALIBRATING, _PAUSED) and status <= _LAST_STATUS

        try:
            self._order(cti.STOP, request)
        except RefusedError as refusal:
            # There is nothing to wait for, and other channels may be next.
            reason, patience_s = str(refusal), 0
        if not wait_until(is_stopped, patience_s):
            raise RefusedError(f"the channel did not stop; {reason}")

    def start_schedule(self, channel: int, schedule: str, test_name: str) -> None:
        if not 0 < len(encoded := schedule.encode("utf-16-le")) < 400:
            raise RefusedError("a schedule's name has 1 to 199 characters")
        index, name = self._index(channel), unique_test_name(test_name, 71)
        self._order(cti.ASSIGN, struct.pack("<iB400sf144x64x32x", index, 0, encoded, self._capacity_ah))
        start = struct.pack("<144sIH", name.encode("utf-16-le"), 1, index)

        def is_taken() -> bool:
            try:
                self._order(cti.START, start)
            except RefusedError as refusal:
                if str(refusal) != _STILL_LOADING:
                    raise
                return False
            return True

        def has_started() -> bool:
            sample, _, running = self._status(channel)
            # The end of the test before may still show.
            return sample.output is Output.ON or (running == name and sample.output is not Output.OFF)

        if not (wait_until(is_taken, self.endpoint.timeout_s) and wait_until(has_started, 2 * self.endpoint.timeout_s)):
            raise RefusedError("it took the schedule, but the channel did not start")


def _output(status: int) -> Output:
    if status in _FAULTS or not 0 <= status <= _LAST_STATUS:
        return Output.FAULT
    return Output.OFF if status in _OFF else Output.FINISHED if status == _FINISHED else Output.ON
