"""What the function behind an operation is given, and what it returns."""

from collections.abc import Callable

from google.protobuf.message import Message
from sqlalchemy import Connection, select
from sqlalchemy.dialects.postgresql import insert

from perdure.errors import CancelledError, UnavailableError
from perdure.platform.runtime import Runtime
from perdure.platform.tables import checkpoints

Outcome = Message | Callable[[Connection], Message]
"""The answer, or a function that stores and returns it. That runs exactly once, as the operation ends."""


class Job:
    """One attempt at an operation. After a crash the function runs again from its start, so it must be repeatable."""

    def __init__(self, runtime: Runtime, operation_id: str, attempt: int) -> None:
        self.runtime = runtime
        self.id = operation_id
        self.attempt = attempt
        self.fraction = 0.0
        self.stage = "running"
        self.held = True

    def progress(self, fraction: float, stage: str | None = None) -> None:
        """Report progress; it is cheap. Raises when the operation was cancelled or the server is stopping."""
        self.fraction = min(max(float(fraction), 0.0), 1.0)
        self.stage = stage or self.stage
        if not self.held:
            raise CancelledError("the operation was cancelled")
        if self.runtime.stopping.is_set():
            raise UnavailableError("the service is shutting down")

    def save(self, key: str, content: bytes) -> None:
        """Keep finished work for a later attempt. It is deleted when the operation ends."""
        row = insert(checkpoints).values(operation=self.id, key=key, content=content)
        with self.runtime.database.transaction() as tx:
            tx.execute(row.on_conflict_do_update(index_elements=["operation", "key"], set_={"content": content}))

    def load(self, key: str) -> bytes | None:
        """What an earlier attempt saved."""
        query = select(checkpoints.c.content).where(checkpoints.c.operation == self.id, checkpoints.c.key == key)
        with self.runtime.database.transaction() as tx:
            content: bytes | None = tx.scalar(query)
        return content
