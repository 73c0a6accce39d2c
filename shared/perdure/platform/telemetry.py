"""OpenTelemetry traces across gRPC, SQL and jobs. Without an endpoint nothing is imported, recorded or sent."""

from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import TYPE_CHECKING, Any, Literal

if TYPE_CHECKING:
    from opentelemetry.sdk.trace import TracerProvider
    from sqlalchemy import Engine

Kind = Literal["SERVER", "CLIENT", "CONSUMER", "INTERNAL"]

_provider: "TracerProvider | None" = None
_NO_SPAN = nullcontext()


def start(endpoint: str, service: str) -> None:
    """Export this process's spans over OTLP/gRPC. An `http://` endpoint is reached without TLS."""
    from opentelemetry.exporter.otlp.proto.grpc.trace_exporter import OTLPSpanExporter
    from opentelemetry.sdk.resources import Resource
    from opentelemetry.sdk.trace import TracerProvider
    from opentelemetry.sdk.trace.export import BatchSpanProcessor

    global _provider
    _provider = TracerProvider(resource=Resource.create({"service.name": service}))
    _provider.add_span_processor(BatchSpanProcessor(OTLPSpanExporter(endpoint=endpoint, timeout=5)))


def stop() -> None:
    global _provider
    if _provider:
        _provider.shutdown()
        _provider = None


def span(
    name: str, kind: Kind = "INTERNAL", parent: Mapping[str, Any] | None = None, **attributes: str
) -> AbstractContextManager[None]:
    """A span under the current one, or under the one that `parent`, a `carrier()`, names."""
    return _span(_provider, name, kind, parent, attributes) if _provider else _NO_SPAN


@contextmanager
def _span(
    provider: "TracerProvider", name: str, kind: Kind, parent: Mapping[str, Any] | None, attributes: Mapping[str, str]
) -> Iterator[None]:
    from opentelemetry import propagate, trace

    with provider.get_tracer("perdure").start_as_current_span(
        name,
        context=None if parent is None else propagate.extract(parent),
        kind=trace.SpanKind[kind],
        attributes={key.replace("_", "."): value for key, value in attributes.items()},
        record_exception=False,
        set_status_on_exception=False,
    ) as current:
        try:
            yield
        except Exception as error:
            # The class alone: a message may quote what a user sent.
            current.set_status(trace.StatusCode.ERROR, type(error).__name__)
            raise


def note(attribute: str, value: str) -> None:
    """Add to the current span."""
    if _provider:
        from opentelemetry import trace

        trace.get_current_span().set_attribute(attribute, value)


def carrier() -> dict[str, str]:
    """The current span as W3C headers, to send along or to store with a job."""
    headers: dict[str, str] = {}
    if _provider:
        from opentelemetry import propagate

        propagate.inject(headers)
    return headers


def trace_sql(engine: "Engine") -> None:
    """Give each statement inside a traced call a span, with its text and never its values."""
    if not _provider:
        return
    from opentelemetry import trace
    from sqlalchemy import event

    tracer = _provider.get_tracer("perdure")

    def begin(connection: Any, cursor: Any, statement: str, *_: Any) -> None:
        if trace.get_current_span().is_recording():
            attributes = {"db.system.name": "postgresql", "db.query.text": statement[:1000]}
            name = statement.split(None, 1)[0]
            connection.info["span"] = tracer.start_span(name, kind=trace.SpanKind.CLIENT, attributes=attributes)

    def end(connection: Any, *_: Any) -> None:
        if begun := connection.info.pop("span", None):
            begun.end()

    def fail(context: Any) -> None:
        connection = context.connection
        if connection is not None and not connection.invalidated and (begun := connection.info.pop("span", None)):
            begun.set_status(trace.StatusCode.ERROR, type(context.original_exception).__name__)
            begun.end()

    event.listen(engine, "before_cursor_execute", begin)
    event.listen(engine, "after_cursor_execute", end)
    event.listen(engine, "handle_error", fail)
