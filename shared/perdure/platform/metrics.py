"""The platform's Prometheus metrics. A service declares its own beside the code that they measure."""

from collections.abc import Callable
from functools import cache

from prometheus_client import Counter, Gauge, Histogram, start_http_server

from perdure.errors import UnavailableError

_CALLS = Counter("perdure_calls", "Finished calls.", ["method", "code"])
_SECONDS = Histogram("perdure_call_seconds", "How long calls took.", ["method"])
UNFINISHED_OPERATIONS = Gauge("perdure_unfinished_operations", "Operations of this service, queued or running.")
DATABASE_UP = Gauge("perdure_database_up", "1 unless the last check of the database failed.")


@cache
def _series(method: str, code: str) -> tuple[Counter, Histogram]:
    return _CALLS.labels(method, code), _SECONDS.labels(method)


def observe_call(method: str, code: str, seconds: float) -> None:
    calls, durations = _series(method, code)
    calls.inc()
    durations.observe(seconds)


def serve(host: str, port: int) -> Callable[[], None]:
    """Offer the metrics over HTTP, until the function returned is called."""
    try:
        server, _ = start_http_server(port, host)
    except OSError as error:
        raise UnavailableError(f"cannot offer metrics on {host}:{port}: {error.strerror}") from None

    def stop() -> None:
        server.shutdown()
        server.server_close()

    return stop
