"""The path of every call: identity, admission, role, screening, the servicer, and the status of what it raises."""

import logging
import os
import time
from collections.abc import Callable, Generator, Iterator, Mapping
from contextlib import AbstractContextManager, nullcontext
from contextvars import Context
from itertools import chain
from typing import Any, NoReturn

import grpc
from google.protobuf import message_factory
from google.protobuf.descriptor import MethodDescriptor
from google.protobuf.message import DecodeError, Message

from perdure import contracts
from perdure.errors import CancelledError, InvalidInputError, PermissionDeniedError
from perdure.platform import metrics, telemetry
from perdure.platform.access.roles import ROLE_NAMES
from perdure.platform.admission import Admission
from perdure.platform.calls import CURRENT, Call, Caller
from perdure.platform.failures import explain
from perdure.platform.names import project_of
from perdure.platform.parts import load
from perdure.platform.runtime import Runtime
from perdure.platform.screening import screen
from perdure.status import DETAILS_KEY, to_status

log = logging.getLogger(__name__)

CALL_ID_KEY = "x-request-id"
# How often a stream's token is checked again, so that it cannot outlast a revoked key.
_RECHECK_S = 2.0
_HANDLERS = {
    (False, False): grpc.unary_unary_rpc_method_handler,
    (True, False): grpc.stream_unary_rpc_method_handler,
    (False, True): grpc.unary_stream_rpc_method_handler,
    (True, True): grpc.stream_stream_rpc_method_handler,
}


class Dispatcher(grpc.GenericRpcHandler):
    """Serves the APIs in `servicers`, a map from full name to "module:class". `identify` reads the token."""

    def __init__(
        self, runtime: Runtime, servicers: Mapping[str, str], identify: Callable[[str | None], Caller]
    ) -> None:
        self.runtime = runtime
        self.servicers = servicers
        self.identify = identify
        self.admission = Admission(runtime.settings)
        self._handlers: dict[str, grpc.RpcMethodHandler[Any, Any]] = {}

    def service(self, handler_call_details: grpc.HandlerCallDetails) -> "grpc.RpcMethodHandler[Any, Any] | None":
        path = handler_call_details.method
        if path not in self._handlers:
            api, _, name = path[1:].partition("/")
            if api not in self.servicers or name not in (methods := contracts.find_api(api).methods_by_name):
                return None
            self._handlers[path] = _Method(self, methods[name]).handler()
        return self._handlers[path]

    def servicer(self, api: str) -> Any:
        return self.runtime.shared(load(self.servicers[api]))


