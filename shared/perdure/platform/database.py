"""Connections and transactions, on the embedded Postgres or an external one."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import psycopg
from psycopg.conninfo import conninfo_to_dict
from sqlalchemy import Connection, Engine, create_engine, exc

from perdure.contracts import URGENT_METHODS
from perdure.errors import (
    AbortedError,
    DeadlineExceededError,
    InvalidInputError,
    ResourceExhaustedError,
    UnavailableError,
)
from perdure.platform import audit, telemetry
from perdure.platform.calls import CURRENT
from perdure.platform.postgres.embedded import EmbeddedPostgres
from perdure.platform.settings import Settings

# A dead link must show within seconds: the lab opens its circuits on it.
_LINK = {"connect_timeout": "3", "tcp_user_timeout": "10000", "keepalives_idle": "5", "keepalives_interval": "2"}

# The server must notice a vanished client too, or that client's locks would stand for hours.
_SESSION = (
    "SET TIME ZONE 'UTC'; SET tcp_keepalives_idle = 10; SET tcp_keepalives_interval = 2; "
    "SET tcp_keepalives_count = 5; SET tcp_user_timeout = 20000"
)


def _parse_url(url: str) -> dict[str, Any]:
    try:
        return conninfo_to_dict(url.replace("postgresql+psycopg://", "postgresql://", 1))
    except psycopg.ProgrammingError:
        # The parser's own message would repeat the password.
        raise InvalidInputError("PERDURE_DATABASE_URL", "must read postgresql://USER:PASSWORD@HOST/DATABASE") from None


@contextmanager
def _domain_errors() -> Iterator[None]:
    try:
        yield
    except exc.TimeoutError:
        raise ResourceExhaustedError("every connection to the database is busy; try again") from None
    except (exc.DBAPIError, psycopg.Error) as error:
        cause = error.orig if isinstance(error, exc.DBAPIError) else error
        state = getattr(cause, "sqlstate", None) or ""
        reason = str(cause).partition("\n")[0]
        if state == "57014":
            raise DeadlineExceededError("the call's deadline passed while it waited for the database") from None
        if state.startswith("40"):
            raise AbortedError("a concurrent change got in the way; try again") from None
        if state.startswith(("22", "54")):
            raise InvalidInputError("", f"a value cannot be stored: {reason}") from error
        # 25006 is a read-only server, as in a failover, and 25P03 a transaction that the server gave up on.
        if state in ("25006", "25P03") or isinstance(cause, psycopg.OperationalError | psycopg.InterfaceError):
            raise UnavailableError(f"the database is unavailable: {reason}") from None
        raise


class Database:
    """`prepare` runs once before the first transaction; the server checks or migrates the schemas with it."""

    def __init__(self, settings: Settings, prepare: Callable[[Connection], object] | None = None) -> None:
        self._external = _parse_url(settings.database_url.get_secret_value()) if settings.database_url else None
        self._embedded = None if self._external is not None else EmbeddedPostgres(settings.home)
        self._prepare = prepare
        self._preparing = threading.Lock()
        # Two pools, so that a flood of calls cannot starve leases, health checks or an emergency stop.
        self._for_calls = self._new_engine(settings.database_connections)
        self._reserved = self._new_engine(settings.database_connections)

    def _new_engine(self, connections: int) -> Engine:
        engine = create_engine(
            "postgresql+psycopg://",
            creator=self._connect,
            pool_size=connections,
            max_overflow=0,
            pool_timeout=20,
            pool_pre_ping=True,
            pool_use_lifo=True,
            hide_parameters=True,
        )
        telemetry.trace_sql(engine)
        return engine

    def connection_options(self) -> dict[str, Any]:
        """The libpq options of this database, password included."""
        return _LINK | (self._embedded.connection_options() if self._embedded else self._external or {})

    def _connect(self) -> psycopg.Connection[Any]:
        connection = psycopg.connect(**self.connection_options(), autocommit=True)
        connection.execute(_SESSION)
        connection.autocommit = False
        return connection

    @contextmanager
    def transaction(self) -> Iterator[Connection]:
        """Commits at the end of the block, with its audit entries. Statements are held to the call's deadline."""
        call = CURRENT.get()
        engine = self._for_calls if call and call.id and call.method not in URGENT_METHODS else self._reserved
        with _domain_errors():
            if self._prepare:
                self._prepare_once(engine)
            with engine.begin() as tx, audit.appending(tx):
                if call and (remaining := call.remaining_s()) is not None:
                    milliseconds = min(max(int(remaining * 1000), 1), 2**31 - 1)
                    tx.exec_driver_sql(f"SET LOCAL statement_timeout = {milliseconds}")
                yield tx

    def _prepare_once(self, engine: Engine) -> None:
        with engine.connect() as connection, self._preparing:
            if self._prepare:
                with connection.begin():
                    self._prepare(connection)
                self._prepare = None

    def close(self) -> None:
        self._for_calls.dispose()
        self._reserved.dispose()
        if self._embedded:
            self._embedded.close()


@contextmanager
def copy(tx: Connection, statement: str) -> Iterator[psycopg.Copy]:
    """Bulk rows: run a `COPY ... FROM STDIN` or `TO STDOUT` inside the transaction."""
    driver: psycopg.Connection[Any] = tx.connection.driver_connection  # type: ignore[assignment]
    with driver.cursor() as cursor, cursor.copy(statement) as stream:
        yield stream
