"""Calls to the suite, for users and for services alike: addresses, channels, tokens and operations."""

import threading
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeVar

import grpc
from google.longrunning import operations_pb2, operations_pb2_grpc
from google.protobuf import message_factory
from google.protobuf.descriptor import MethodDescriptor
from google.protobuf.message import Message

from perdure import contracts
from perdure.client.invoker import Invoker
from perdure.errors import InvalidInputError, UnavailableError
from perdure.platform import telemetry
from perdure.platform.access import tls
from perdure.platform.calls import CURRENT
from perdure.platform.settings import Settings
from perdure.status import from_status
from perdure.v1.common_pb2 import OperationMetadata

S = TypeVar("S")
M = TypeVar("M", bound=Message)
Progress = Callable[[float, str], None]
"""Told the share that is done, from 0 to 1, and the present stage."""

# Both ends ping during a call, so that a peer whose machine has vanished is noticed within a minute.
KEEPALIVE = [
    ("grpc.keepalive_time_ms", 20_000),
    ("grpc.keepalive_timeout_ms", 30_000),
    ("grpc.http2.ping_timeout_ms", 30_000),
    ("grpc.http2.max_pings_without_data", 0),
    ("grpc.http2.min_ping_interval_without_data_ms", 5_000),
]
_CHANNEL_OPTIONS: list[tuple[str, Any]] = [
    *KEEPALIVE,
    ("grpc.max_receive_message_length", -1),
    # With a headless Kubernetes service, DNS gives every replica, and each call goes to the next.
    ("grpc.lb_policy_name", "round_robin"),
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.min_reconnect_backoff_ms", 2000),
    ("grpc.max_reconnect_backoff_ms", 1000),
    ("grpc.dns_min_time_between_resolutions_ms", 2000),
    ("grpc.service_config_disable_resolution", 1),
    ("grpc.use_local_subchannel_pool", 1),
]


