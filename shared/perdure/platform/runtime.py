"""What a servicer, job or background task is given."""

import threading
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

from perdure.client.connection import Connection
from perdure.errors import UnavailableError
from perdure.platform.parts import Service, migrations_of
from perdure.platform.settings import Settings

if TYPE_CHECKING:
    from perdure.platform.database import Database
    from perdure.platform.operations.queue import Operations

T = TypeVar("T")


class Runtime:
    """The settings, the database, the operations, and `peers`, the connection to the other services.

    The database starts on first use, so a calculation that stores nothing never waits for it. A `transient` runtime
    lives for one command, and takes up no operations but that command's.
    """

    peers: Connection

    def __init__(self, settings: Settings, services: Sequence[Service], *, transient: bool) -> None:
        self.settings = settings
        self.services = services
        self.transient = transient
        self.stopping = threading.Event()
        self._lock = threading.RLock()
        self._shared: dict[object, Any] = {}
        self._closers: list[Callable[[], object]] = []
        self._closed = False

    def shared(self, build: Callable[["Runtime"], T]) -> T:
        """The one object that `build` makes for this runtime, such as an engine that a servicer talks to."""
        if build not in self._shared:
            with self._lock:
                if self._closed:
                    raise UnavailableError("the service is shutting down")
                if build not in self._shared:
                    self._shared[build] = build(self)
        found: T = self._shared[build]
        return found

    def on_close(self, close: Callable[[], object]) -> None:
        self._closers.append(close)

    @property
    def database(self) -> "Database":
        return self.shared(_open_database)

    @property
    def operations(self) -> "Operations":
        from perdure.platform.operations.queue import Operations

        return self.shared(Operations)

    def close(self) -> None:
        with self._lock:
            self._closed = True
        while self._closers:
            self._closers.pop()()


def _open_database(runtime: Runtime) -> "Database":
    from perdure.platform import schemas
    from perdure.platform.database import Database

    migrations = schemas.PLATFORM | migrations_of(runtime.services)
    step = schemas.migrate if runtime.settings.migrate_on_start else schemas.require_current
    database = Database(runtime.settings, lambda tx: step(tx, migrations))
    runtime.on_close(database.close)
    return database