class _Method:
    def __init__(self, dispatcher: Dispatcher, descriptor: MethodDescriptor) -> None:
        self._dispatcher = dispatcher
        self._descriptor = descriptor
        self._name = f"{descriptor.containing_service.full_name}/{descriptor.name}"
        self._role = contracts.required_role(descriptor)
        self._request_type = message_factory.GetMessageClass(descriptor.input_type)
        self._scope = next((f for f in ("parent", "name") if f in descriptor.input_type.fields_by_name), None)
        self._streams = descriptor.client_streaming or descriptor.server_streaming
        self._function: Callable[..., Any] | None = None

    def handler(self) -> "grpc.RpcMethodHandler[Any, Any]":
        shape = (self._descriptor.client_streaming, self._descriptor.server_streaming)
        # Bytes in and out: gRPC would parse on its polling thread, and answer a damaged message with INTERNAL.
        handler: grpc.RpcMethodHandler[Any, Any] = _HANDLERS[shape](self._many if shape[1] else self._one)
        return handler

    def _one(self, request: Any, context: grpc.ServicerContext) -> bytes:
        (response,) = Context().run(list, self._answer(request, context))
        return response

    def _many(self, request: Any, context: grpc.ServicerContext) -> Iterator[bytes]:
        # A stream that its caller dropped may be closed on any thread, so it brings its own context variables.
        own, responses = Context(), self._answer(request, context)
        try:
            while (response := own.run(next, responses, None)) is not None:
                yield response
        finally:
            own.run(responses.close)

    def _answer(self, request: Any, context: grpc.ServicerContext) -> Generator[bytes, None, None]:
        started, code = time.monotonic(), "OK"
        headers: dict[str, Any] = dict(context.invocation_metadata())
        call_id = headers.get(CALL_ID_KEY, "")[:64] or os.urandom(8).hex()
        with telemetry.span(self._name, "SERVER", headers, rpc_system="grpc", rpc_method=self._name):
            try:
                caller = self._dispatcher.identify(headers.get("authorization"))
                with self._admit(caller):
                    project, request = self._receive(request)
                    self._authorise(caller, project)
                    # A method that names no project runs in none, and so can reach nobody's data.
                    CURRENT.set(Call(caller, project or "", self._name, call_id, self._deadline(started, context)))
                    if self._descriptor.client_streaming:
                        request = self._while_valid(request, headers)
                    answer = self._invoke(request, context)
                    responses = self._while_valid(answer, headers) if self._descriptor.server_streaming else (answer,)
                    for response in responses:
                        yield response.SerializeToString()
            except Exception as raised:
                gone = isinstance(raised, grpc.RpcError)
                error = CancelledError("the caller has gone") if gone else explain(raised, call_id)
                code = error.status
                _abort(context, to_status(error))
            finally:
                seconds = time.monotonic() - started
                metrics.observe_call(self._name, code, seconds)
                telemetry.note("rpc.response.status_code", code)
                if log.isEnabledFor(logging.INFO):
                    fields = {"method": self._name, "call_id": call_id, "code": code, "seconds": seconds}
                    log.info("call", extra=fields)

    def _admit(self, caller: Caller) -> AbstractContextManager[None]:
        if self._name in contracts.URGENT_METHODS:
            return nullcontext()
        return self._dispatcher.admission.admit(caller, stream=self._streams)

    def _authorise(self, caller: Caller, project: str | None) -> None:
        if not self._role or not caller.may(self._role, project):
            where = f'the project "{project}"' if project else "a project"
            raise PermissionDeniedError(
                f"{self._descriptor.name} needs the role {ROLE_NAMES.get(self._role)} in {where}"
            )

    def _while_valid(self, messages: Iterator[Message], headers: Mapping[str, Any]) -> Iterator[Message]:
        checked = time.monotonic()
        for message in messages:
            if time.monotonic() - checked > _RECHECK_S:
                self._dispatcher.identify(headers.get("authorization"))
                checked = time.monotonic()
            yield message

    def _parse(self, content: bytes) -> Message:
        try:
            return self._request_type.FromString(content)
        except DecodeError:
            raise InvalidInputError("", f"the message is not a {self._descriptor.input_type.name}") from None

    def _receive(self, request: Any) -> tuple[str | None, Any]:
        """The call's project, which the first message names, and the parsed message or messages."""
        if self._descriptor.client_streaming:
            messages = map(self._parse, request)
            if (first := next(messages, None)) is None:
                raise InvalidInputError("", "the stream held no message")
            request = chain([first], messages)
        else:
            first = request = self._parse(request)
        return (project_of(getattr(first, self._scope), self._scope) if self._scope else None), request

    def _deadline(self, started: float, context: grpc.ServicerContext) -> float | None:
        asked, longest = context.time_remaining(), self._dispatcher.runtime.settings.max_call_s
        if self._streams:
            # A call with no deadline reports the end of time.
            return started + asked if asked < 1e8 else None
        return started + min(asked, longest)

    def _invoke(self, request: Any, context: grpc.ServicerContext) -> Any:
        if self._function is None:
            servicer = self._dispatcher.servicer(self._descriptor.containing_service.full_name)
            self._function = getattr(servicer, self._descriptor.name)
        if self._descriptor.client_streaming:
            return self._function(map(_screened, request), context)
        return self._function(_screened(request), context)


def _screened(message: Message) -> Message:
    screen(message)
    return message


def _abort(context: grpc.ServicerContext, status: Any) -> NoReturn:
    context.set_trailing_metadata(((DETAILS_KEY, status.SerializeToString()),))
    context.abort(next(code for code in grpc.StatusCode if code.value[0] == status.code), status.message)
