"""Structured logs: one JSON object a line, on standard error."""

import json
import logging
from datetime import UTC, datetime

from perdure.platform import telemetry
from perdure.platform.calls import CURRENT

_STANDARD = {*vars(logging.makeLogRecord({})), "message", "asctime"}


class JsonFormatter(logging.Formatter):
    """Adds the running call and trace to a record's `extra` fields."""

    def format(self, record: logging.LogRecord) -> str:
        line: dict[str, object] = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname,
            "logger": record.name,
            "message": record.getMessage(),
        }
        if call := CURRENT.get():
            line |= {"method": call.method, "call_id": call.id, "subject": call.caller.subject, "project": call.project}
        if parent := telemetry.carrier().get("traceparent"):
            line["trace_id"] = parent.split("-")[1]
        line |= {name: value for name, value in vars(record).items() if name not in _STANDARD}
        if record.exc_info:
            line["exception"] = self.formatException(record.exc_info)
        return json.dumps(line, default=str)


def configure(level: str, handler: logging.Handler | None = None) -> None:
    """Log Perdure's own records from `level` up, and its libraries' from warnings up."""
    handler = handler or logging.StreamHandler()
    handler.setFormatter(JsonFormatter())
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.captureWarnings(True)
    for package in ("", "_acceleration", "_statistics", "_life", "_lab", "_cli"):
        logging.getLogger(f"perdure{package}").setLevel(level)