class Connection:
    """Makes stubs whose calls raise `perdure.errors`, fill in `parent` and `request_id`, and retry for `retry_s`.

    Inside a service, a call takes the project, caller and deadline of the call being served. A streamed request is
    retried only if it can be read again: a list or a `Replay`, not an iterator.
    """

    def __init__(
        self, settings: Settings, addresses: Mapping[str, str], *, timeout_s: float = 300, retry_s: float = 2
    ) -> None:
        self.settings = settings
        self.timeout_s = timeout_s
        self.retry_s = retry_s
        self._addresses = addresses
        self._channels: dict[str, grpc.Channel] = {}
        self._stubs: dict[tuple[object, str | None], Any] = {}
        self._lock = threading.Lock()
        # Any service answers for an operation, but the one that runs it knows first, and adds no dependency.
        self.operation_hosts: deque[tuple[str, str]] = deque(maxlen=256)

    @property
    def project(self) -> str:
        call = CURRENT.get()
        return call.project if call else self.settings.project

    def stub(self, stub_type: Callable[[grpc.Channel], S], service: str | None = None) -> S:
        """A generated stub, routed to the service that hosts its API unless one is named."""
        key = (stub_type, service)
        if key not in self._stubs:
            self._stubs[key] = stub_type(_Routes(self, service))  # type: ignore[arg-type]
        stub: S = self._stubs[key]
        return stub

    def method(self, descriptor: MethodDescriptor, service: str | None = None) -> Callable[..., Any]:
        """A method by its descriptor, called like one of a stub."""
        key = (descriptor.full_name, service)
        if key not in self._stubs:
            codecs = {
                "request_serializer": message_factory.GetMessageClass(descriptor.input_type).SerializeToString,
                "response_deserializer": message_factory.GetMessageClass(descriptor.output_type).FromString,
            }
            path = f"/{descriptor.containing_service.full_name}/{descriptor.name}"
            self._stubs[key] = Invoker(self, service, path, codecs)
        method: Callable[..., Any] = self._stubs[key]
        return method

    def wait(self, operation: operations_pb2.Operation, response_type: type[M], progress: Progress | None = None) -> M:
        """The answer of a long-running operation. Interrupting the wait cancels it."""
        try:
            return response_type.FromString(self.follow(operation, progress).response.value)
        except KeyboardInterrupt:
            cancel = self.stub(operations_pb2_grpc.OperationsStub).CancelOperation
            cancel(operations_pb2.CancelOperationRequest(name=operation.name), timeout=2)
            raise

    def follow(self, operation: operations_pb2.Operation, progress: Progress | None = None) -> operations_pb2.Operation:
        """The operation once it has succeeded. If it failed, its error is raised."""
        request = operations_pb2.WaitOperationRequest(name=operation.name)
        request.timeout.FromMilliseconds(250 if progress else 5000)
        stub = self.stub(operations_pb2_grpc.OperationsStub, dict(self.operation_hosts.copy()).get(operation.name))
        while not operation.done:
            try:
                operation = stub.WaitOperation(request)
            except UnavailableError as error:
                raise UnavailableError(f"{operation.name} goes on, but {error}") from None
            if progress:
                metadata = OperationMetadata.FromString(operation.metadata.value)
                progress(metadata.progress, metadata.stage)
        if operation.HasField("error"):
            raise from_status(operation.error)
        return operation

    def address(self, service: str) -> str:
        found = self._addresses.get(service) or self.settings.address_of(service) or self.settings.server
        if not found and service == contracts.ANY_HOST:
            found = next(filter(None, map(self.settings.address_of, ("life", *contracts.SERVICES))), None)
        if not found:
            raise UnavailableError(f"the {service} service has no address; set PERDURE_{service.upper()}_ADDRESS")
        return found

    def channel(self, address: str) -> grpc.Channel:
        with self._lock:
            if address not in self._channels:
                if tls.enabled(self.settings) and not address.startswith("unix:"):
                    options = _CHANNEL_OPTIONS + _authority(address)
                    channel = grpc.secure_channel(address, tls.channel_credentials(self.settings), options)
                else:
                    channel = grpc.insecure_channel(address, _CHANNEL_OPTIONS)
                self._channels[address] = channel
            return self._channels[address]

    def headers(self) -> list[tuple[str, str]]:
        headers = list(telemetry.carrier().items())
        if (call := CURRENT.get()) and call.id:
            headers.append(("x-request-id", call.id))
        if token := self._token():
            headers.append(("authorization", f"Bearer {token}"))
        return headers

    def _token(self) -> str | None:
        call, settings = CURRENT.get(), self.settings
        if call is None:
            token = settings.token.get_secret_value().strip() if settings.token else ""
            if not (token.isascii() and token.isprintable()):
                raise InvalidInputError("PERDURE_TOKEN", "holds characters that no token has")
            return token
        if not (settings.service_secret and call.caller.authenticated):
            return None
        from perdure.platform.access import delegation

        return delegation.sign(call.caller, settings.service_secret.get_secret_value())

    def close(self) -> None:
        with self._lock:
            for channel in self._channels.values():
                channel.close()


def pages(method: Callable[[Any], Any], request: Any, field: str) -> Iterator[Any]:
    """Every item in `field` of a List method, page after page."""
    while True:
        response = method(request)
        yield from getattr(response, field)
        if not response.next_page_token:
            return
        request.page_token = response.next_page_token


class _Routes:
    """Stands in for a channel while a generated stub is built."""

    def __init__(self, connection: Connection, service: str | None) -> None:
        self._connection = connection
        self._service = service

    def _method(self, path: str, **codecs: Any) -> Invoker:
        return Invoker(self._connection, self._service, path, codecs)

    unary_unary = unary_stream = stream_unary = stream_stream = _method


def _authority(address: str) -> list[tuple[str, Any]]:
    """gRPC would hold the certificate to a whole list of addresses, as one name. Its first stands for all."""
    scheme, _, listed = address.partition(":")
    return [("grpc.default_authority", listed.partition(",")[0])] if scheme in ("ipv4", "ipv6") else []
