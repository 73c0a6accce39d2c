"""The audit trail: who changed what and when, as one hash chain for each project."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import UTC
from typing import Any

from sqlalchemy import Connection, func, select

from perdure.platform.calls import current_call
from perdure.platform.tables import audit_entries

_PENDING = "perdure_audit"


def record(tx: Connection, action: str, resource: str, detail: str = "") -> None:
    """Note a change by the current caller, such as ("dataset.create", its name). It commits with `tx` or not at all."""
    call = current_call()
    entry = {"project": call.project, "subject": call.caller.subject, "action": action, "resource": resource}
    tx.info[_PENDING].append(entry | {"detail": detail})


def entry_hash(previous: str, entry: Mapping[Any, Any]) -> str:
    time = entry["time"].astimezone(UTC).isoformat(timespec="microseconds")
    fields = [entry[name] for name in ("project", "sequence", "subject", "action", "resource", "detail")]
    return hashlib.sha256(json.dumps([previous, time, *fields], separators=(",", ":")).encode()).hexdigest()


@contextmanager
def appending(tx: Connection) -> Iterator[None]:
    """Chain the block's entries at its end. The chain's lock is so taken last, held briefly and never deadlocks."""
    entries: list[dict[str, Any]] = []
    tx.info[_PENDING] = entries
    yield
    for project in sorted({entry["project"] for entry in entries}):
        _append(tx, project, [entry for entry in entries if entry["project"] == project])


def _append(tx: Connection, project: str, entries: list[dict[str, Any]]) -> None:
    # A process that freezes with the lock must not hold up the project's changes for good.
    patience = func.set_config("idle_in_transaction_session_timeout", "30s", True)
    tx.execute(select(patience, func.pg_advisory_xact_lock(func.hashtextextended(f"perdure audit {project}", 0))))
    columns = audit_entries.c
    newest = select(columns.sequence, columns.hash).where(columns.project == project)
    sequence, previous = tx.execute(newest.order_by(columns.sequence.desc()).limit(1)).first() or (0, "")
    now = tx.scalar(select(func.clock_timestamp()))
    for entry in entries:
        sequence += 1
        entry.update(sequence=sequence, time=now)
        entry["hash"] = previous = entry_hash(previous, entry)
    tx.execute(audit_entries.insert(), entries)
