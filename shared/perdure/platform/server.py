"""One gRPC server for any set of the services."""

import logging
import shutil
import tempfile
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Self
from urllib.parse import quote

import grpc

from perdure import contracts
from perdure.client.connection import Connection
from perdure.errors import UnavailableError
from perdure.platform import telemetry
from perdure.platform.dispatch import Dispatcher
from perdure.platform.parts import Background, Service, load, migrations_of
from perdure.platform.runtime import Runtime
from perdure.platform.settings import Settings

log = logging.getLogger(__name__)

_PLATFORM_APIS = {contracts.OPERATIONS.full_name: "perdure.platform.operations.servicer:OperationsServicer"}
# Threads beyond the limit on calls, so that health checks and refusals are answered under overload.
_SPARE_THREADS = 32


class Server:
    """Listens on `settings.host` and `port`. A `transient` one serves a single command instead: it listens only on
    a private Unix socket, loads code on demand, and starts no background work."""

    def __init__(self, settings: Settings, services: Sequence[Service], *, transient: bool = False) -> None:
        self.runtime = Runtime(settings, services, transient=transient)
        self.address = ""
        self._stateful = bool(migrations_of(services)) or any(part.jobs for s in services for part in s.parts)
        self._background: list[Background] = []
        servicers = {api: name for s in services for part in s.parts for api, name in part.apis.items()}
        self._dispatcher = Dispatcher(self.runtime, servicers | _PLATFORM_APIS)
        threads = settings.max_calls + _SPARE_THREADS
        self._grpc = grpc.server(
            ThreadPoolExecutor(threads, thread_name_prefix="call"),
            handlers=[self._dispatcher],
            maximum_concurrent_rpcs=threads,
            options=[
                # Otherwise a second server binds the same port without a word, and takes half the calls.
                ("grpc.so_reuseport", 0),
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
        if settings.otlp_endpoint:
            telemetry.start(settings.otlp_endpoint, f"perdure-{names[0]}" if len(names) == 1 else "perdure")
            runtime.on_close(telemetry.stop)
        folder = tempfile.mkdtemp(prefix="perdure-", dir="/tmp")
        runtime.on_close(lambda: shutil.rmtree(folder, ignore_errors=True))
        self.address = private = f"unix:{quote(folder)}/grpc"
        self._grpc.add_insecure_port(private)
        runtime.peers = Connection(settings, dict.fromkeys([*names, contracts.ANY_HOST], private))
        runtime.on_close(runtime.peers.close)
        if not runtime.transient:
            self._listen()
            self._add_standard_services()
            for api in self._dispatcher.servicers:
                self._dispatcher.servicer(api)
            parts = [part for service in runtime.services for part in service.parts]
            self._background += [runtime.shared(load(name)) for part in parts for name in part.background]
        self._grpc.start()
        for task in self._background:
            task.start()
        log.info("serving", extra={"services": names, "address": self.address})

    def _listen(self) -> None:
        settings = self.runtime.settings
        host = f"[{settings.host}]" if ":" in settings.host else settings.host
        try:
            port = self._grpc.add_insecure_port(f"{host}:{settings.port}")
        except RuntimeError:
            raise UnavailableError(f"cannot listen on {host}:{settings.port}; is it in use? Set --port") from None
        self.address = f"{host}:{port}"

    def _add_standard_services(self) -> None:
        from grpc_health.v1 import health, health_pb2_grpc
        from grpc_reflection.v1alpha import reflection

        from perdure.platform.health import Health

        apis = [contracts.find_api(name).full_name for name in self._dispatcher.servicers]
        checker = Health(self.runtime, apis, needs_database=self._stateful or self.runtime.settings.auth)
        health_pb2_grpc.add_HealthServicer_to_server(checker.servicer, self._grpc)
        reflection.enable_server_reflection([*apis, health.SERVICE_NAME, reflection.SERVICE_NAME], self._grpc)
        self._background.append(checker)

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
