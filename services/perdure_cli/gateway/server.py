"""The HTTP server around the gateway."""

import logging
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from cheroot import wsgi
from cheroot.ssl.builtin import BuiltinSSLAdapter

from perdure import contracts
from perdure.client.connection import Connection
from perdure.errors import UnavailableError
from perdure.platform import telemetry
from perdure.platform.access import tls
from perdure.platform.settings import Settings
from perdure_cli.gateway.application import Gateway

log = logging.getLogger(__name__)


class _Server(wsgi.Server):
    def error_log(self, msg: str = "", level: int = logging.INFO, traceback: bool = False) -> None:
        log.log(level, msg, exc_info=traceback)


@contextmanager
def serving(settings: Settings) -> Iterator[str]:
    """Run the gateway, and give its URL. It has the same TLS settings as the services, client certificates included."""
    # A PERDURE_TOKEN in the gateway's environment must not be lent to its callers.
    changes: dict[str, str | None] = {"token": None}
    if not settings.server and not any(map(settings.address_of, contracts.SERVICES)):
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
        if tls.enabled(settings):
            context = tls.server_context(settings)
            server.ssl_adapter = adapter = BuiltinSSLAdapter(str(settings.tls_cert_file), str(settings.tls_key_file))
            adapter.context = context
        try:
            server.prepare()
        except OSError:
            address = f"{settings.host_for_port}:{settings.gateway_port}"
            raise UnavailableError(f"cannot listen on {address}; if it is in use, choose another port") from None
        threading.Thread(target=server.serve, name="gateway", daemon=True).start()
        resources.callback(server.stop)
        yield f"http{'s' * tls.enabled(settings)}://{settings.host_for_port}:{server.bind_addr[1]}"
