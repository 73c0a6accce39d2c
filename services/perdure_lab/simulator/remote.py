"""Simulated instruments in a process of their own, which go on while the lab service is down. One JSON list a line."""

import json
import socket
import socketserver
import threading
from collections.abc import Callable
from typing import IO, Any

from google.protobuf.json_format import MessageToDict, ParseDict, ParseError

from perdure.errors import InvalidInputError
from perdure.v1.lab_bench_pb2 import Bench
from perdure_lab.drivers.interface import ChamberSample, LinkError, Output, Sample
from perdure_lab.simulator.world import World

_METHODS = ("mount", "read", "apply", "protect", "feed", "read_chamber", "set_chamber")
_LONGEST_LINE = 2**20

Witness = Callable[[int, str, list[Any]], None]
"""Told of each call, in order: the fencing number of its sender, the method and its arguments."""


def parse_address(address: str) -> tuple[str, int]:
    host, _, port = address.rpartition(":")
    if not host or not port.isdecimal() or not 0 < int(port) < 65536:
        raise InvalidInputError("address", "must read HOST:PORT, as `perdure lab simulate` prints it")
    return host, int(port)


class SocketLink:
    def __init__(
        self, bench: Bench, instrument: str, address: str, timeout_s: float, fence: int, now: Callable[[], float]
    ) -> None:
        self._address = parse_address(address)
        self._greeting = [MessageToDict(Bench(name=bench.name, simulation=bench.simulation)), instrument, fence]
        self._timeout_s = timeout_s
        self._now = now
        self._stream: IO[bytes] | None = None

    def _exchange(self, stream: IO[bytes], message: list[Any]) -> Any:
        stream.write(json.dumps([self._now(), *message]).encode() + b"\n")
        stream.flush()
        error, answer = json.loads(stream.readline(_LONGEST_LINE))
        if error:
            raise LinkError(error)
        return answer

    def call(self, method: str, *arguments: Any) -> Any:
        try:
            if self._stream is None:
                with socket.create_connection(self._address, self._timeout_s) as connection:
                    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    self._stream = connection.makefile("rwb")  # type: ignore[assignment]
                assert self._stream
                self._exchange(self._stream, self._greeting)
            answer = self._exchange(self._stream, [method, *arguments])
            if method == "read":
                return Sample(*answer)._replace(output=Output(answer[2]))
            return ChamberSample(*answer) if method == "read_chamber" else answer
        except (OSError, ValueError, TypeError):
            self.close()
            raise LinkError("no answer from the simulator") from None

    def close(self) -> None:
        stream, self._stream = self._stream, None
        try:
            if stream:
                stream.close()
        except OSError:
            return


class SimulatorServer(socketserver.ThreadingTCPServer):
    """Holds a world for each bench that connects. It listens on loopback only, and asks for no password."""

    daemon_threads = True
    allow_reuse_address = True

    def __init__(self, port: int = 0, witness: Witness | None = None) -> None:
        super().__init__(("127.0.0.1", port), _Session)
        self.address = f"127.0.0.1:{self.server_address[1]}"
        self.worlds: dict[str, World] = {}
        self.witness = witness
        self.lock = threading.Lock()


class _Session(socketserver.StreamRequestHandler):
    server: SimulatorServer
    disable_nagle_algorithm = True

    def handle(self) -> None:
        try:
            now, config, instrument, fence = json.loads(self.rfile.readline(_LONGEST_LINE))
            bench = ParseDict(config, Bench())
            with self.server.lock:
                world = self.server.worlds.setdefault(bench.name, World(bench, now))
            reply: list[Any] = [None, None]
            while True:
                self.wfile.write(json.dumps(reply).encode() + b"\n")
                now, method, *arguments = json.loads(self.rfile.readline(_LONGEST_LINE))
                if method not in _METHODS:
                    return
                try:
                    with world.lock:
                        # Two senders' clocks differ a little, and an emergency stop has none.
                        now = world.latest_s = max(now, world.latest_s)
                        world.reach(now, instrument)
                        reply = [None, getattr(world, method)(now, *arguments)]
                        if self.server.witness:
                            self.server.witness(fence, method, arguments)
                except LinkError as error:
                    reply = [str(error), None]
        except (OSError, ValueError, TypeError, KeyError, ParseError):
            return
