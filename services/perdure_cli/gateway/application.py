"""The WSGI application: one route for each RPC."""

import math
import os
import time
from collections.abc import Iterable, Iterator
from http import HTTPStatus
from itertools import chain, islice
from typing import Any
from urllib.parse import parse_qsl
from wsgiref.types import StartResponse, WSGIEnvironment

from google.longrunning import operations_pb2
from google.protobuf.descriptor import MethodDescriptor
from google.protobuf.message import Message

from perdure import contracts
from perdure.client.connection import Connection
from perdure.client.invoker import Headers
from perdure.errors import (
    FailedPreconditionError,
    InvalidInputError,
    NotFoundError,
    PerdureError,
    PermissionDeniedError,
    ResourceExhaustedError,
    UnauthenticatedError,
    UnavailableError,
    suggestion,
)
from perdure.messages import to_json, unpack
from perdure.platform import telemetry
from perdure.platform.access.tls import is_loopback
from perdure.platform.failures import explain
from perdure.status import from_status
from perdure_cli.gateway.bodies import HTTP_STATUS, error_line, parse_request

_OPERATIONS = contracts.OPERATIONS.methods_by_name
_FORWARDED = ("authorization", "x-request-id")
_TRACE = ("traceparent", "tracestate")
_TOKEN_CHECK_S = 10


def _headers(environ: WSGIEnvironment, names: Iterable[str]) -> list[tuple[str, str]]:
    found = [(name, environ.get(f"HTTP_{name.upper().replace('-', '_')}", "")) for name in names]
    for name, value in found:
        if not (value.isascii() and value.isprintable()):
            raise InvalidInputError(name, "this header must be plain ASCII")
    return [(name, value) for name, value in found if value]


def _line(message: Message) -> bytes:
    return to_json(message).encode() + b"\n"


class Gateway:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._settings = connection.settings
        self._routes = {f"/v1/{api.name}/{method.name}": method for api in contracts.apis() for method in api.methods}
        self._found_guarded: dict[str, float] = {}

    def __call__(self, environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        status, kind = HTTPStatus.OK, "application/json"
        body: Iterable[bytes]
        try:
            with telemetry.span("gateway", "SERVER", dict(_headers(environ, _TRACE))):
                body = self._answer(environ)
        except Exception as raised:
            error = explain(raised, os.urandom(8).hex())
            status, body = HTTP_STATUS[error.status], [error_line(error)]
        headers = [("X-Content-Type-Options", "nosniff"), ("Cache-Control", "no-store")]
        if isinstance(body, list):
            headers.append(("Content-Length", str(len(body[0]))))
        else:
            kind = "application/x-ndjson"
        if status == HTTPStatus.UNAUTHORIZED:
            headers.append(("WWW-Authenticate", "Bearer"))
        start_response(f"{status.value} {status.phrase}", [("Content-Type", kind), *headers])
        return body

    def _answer(self, environ: WSGIEnvironment) -> Iterable[bytes]:
        path = environ["PATH_INFO"]
        if path == "/healthz":
            return [b"{}\n"]
        if path not in self._routes:
            raise NotFoundError(f"there is no route {path}; {suggestion(path, self._routes)}")
        method = self._routes[path]
        self._admit(environ, method)
        wait, timeout = self._options(environ)
        request = parse_request(self._body(environ), method)
        headers = _headers(environ, _FORWARDED if telemetry.carrier() else _FORWARDED + _TRACE)
        # Streams get a deadline too: over HTTP, a client that has left a quiet one would never be noticed.
        timeout = timeout or self._settings.max_call_s
        give_up = time.monotonic() + timeout
        answer = self._connection.method(method)(request, timeout, headers)
        if method.server_streaming:
            # The first message is awaited here, so that a refusal still gets its HTTP status.
            return self._stream(list(islice(answer, 1)), answer)
        if wait and isinstance(answer, operations_pb2.Operation):
            answer = self._outcome(answer, contracts.host(method.containing_service), give_up, headers)
        return [_line(answer)]

    def _admit(self, environ: WSGIEnvironment, method: MethodDescriptor) -> None:
        # A web page can send a form to loopback, or point a name of its own at it; neither gets through here.
        media_type = environ.get("CONTENT_TYPE", "").partition(";")[0].strip().lower()
        if environ["REQUEST_METHOD"] != "POST" or media_type != "application/json":
            raise InvalidInputError("", "send a POST with the header Content-Type: application/json")
        if self._settings.allow_unauthenticated:
            return
        named = environ.get("HTTP_HOST", "")
        host = named if named.endswith("]") else named.rsplit(":", 1)[0]
        if not (is_loopback(self._settings.host) and is_loopback(host)):
            self._require_guarded(contracts.host(method.containing_service))

    def _require_guarded(self, service: str) -> None:
        """Never open a suite that asks for no token to the network."""
        if time.monotonic() - self._found_guarded.get(service, -math.inf) < _TOKEN_CHECK_S:
            return
        try:
            self._connection.method(_OPERATIONS["GetOperation"], service)(operations_pb2.GetOperationRequest(), 5)
        except UnauthenticatedError:
            self._found_guarded[service] = time.monotonic()
            return
        except (InvalidInputError, PermissionDeniedError):
            pass
        raise FailedPreconditionError(
            "the suite asks for no token, so the gateway answers only on loopback; "
            "set PERDURE_AUTH=true on the services, or start the gateway with --allow-unauthenticated"
        )

    def _options(self, environ: WSGIEnvironment) -> tuple[bool, float | None]:
        given = dict(parse_qsl(environ.get("QUERY_STRING", ""), keep_blank_values=True))
        wait, timeout = given.pop("wait", "false"), given.pop("timeout_s", None)
        if given:
            raise InvalidInputError(next(iter(given)), "is not an option; the query takes wait and timeout_s")
        if wait not in ("true", "false"):
            raise InvalidInputError("wait", "must be true or false")
        try:
            seconds = None if timeout is None else float(timeout)
        except ValueError:
            seconds = math.nan
        if seconds is not None and not 0 < seconds < 1e7:
            raise InvalidInputError("timeout_s", "must be a positive number of seconds")
        return wait == "true", seconds

    def _body(self, environ: WSGIEnvironment) -> bytes:
        limit = self._settings.max_message_bytes
        body: bytes = environ["wsgi.input"].read(limit + 1)
        if len(body) > limit:
            raise ResourceExhaustedError(f"the body is larger than {limit} bytes; stream it over gRPC")
        return body

    def _outcome(self, operation: operations_pb2.Operation, service: str, give_up: float, headers: Headers) -> Message:
        """The operation's answer or, if the time runs out or the service goes away first, the operation itself."""
        while not operation.done and (remaining := give_up - time.monotonic()) > 0:
            request = operations_pb2.WaitOperationRequest(name=operation.name)
            request.timeout.FromMilliseconds(int(min(remaining, 5) * 1000))
            try:
                operation = self._connection.method(_OPERATIONS["WaitOperation"], service)(request, None, headers)
            except (UnavailableError, ResourceExhaustedError):
                break
        if operation.HasField("error"):
            raise from_status(operation.error)
        return unpack(operation.response) if operation.done else operation

    @staticmethod
    def _stream(first: list[Message], rest: Any) -> Iterator[bytes]:
        try:
            yield from map(_line, chain(first, rest))
        except PerdureError as error:
            yield error_line(error)
        finally:
            rest.close()
