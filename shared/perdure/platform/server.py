"""One gRPC server for any set of the services."""

import getpass
import logging
import os
import secrets
import shutil
import tempfile
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Self

import grpc
from pydantic import SecretStr

from perdure import contracts
from perdure.client.connection import KEEPALIVE, Connection
from perdure.errors import InvalidInputError, UnavailableError
from perdure.platform import telemetry
from perdure.platform.access import tls
from perdure.platform.calls import ANONYMOUS, Caller
from perdure.platform.dispatch import Dispatcher
from perdure.platform.parts import Background, Service, load, migrations_of
from perdure.platform.runtime import Runtime
from perdure.platform.settings import Settings

log = logging.getLogger(__name__)

_PLATFORM_APIS = {
    contracts.OPERATIONS.full_name: "perdure.platform.operations.servicer:OperationsServicer",
    "perdure.v1.AdminService": "perdure.platform.admin:AdminServicer",
}
# Threads beyond the limit on calls, so that health checks and refusals are answered under overload.
_SPARE_THREADS = 32
# Otherwise a second server binds the same port without a word, and takes half the calls.
_OWN_PORT = ("grpc.so_reuseport", 0)
# Clients look the name up again only when a connection ends, so this is how they find new replicas.
_CONNECTION_AGE = ("grpc.max_connection_age_ms", 120_000)


class Server:
    """Listens on `settings.host` and `port`. A `transient` one serves a single command instead: it listens only on
    a private Unix socket, loads code on demand, and starts no background work."""

    def __init__(self, settings: Settings, services: Sequence[Service], *, transient: bool = False) -> None:
        if settings.auth and not settings.service_secret and {s.name for s in services} >= {*contracts.SERVICES}:
            # With all four in one process, no other needs to know it.
            settings = settings.model_copy(update={"service_secret": SecretStr(secrets.token_hex(32))})
        self.runtime = Runtime(settings, services, transient=transient)
        self.address = ""
        self._background: list[Background] = []
        threads = settings.max_calls + _SPARE_THREADS
        self._grpc = grpc.server(
            ThreadPoolExecutor(threads, thread_name_prefix="call"),
            maximum_concurrent_rpcs=threads,
            options=[
                _OWN_PORT,
                _CONNECTION_AGE,
                *KEEPALIVE,
                ("grpc.max_receive_message_length", settings.max_message_bytes),
            ],
        )

    def start(self) -> Self:
        try:
            self._start()
        except BaseException:
            self.stop(0)
            raise
        return self

    def _start(self) -> None:
        runtime, settings = self.runtime, self.runtime.settings
        names = [service.name for service in runtime.services]
        parts = [part for service in runtime.services for part in service.parts]
        if settings.otlp_endpoint:
            telemetry.start(settings.otlp_endpoint, f"perdure-{names[0]}" if len(names) == 1 else "perdure")
            runtime.on_close(telemetry.stop)
        folder = tempfile.mkdtemp(prefix="perdure-", dir="/tmp")
        runtime.on_close(lambda: shutil.rmtree(folder, ignore_errors=True))
        self.address = private = f"unix:{folder}/grpc"
        self._grpc.add_insecure_port(private)
        runtime.peers = Connection(settings, dict.fromkeys([*names, contracts.ANY_HOST], private))
        runtime.on_close(runtime.peers.close)
        if not runtime.transient:
            self._listen()
        servicers = {api: name for part in parts for api, name in part.apis.items()} | _PLATFORM_APIS
        dispatcher = Dispatcher(runtime, servicers, self._identifier())
        self._grpc.add_generic_rpc_handlers([dispatcher])
        if not runtime.transient:
            stateful = bool(migrations_of(runtime.services)) or any(part.jobs for part in parts)
            self._add_standard_services(list(servicers), needs_database=stateful or settings.auth)
            for api in servicers:
                dispatcher.servicer(api)
            self._background += [runtime.shared(load(name)) for part in parts for name in part.background]
        self._grpc.start()
        for task in self._background:
            task.start()
        log.info("serving", extra={"services": names, "address": self.address})

    def _identifier(self) -> Callable[[str | None], Caller]:
        if self.runtime.settings.auth:
            from perdure.platform.access.tokens import Tokens

            return Tokens(self.runtime).identify
        caller = replace(ANONYMOUS, subject=f"local:{_user()}") if self.runtime.transient else ANONYMOUS
        return lambda _: caller

    def _listen(self) -> None:
        settings = self.runtime.settings
        if not settings.auth and (settings.oidc_issuer or settings.oidc_audience):
            raise InvalidInputError("PERDURE_AUTH", "must be true when an identity provider is set")
        if not tls.is_loopback(settings.host):
            if not (settings.auth or settings.allow_unauthenticated):
                raise InvalidInputError(
                    "--host",
                    f"anyone who reaches {settings.host} could read the data and drive the instruments; "
                    "set PERDURE_AUTH=true, or pass --allow-unauthenticated",
                )
            if not tls.enabled(settings):
                log.warning("listening beyond loopback without TLS: tokens and data travel in clear text")
        credentials = tls.server_credentials(settings) if tls.enabled(settings) else None
        self.address = f"{settings.host_for_port}:{self._bind(self._grpc, settings.port, credentials)}"

    def _bind(self, server: grpc.Server, port: int, credentials: grpc.ServerCredentials | None = None) -> int:
        address = f"{self.runtime.settings.host_for_port}:{port}"
        try:
            return server.add_secure_port(address, credentials) if credentials else server.add_insecure_port(address)
        except RuntimeError:
            raise UnavailableError(f"cannot listen on {address}; if it is in use, choose another port") from None

    def _add_standard_services(self, names: Sequence[str], *, needs_database: bool) -> None:
        from grpc_health.v1 import health, health_pb2_grpc
        from grpc_reflection.v1alpha import reflection

        from perdure.platform import metrics
        from perdure.platform.health import Health

        settings = self.runtime.settings
        apis = [contracts.find_api(name).full_name for name in names]
        checker = Health(self.runtime, apis, needs_database=needs_database)
        health_pb2_grpc.add_HealthServicer_to_server(checker.servicer, self._grpc)
        reflection.enable_server_reflection([*apis, health.SERVICE_NAME, reflection.SERVICE_NAME], self._grpc)
        self._background.append(checker)
        if settings.health_port:
            # Kubernetes' gRPC probes speak no TLS, so health gets a port of its own that offers nothing else.
            probes = grpc.server(ThreadPoolExecutor(4, thread_name_prefix="probe"), options=[_OWN_PORT])
            health_pb2_grpc.add_HealthServicer_to_server(checker.servicer, probes)
            self._bind(probes, settings.health_port)
            probes.start()
            self.runtime.on_close(lambda: probes.stop(0).wait())
        if settings.metrics_port:
            self.runtime.on_close(metrics.serve(settings.host, settings.metrics_port))

    def stop(self, grace_s: float | None = None) -> None:
        """Turn unhealthy, end the background work, let running calls finish, and hand unfinished operations back."""
        self.runtime.stopping.set()
        while self._background:
            try:
                self._background.pop(0).stop()
            except Exception:
                log.exception("background work did not stop cleanly")
        self._grpc.stop(self.runtime.settings.shutdown_grace_s if grace_s is None else grace_s).wait()
        self.runtime.close()

    def __enter__(self) -> Self:
        return self.start()

    def __exit__(self, *_: object) -> None:
        self.stop()


def _user() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):
        return str(os.getuid())
