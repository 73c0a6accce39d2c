"""The HTTP server around the gateway."""

import logging
import ssl
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from cheroot import wsgi
from cheroot.server import HTTPConnection
from cheroot.ssl.builtin import BuiltinSSLAdapter

from perdure.client.connection import Connection
from perdure.errors import UnavailableError
from perdure.platform import telemetry
from perdure.platform.access import tls
from perdure.platform.settings import Settings
from perdure_cli.gateway.application import Gateway

log = logging.getLogger(__name__)


class _LateHandshake(BuiltinSSLAdapter):
    """Cheroot shakes hands on the one thread that accepts, where a silent client would hold up all the others."""

    def wrap(self, sock: Any) -> tuple[Any, dict[str, Any]]:
        return self.context.wrap_socket(sock, server_side=True, do_handshake_on_connect=False), {"HTTPS": "on"}


class _Connection(HTTPConnection):
    def communicate(self) -> bool:
        try:
            if isinstance(self.socket, ssl.SSLSocket) and self.socket.version() is None:
                self.socket.do_handshake()
        except OSError as error:
            log.info("a TLS handshake failed: %s", error)
            return False
        return bool(super().communicate())  # type: ignore[no-untyped-call]


class _Server(wsgi.Server):
    ConnectionClass = _Connection

    def error_log(self, msg: str = "", level: int = logging.INFO, traceback: bool = False) -> None:
        log.log(level, msg, exc_info=traceback)


@contextmanager
def serving(settings: Settings) -> Iterator[str]:
    """Run the gateway, and give its URL. It has the same TLS settings as the services, client certificates included."""
    # A PERDURE_TOKEN in the gateway's environment must not be lent to its callers.
    changes: dict[str, str | None] = {"token": None}
    if not settings.names_a_server:
        changes["server"] = f"127.0.0.1:{settings.port}"
    with ExitStack() as resources:
        if settings.otlp_endpoint:
            telemetry.start(settings.otlp_endpoint, "perdure-gateway")
            resources.callback(telemetry.stop)
        connection = Connection(settings.model_copy(update=changes), {})
        resources.callback(connection.close)
        server = _Server(
            (settings.host, settings.gateway_port),
            Gateway(connection),
            numthreads=settings.max_calls,
            accepted_queue_size=settings.max_calls,
            request_queue_size=128,
            shutdown_timeout=int(settings.shutdown_grace_s),
        )
        server.max_request_header_size = 2**16
        # Cheroot reads the rest of a refused body into memory; beyond this it hangs up with 413 instead.
        server.max_request_body_size = 2 * settings.max_message_bytes
        if tls.enabled(settings):
            context = tls.server_context(settings)
            server.ssl_adapter = adapter = _LateHandshake(str(settings.tls_cert_file), str(settings.tls_key_file))
            adapter.context = context
        try:
            server.prepare()
        except OSError:
            address = f"{settings.host_for_port}:{settings.gateway_port}"
            raise UnavailableError(f"cannot listen on {address}; if it is in use, choose another port") from None
        threading.Thread(target=server.serve, name="gateway", daemon=True).start()
        resources.callback(server.stop)
        yield f"http{'s' * tls.enabled(settings)}://{settings.host_for_port}:{server.bind_addr[1]}"
