"""SCPI over PyVISA."""

import threading
from collections.abc import Callable
from contextlib import suppress

import pyvisa
from pyvisa import rname
from pyvisa.constants import StatusCode
from pyvisa.resources import MessageBasedResource

from perdure.errors import InvalidInputError
from perdure_lab.drivers.interface import Endpoint, LinkError, RefusedError
from perdure_lab.drivers.link import printable, understanding

_LONGEST_ANSWER = 4096
# PyVISA keeps one manager for each library, and makes it without a lock.
_MANAGERS = threading.Lock()


class ScpiLink:
    """`greet` runs on each new connection, and raises if the instrument is not the one expected."""

    def __init__(self, endpoint: Endpoint, library: str, greet: Callable[[], object]) -> None:
        try:
            name = rname.parse_resource_name(endpoint.address)
        except (ValueError, IndexError):
            name = None
        if name is None or name.resource_class not in ("INSTR", "SOCKET") or "::" not in endpoint.address:
            raise InvalidInputError("address", "must be a VISA resource, such as TCPIP::HOST::PORT::SOCKET")
        self._endpoint = endpoint
        self._library = library
        self._greet = greet
        self._resource: MessageBasedResource | None = None

    def ask(self, message: str) -> str:
        if self._resource is None:
            self._connect()
        assert self._resource is not None
        try:
            self._resource.write(message)
            answer = self._resource.read_bytes(_LONGEST_ANSWER, break_on_termchar=True)
        except Exception as error:
            raise self._failed(error) from None
        with understanding(self.close):
            if len(answer) >= _LONGEST_ANSWER:
                raise ValueError("too long")
            return answer.decode("ascii").strip()

    def command(self, *commands: str) -> None:
        """The error query is a message of its own, since an instrument drops the rest of one that has an error."""
        answer = self.ask(f"*CLS;{';'.join(commands)}\n:SYST:ERR?")
        with understanding(self.close):
            code, text = answer.split(",", 1)
            if int(code):
                raise RefusedError(f"it refused a setting: {printable(text)} ({int(code)})")

    def _connect(self) -> None:
        timeout_ms = max(round(self._endpoint.timeout_s * 1000), 1)
        try:
            with _MANAGERS:
                manager = pyvisa.ResourceManager(f"@{self._library}")
            resource = manager.open_resource(self._endpoint.address, open_timeout=timeout_ms)
            assert isinstance(resource, MessageBasedResource)
            self._resource = resource
            resource.timeout = timeout_ms
            resource.read_termination = resource.write_termination = "\n"
        except Exception as error:
            raise self._failed(error) from None
        try:
            self._greet()
        except BaseException:
            self.close()
            raise

    def _failed(self, error: Exception) -> LinkError:
        """PyVISA's back ends raise anything down to a bare Exception, often with the address in its text."""
        self.close()
        if isinstance(error, pyvisa.VisaIOError) and error.error_code == StatusCode.error_timeout:
            return LinkError(f"no answer within {self._endpoint.timeout_s:g} s")
        reason = error.strerror if isinstance(error, OSError) and not error.filename else None
        return LinkError(f"the VISA connection failed: {reason or type(error).__name__}")

    def close(self) -> None:
        resource, self._resource = self._resource, None
        if resource is not None:
            with suppress(Exception):
                resource.close()
