"""A TCP connection on which every exchange ends in time, and what drivers share in reading answers."""

import math
import re
import socket
import struct
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from perdure_lab.drivers.interface import LinkError

T = TypeVar("T")

LONGEST_ANSWER = 8 * 2**20
_POLL_S = 0.05


class TcpLink:
    """Any failure closes it, so that a late answer is never taken for the answer to the next command."""

    def __init__(self, address: tuple[str, int], timeout_s: float) -> None:
        self._address = address
        self._timeout_s = timeout_s
        self._socket: socket.socket | None = None
        self._received = bytearray()

    @property
    def is_open(self) -> bool:
        return self._socket is not None

    def exchange(self, request: bytes, take: Callable[[bytearray], T | None]) -> T:
        """`take` finds the answer in the bytes received so far, or gives None if it is not whole yet."""
        with understanding(self.close):
            try:
                return self._exchange(request, take)
            except TimeoutError:
                raise LinkError(f"no answer within {self._timeout_s:g} s") from None
            except OSError as error:
                raise LinkError(f"the connection failed: {error.strerror or type(error).__name__}") from None

    def _exchange(self, request: bytes, take: Callable[[bytearray], T | None]) -> T:
        if self._socket is None:
            self._socket = socket.create_connection(self._address, self._timeout_s)
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        deadline = time.monotonic() + self._timeout_s
        self._received.clear()
        self._socket.settimeout(self._timeout_s)
        self._socket.sendall(request)
        while (left_s := deadline - time.monotonic()) > 0:
            self._socket.settimeout(left_s)
            if not (more := self._socket.recv(65536)):
                raise LinkError("the instrument closed the connection")
            self._received += more
            if len(self._received) > LONGEST_ANSWER:
                raise ValueError("too long")
            if (answer := take(self._received)) is not None:
                return answer
        raise TimeoutError

    def close(self) -> None:
        if self._socket is not None:
            self._socket.close()
            self._socket = None


@contextmanager
def understanding(close: Callable[[], None]) -> Iterator[None]:
    """Around code that reads an answer: one that it cannot parse ends the connection with a `LinkError`."""
    try:
        yield
    except LinkError:
        close()
        raise
    except (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError, struct.error):
        close()
        raise LinkError("its answer makes no sense") from None


def measured(value: Any) -> float:
    """SCPI instruments report an overflow as 9.9e37."""
    number = float(value)
    if not (math.isfinite(number) and abs(number) < 1e30):
        raise ValueError("not a measurement")
    return number


def printable(text: object) -> str:
    """An instrument's own words, fit for an alarm."""
    return re.sub(r"[^ -~]+", " ", str(text)).strip()[:120]


def wait_until(condition: Callable[[], bool], timeout_s: float) -> bool:
    deadline = time.monotonic() + timeout_s
    while not condition():
        if time.monotonic() >= deadline:
            return False
        time.sleep(_POLL_S)
    return True


def pause_until(moment_s: float) -> None:
    if (left_s := moment_s - time.monotonic()) > 0:
        time.sleep(left_s)


def unique_test_name(name: str, longest: int) -> str:
    """Cyclers name a data file after the test, and refuse or append to one that exists."""
    suffix = time.strftime("-%Y%m%d-%H%M%S", time.gmtime())
    return re.sub(r"[^A-Za-z0-9_-]", "_", name)[: longest - len(suffix)] + suffix
