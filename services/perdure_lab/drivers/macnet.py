"""Maccor's MacNet protocol, in its JSON-RPC form."""

import json
from contextlib import suppress
from typing import Any

from perdure_lab.drivers.interface import Endpoint, RefusedError
from perdure_lab.drivers.link import TcpLink, printable, understanding
from perdure_lab.drivers.options import host_and_port

Function = tuple[int, int]

VERSION, SYSTEM = (1, 1), (1, 2)
SPECIFICATION = (3, 1)
AUXILIARY_VALUES, AUXILIARY_UNITS, STATUS = (4, 4), (4, 5), (4, 7)
START_TEST, SUSPEND, RESET = (6, 2), (6, 3), (6, 5)
START_DIRECT, SET_DIRECT, SET_SAFETY = (6, 7), (6, 8), (6, 10)
LOG_IN = (8, 1)


class MacNet:
    def __init__(self, endpoint: Endpoint, user: str) -> None:
        self._link = TcpLink(host_and_port(endpoint, "57570"), endpoint.timeout_s)
        self._login = {"UserID": user, "Password": endpoint.secret} if user else None

    def call(self, function: Function, channel: int | None = None, **parameters: Any) -> dict[str, Any]:
        """`channel` counts from 1; on the wire it counts from 0."""
        if channel is not None:
            # Channel 65535 on the wire means every selected channel.
            if not 1 <= channel <= 65535:
                raise RefusedError("its channels count from 1 to 65535")
            parameters["Chan"] = channel - 1
        if self._login and not self._link.is_open:
            self._log_in(self._login)
        return self._call(function, parameters)

    def order(self, function: Function, channel: int, **parameters: Any) -> None:
        if (result := self.call(function, channel, **parameters).get("Result")) != "OK":
            raise RefusedError(f"it refused MacNet function {function}: {printable(result)}")

    def _log_in(self, login: dict[str, str]) -> None:
        passed = False
        # The words of a refusal might quote the request.
        with suppress(RefusedError):
            passed = self._call(LOG_IN, login).get("Result") == "PASSED"
        if not passed:
            self.close()
            raise RefusedError("it refused the user or the password")

    def _call(self, function: Function, parameters: dict[str, Any]) -> dict[str, Any]:
        head = {"FClass": function[0], "FNum": function[1]}
        request = {"jsonrpc": "2.0", "method": "MacNet", "params": head | parameters, "id": 1}
        reply = self._link.exchange(json.dumps(request).encode(), _take_object)
        with understanding(self.close):
            if "result" not in reply:
                reason = printable(reply.get("error", reply))
                raise RefusedError(f"it did not take MacNet function {function}: {reason}")
            result: dict[str, Any] = reply["result"]
            echo = head | {name: value for name, value in parameters.items() if name == "Chan"}
            if any(result[name] != value for name, value in echo.items()):
                raise ValueError("the answer to another question")
            return result

    def close(self) -> None:
        self._link.close()


def _take_object(received: bytearray) -> dict[str, Any] | None:
    """Answers span several lines, so only the parser can tell where one ends."""
    text = received.decode("latin-1").strip()
    if text and not text.startswith("{"):
        raise ValueError("not JSON")
    if not text.endswith("}"):
        return None
    try:
        reply: dict[str, Any] = json.loads(text, strict=False)
    except json.JSONDecodeError as error:
        if error.pos < len(text) and not error.msg.startswith("Unterminated"):
            raise
        return None
    return reply
