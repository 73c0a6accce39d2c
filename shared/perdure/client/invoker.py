"""One method of a stub: its defaults, deadline, retries and errors."""

import math
import random
import time
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

import grpc
from google.longrunning import operations_pb2
from google.protobuf.message import Message
from google.rpc import status_pb2

from perdure import contracts
from perdure.errors import PerdureError, ResourceExhaustedError, UnavailableError
from perdure.platform import telemetry
from perdure.platform.calls import CURRENT
from perdure.status import DETAILS_KEY, from_status

if TYPE_CHECKING:
    from perdure.client.connection import Connection

M = TypeVar("M", bound=Message)
Headers = Sequence[tuple[str, str]]


class Replay(Iterator[M]):
    """A streamed request that a retry can read again from its start."""

    def __init__(self, messages: Callable[[], Iterable[M]]) -> None:
        self.messages = messages
        self._rest: Iterator[M] | None = None

    def __next__(self) -> M:
        self._rest = self._rest or iter(self.messages())
        return next(self._rest)


class Invoker:
    def __init__(self, connection: "Connection", service: str | None, path: str, codecs: Mapping[str, Any]) -> None:
        api, _, name = path[1:].partition("/")
        self._descriptor = contracts.find_api(api).methods_by_name[name]
        self._service = service or contracts.host(self._descriptor.containing_service)
        self._fields = self._descriptor.input_type.fields_by_name
        self._connection = connection
        self._path = path
        self._codecs = codecs
        self._callable: Any = None

    def __call__(self, request: Any, timeout: float | None = None, metadata: Headers = ()) -> Any:
        if self._callable is None:
            streams = (self._descriptor.client_streaming, self._descriptor.server_streaming)
            shape = "_".join("stream" if streamed else "unary" for streamed in streams)
            channel = self._connection.channel(self._connection.address(self._service))
            self._callable = getattr(channel, shape)(self._path, **self._codecs)
        if timeout is None and not any((self._descriptor.client_streaming, self._descriptor.server_streaming)):
            timeout = self._connection.timeout_s
        if (call := CURRENT.get()) and (remaining := call.remaining_s()) is not None:
            # Leave time to tell our own caller which service failed.
            timeout = min(timeout or remaining, remaining * 0.9)
        send = partial(self._send, request, self._defaults(), metadata)
        if self._descriptor.server_streaming:
            return self._stream(send, timeout)
        with telemetry.span(self._path[1:], "CLIENT", rpc_system="grpc", rpc_method=self._path[1:]):
            answer = self._retry(send, timeout, repeatable=isinstance(request, Message | Replay | list | tuple))
        if isinstance(answer, operations_pb2.Operation) and "request_id" in self._fields:
            self._connection.operation_hosts.append((answer.name, self._service))
        return answer

    def _defaults(self) -> dict[str, str]:
        defaults = {}
        if "parent" in self._fields:
            defaults["parent"] = f"projects/{self._connection.project}"
        if "request_id" in self._fields:
            defaults["request_id"] = str(uuid.uuid4())
        return defaults

    def _send(
        self,
        request: Any,
        defaults: Mapping[str, str],
        metadata: Headers,
        timeout: float | None,
        failures: list[Exception],
    ) -> Any:
        if self._descriptor.client_streaming:
            request = _first_filled(request.messages() if isinstance(request, Replay) else request, defaults, failures)
        else:
            request = _filled(request, defaults)
        return self._callable(request, timeout=timeout, metadata=[*self._connection.headers(), *metadata])

    def _retry(self, send: Callable[..., Any], timeout: float | None, *, repeatable: bool) -> Any:
        deadline = time.monotonic() + (math.inf if timeout is None else timeout)
        pause, give_up = 0.05, None
        while True:
            failures: list[Exception] = []
            try:
                return send(None if timeout is None else deadline - time.monotonic(), failures)
            except grpc.RpcError as failure:
                error = failures[0] if failures else self._error(failure)
                give_up = give_up or min(time.monotonic() + self._connection.retry_s, deadline)
                if not (repeatable and _passing(error)) or time.monotonic() + 2 * pause > give_up:
                    raise error from None
            time.sleep(pause * random.uniform(0.5, 1.5))
            pause = min(pause * 2, 1.0)

    def _stream(self, send: Callable[..., Any], timeout: float | None) -> Iterator[Any]:
        failures: list[Exception] = []
        responses = send(timeout, failures)
        try:
            yield from responses
        except grpc.RpcError as failure:
            raise (failures[0] if failures else self._error(failure)) from None
        finally:
            responses.cancel()

    def _error(self, failure: Any) -> PerdureError:
        if details := dict(failure.trailing_metadata() or ()).get(DETAILS_KEY):
            return from_status(status_pb2.Status.FromString(details))
        who = "the suite" if self._service == contracts.ANY_HOST else f"the {self._service} service"
        where = f"{who} at {self._connection.address(self._service)}"
        codes = grpc.StatusCode
        # A server that stops at the end of its grace cancels its calls; one that is cut off never answers.
        if failure.code() in (codes.UNAVAILABLE, codes.CANCELLED) or (
            failure.code() == codes.DEADLINE_EXCEEDED and CURRENT.get()
        ):
            return UnavailableError(f"{where} is unavailable: {failure.details()}")
        return from_status(status_pb2.Status(code=failure.code().value[0], message=f"{where}: {failure.details()}"))


def _passing(error: Exception) -> bool:
    return isinstance(error, UnavailableError) or (
        isinstance(error, ResourceExhaustedError) and "larger than max" not in str(error)
    )


def _filled(request: M, defaults: Mapping[str, str]) -> M:
    missing = {name: value for name, value in defaults.items() if not getattr(request, name)}
    if not missing:
        return request
    filled = type(request)(**missing)
    filled.MergeFrom(request)
    return filled


def _first_filled(messages: Iterable[M], defaults: Mapping[str, str], failures: list[Exception]) -> Iterator[M]:
    """gRPC hides what a request iterator raises behind UNKNOWN, so it is kept in `failures` for the caller."""
    try:
        for index, message in enumerate(messages):
            yield message if index else _filled(message, defaults)
    except Exception as error:
        failures.append(error)
        raise
