"""Arbin's CTI protocol: its frames, and the login that every connection needs."""

import struct

from perdure.errors import InvalidInputError
from perdure_lab.drivers.interface import Endpoint, RefusedError
from perdure_lab.drivers.link import LONGEST_ANSWER, TcpLink, printable, understanding
from perdure_lab.drivers.options import host_and_port

Command = tuple[int, int]
"""The codes of a request and of its reply."""

LOG_IN = (0xEEAB0001, 0xEEBA0001)
CHANNEL_STATUS = (0xEEAB0003, 0xEEBA0003)
ASSIGN = (0xBB210001, 0xBB120001)
START = (0xBB320004, 0xBB230004)
STOP = (0xBB310001, 0xBB130001)

_TOKEN = 0x11DDDDDDDDDDDDDD
_HEAD = struct.Struct("<QIII")
_CHECKSUM = struct.Struct("<H")
_LOGIN_REPLY = struct.Struct("<I4x16s256x8192x128x32x4xI4xI")
_LOGGED_IN = (1, 3)


class Cti:
    """`description` names the cycler, and `channels` counts them, once a call has been made."""

    def __init__(self, endpoint: Endpoint, user: str) -> None:
        self._link = TcpLink(host_and_port(endpoint, "9031"), endpoint.timeout_s)
        if not 0 < len(user.encode()) <= 32:
            raise InvalidInputError("options", "give the CTI user as the option user, in at most 32 bytes")
        if len(endpoint.secret.encode()) > 32:
            raise InvalidInputError("secret", "a CTI password has at most 32 bytes")
        self._login = struct.pack("32s32s", user.encode(), endpoint.secret.encode())
        self.description = ""
        self.channels = 0

    def connect(self) -> None:
        if self._link.is_open:
            return
        with understanding(self.close):
            result, serial, version, self.channels = _LOGIN_REPLY.unpack_from(self._call(LOG_IN, self._login))
        if result not in _LOGGED_IN:
            self.close()
            raise RefusedError("it refused the user or the password")
        self.description = f"Arbin {printable(serial.decode('latin-1'))}, {self.channels} channels, CTI {version}"

    def call(self, command: Command, arguments: bytes) -> bytes:
        self.connect()
        return self._call(command, arguments)

    def _call(self, command: Command, arguments: bytes) -> bytes:
        # A request's length leaves out the token and the length itself; a reply's includes them.
        frame = _HEAD.pack(_TOKEN, len(arguments) + 10, command[0], 0) + arguments
        return self._link.exchange(frame + _CHECKSUM.pack(sum(frame) & 0xFFFF), lambda got: _take(got, command[1]))

    def close(self) -> None:
        self._link.close()


def _take(received: bytearray, expected: int) -> bytes | None:
    if len(received) < _HEAD.size:
        return None
    token, length, code, _ = _HEAD.unpack_from(received)
    if token != _TOKEN or code != expected or not _HEAD.size + 2 <= length <= LONGEST_ANSWER:
        raise ValueError("not the reply")
    end = length - _CHECKSUM.size
    if len(received) < length:
        return None
    total, (stated,) = sum(received[:end]) & 0xFFFF, _CHECKSUM.unpack_from(received, end)
    if total and not stated:
        # pycti-arbin's spoofer leaves the checksum's place empty, and sends it after the frame.
        if len(received) < length + _CHECKSUM.size:
            return None
        (stated,) = _CHECKSUM.unpack_from(received, length)
    if stated != total:
        raise ValueError("wrong checksum")
    return bytes(received[_HEAD.size : end])
