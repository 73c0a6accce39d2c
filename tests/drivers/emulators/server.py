"""A loopback server with the faults of a real network."""

import socket
import threading
import time
from contextlib import suppress

from perdure_lab.drivers.interface import Endpoint
from perdure_lab.drivers.registry import DRIVERS


class Emulator:
    """A subclass names its driver, takes one request off the front of the buffer in `take`, and answers it in
    `answer`. `fault` spoils every answer while it is set; the request takes effect all the same."""

    driver_name = ""
    secret = ""

    def __init__(self):
        self.options = {}
        self.fault = None
        self.delay_s = 0
        self.connections = 0
        self.errors = []
        self.lock = threading.RLock()
        self._peers = []
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        self._accepting = threading.Thread(target=self._accept, daemon=True)
        self._accepting.start()

    def address(self, port=None):
        return f"127.0.0.1:{port or self.port}"

    def driver(self, *, timeout_s=5.0, port=None, secret=None, **options):
        endpoint = Endpoint(self.address(port), self.options | options, secret or self.secret, timeout_s)
        return DRIVERS.get(self.driver_name)(endpoint)

    def _accept(self):
        with suppress(OSError):
            while True:
                peer, _ = self._listener.accept()
                peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self.connections += 1
                self._peers.append(peer)
                threading.Thread(target=self._serve, args=(peer,), daemon=True).start()

    def _serve(self, peer):
        received, session = bytearray(), {}
        with peer, suppress(OSError):
            while more := peer.recv(65536):
                received += more
                while (request := self.take(received)) is not None:
                    try:
                        with self.lock:
                            answer = self.answer(request, session)
                    except Exception as error:
                        self.errors.append(error)
                        return
                    if answer and not self._send(peer, answer):
                        return

    def _send(self, peer, answer):
        fault = self.fault
        time.sleep(self.delay_s)
        if fault == "hangs up":
            return False
        if fault == "garbage":
            peer.sendall(b"\x00\xfe?" * 20 + b"\r\n")
        elif fault == "half":
            peer.sendall(answer[: len(answer) // 2])
        elif fault == "in pieces":
            for piece in (answer[:1], answer[1:-1], answer[-1:]):
                peer.sendall(piece)
                time.sleep(0.002)
        elif fault != "silent":
            peer.sendall(answer)
        return True

    def drop_connections(self):
        while self._peers:
            with suppress(OSError):
                self._peers.pop().shutdown(socket.SHUT_RDWR)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._listener.shutdown(socket.SHUT_RDWR)
        self._accepting.join()
        self._listener.close()
        self.drop_connections()
        assert not self.errors


def take_line(received, end):
    line, found, _ = bytes(received).partition(end)
    if not found:
        return None
    del received[: len(line) + len(end)]
    return line.decode("ascii")
