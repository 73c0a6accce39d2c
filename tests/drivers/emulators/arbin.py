"""An Arbin cycler of four channels. Offsets are counted from the structures of the CTI document."""

import math
import struct
import time
from dataclasses import dataclass, field

from tests.drivers.emulators.cell import Cell
from tests.drivers.emulators.server import Emulator

IDLE, CHARGE, DISCHARGE, UNSAFE, FINISHED = 0x00, 0x02, 0x03, 0x08, 0x0F
TOKEN = bytes.fromhex("dddddddddddddd11")


@dataclass
class Channel:
    cell: Cell = field(default_factory=Cell)
    status: int = IDLE
    cut_off: bool = False
    schedule: str = ""
    test_name: bytes = b""
    next_name: bytes = b""
    assigned_s: float = 0
    starts_s: float = math.inf
    started_s: float = 0
    ends_s: float = math.inf

    def stop(self, status):
        self.status, self.starts_s, self.ends_s = status, math.inf, math.inf
        self.cell.drive(None)


class Arbin(Emulator):
    """`schedules` gives each schedule's current and length. A test shows in the status only after a moment."""

    driver_name = "arbin"
    channel = 3
    secret = "open sesame"

    def __init__(self):
        self.channels = {number: Channel() for number in range(1, 5)}
        self.cells = {number: channel.cell for number, channel in self.channels.items()}
        self.schedules = {"long": (-0.5, 3600), "short": (0.25, 0.5)}
        self.loading_s = 0
        self.stuck = False
        self.corrupt = False
        super().__init__()
        self.options = {"user": "lab"}

    def take(self, received):
        if len(received) < 12 or len(received) < (length := 12 + int.from_bytes(received[8:12], "little")):
            return None
        frame = bytes(received[:length])
        del received[:length]
        return frame

    def answer(self, frame, session):
        assert (frame[:8], frame[16:20]) == (TOKEN, bytes(4))
        assert int.from_bytes(frame[-2:], "little") == sum(frame[:-2]) % 65536
        code, given = int.from_bytes(frame[12:16], "little"), frame[20:-2]
        assert session or code == 0xEEAB0001, "not logged in"
        for channel in self.channels.values():
            self._run(channel)
        reply_code, length, handle = {
            0xEEAB0001: (0xEEBA0001, 64, lambda login: self._log_in(login, session)),
            0xEEAB0003: (0xEEBA0003, 40, self._status),
            0xBB210001: (0xBB120001, 649, self._assign),
            0xBB320004: (0xBB230004, 150, self._start),
            0xBB310001: (0xBB130001, 106, self._stop),
        }[code]
        assert len(given) == length
        body = handle(given)
        body = struct.pack("<iB101x", -1, body) if isinstance(body, int) else body
        reply = TOKEN + struct.pack("<III", len(body) + 22, reply_code, 0) + body
        return reply + struct.pack("<H", (sum(reply) + self.corrupt) % 65536)

    def _run(self, channel):
        now = time.monotonic()
        if now > channel.starts_s:
            amps, seconds = self.schedules[channel.schedule]
            channel.status, channel.starts_s = CHARGE if amps > 0 else DISCHARGE, math.inf
            channel.started_s, channel.ends_s, channel.test_name = now, now + seconds, channel.next_name
            channel.cell.drive(lambda _: amps)
        if now > channel.ends_s:
            channel.stop(FINISHED)

    def _log_in(self, given, session):
        if given == b"lab".ljust(32, b"\0") + self.secret.encode().ljust(32, b"\0"):
            session["in"] = True
        body = bytearray(8656)
        struct.pack_into("<I4x6s", body, 0, 1 if session else 2, b"204711")
        struct.pack_into("<III", body, 8636, 8, 1, len(self.channels))
        return body

    def _status(self, given):
        index, _, wanted = struct.unpack_from("<hhI", given)
        channel, body = self.channels[index + 1], bytearray(1757)
        struct.pack_into("<IIhB", body, 0, 1, index, channel.status, channel.cut_off)
        struct.pack_into("144s", body, 411, channel.test_name)
        struct.pack_into("64s", body, 655, b"[12] 2: Step_B, Current")
        struct.pack_into("<d", body, 1665, time.monotonic() - channel.started_s)
        struct.pack_into("<ff", body, 1681, channel.cell.voltage_v, channel.cell.current_a)
        if wanted & 0x400:
            struct.pack_into("<HH", body, 1729, 1, 2)
            body += struct.pack("<6f", 0.4, 9, 23.0, 9, 24.5, 9)
        return body

    def _assign(self, given):
        index, everywhere = struct.unpack_from("<iB", given)
        assert not everywhere
        channel, name = self.channels[index + 1], given[5:405].decode("utf-16-le").rstrip("\0")
        if name not in self.schedules:
            return 0x13
        if not channel.cell.is_open:
            return 0x14
        channel.schedule, channel.assigned_s = name, time.monotonic()
        return 0

    def _start(self, given):
        name, count, index = struct.unpack("<144sIH", given)
        assert count == 1
        channel = self.channels[index + 1]
        if channel.status not in (IDLE, FINISHED):
            return 0x12
        if time.monotonic() - channel.assigned_s < self.loading_s:
            return 0x21
        channel.starts_s, channel.next_name = time.monotonic() + 0.03, name
        return 0

    def _stop(self, given):
        index, everywhere = struct.unpack_from("<IB", given)
        assert not everywhere
        if self.stuck:
            return 0x11
        if (channel := self.channels[index + 1]).status != UNSAFE:
            channel.stop(IDLE)
        return 0
