"""A Postgres that commands share: the first to come starts it, and it stops when the last has gone.

Three file locks, which the kernel frees when a process dies, settle this. Every user shares `users.lock`; whoever
gets it alone stops the server. `start.lock` lets one user at a time start it. The keeper holds `keeper.lock` for life.
"""

import fcntl
import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from perdure.errors import UnavailableError
from perdure.platform.postgres import account, cluster

_START_TIMEOUT_S = 120


def _try_lock(file: IO[str]) -> bool:
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


class EmbeddedPostgres:
    """Listens only on a Unix socket, in a folder that no other user can enter."""

    def __init__(self, home: Path) -> None:
        self._folder = home.expanduser().resolve() / "postgres"
        self._data = self._folder / "data"
        self._keeper: subprocess.Popen[bytes] | None = None
        try:
            self._folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            self._users = (self._folder / "users.lock").open("a")
        except OSError as error:
            raise UnavailableError(f"cannot keep data in {home}: {error.strerror}; set PERDURE_HOME") from None
        fcntl.flock(self._users, fcntl.LOCK_SH)

    def connection_options(self) -> dict[str, str]:
        """What libpq needs to connect. Starts the server if it is not running."""
        with self._locked("start.lock"):
            sockets = self._ready_sockets() or self._start()
        return {"host": sockets, "port": "5432", "user": cluster.USER, "dbname": "postgres"}

    def close(self) -> None:
        if self._users.closed:
            return
        if _try_lock(self._users):
            if status := self._status():
                os.kill(int(status[0]), signal.SIGINT)
            with self._locked("keeper.lock"):
                pass
        else:
            # Other users let this through at once; a keeper that is stopping the server makes it wait.
            fcntl.flock(self._users, fcntl.LOCK_SH)
        stopped = not self._status()
        self._users.close()
        if self._keeper and stopped:
            self._keeper.wait()

    @contextmanager
    def _locked(self, name: str) -> Iterator[IO[str]]:
        with (self._folder / name).open("a") as file:
            fcntl.flock(file, fcntl.LOCK_EX)
            yield file

    def _status(self) -> list[str] | None:
        """The lines of postmaster.pid, if its server lives. After a power cut the file stays and its socket is dead."""
        with suppress(OSError, IndexError), socket.socket(socket.AF_UNIX) as probe:
            lines = (self._data / "postmaster.pid").read_text().splitlines()
            probe.connect(f"{lines[4]}/.s.PGSQL.{lines[3]}")
            return lines
        return None

    def _ready_sockets(self) -> str | None:
        status = self._status()
        return status[4] if status and status[-1].strip() == "ready" else None

    def _start(self) -> str:
        cluster.initialise(self._data)
        launched, give_up = False, time.monotonic() + _START_TIMEOUT_S
        while not (sockets := self._ready_sockets()):
            if time.monotonic() > give_up or (launched and self._keeper and self._keeper.poll() is not None):
                log = self._folder / "server.log"
                last = " ".join(log.read_text(errors="replace").splitlines()[-2:])
                raise UnavailableError(f"the embedded Postgres did not start: {last} (see {log})")
            if not launched and not self._status():
                launched = self._launch()
            time.sleep(0.01)
        return sockets

    def _launch(self) -> bool:
        with (self._folder / "keeper.lock").open("a") as alive:
            if not _try_lock(alive):
                return False
            # Not under the home folder: a socket's path must be short, and within the account's reach.
            sockets = Path(tempfile.mkdtemp(prefix="perdure-", dir="/tmp"))
            account.hand_over(sockets)
            with cluster.opened(self._data) as (path, descriptor), (self._folder / "server.log").open("w") as log:
                settings = ["listen_addresses=", f"unix_socket_directories={sockets}", "max_connections=200"]
                keeper = [sys.executable, "-I", "-S", str(Path(__file__).with_name("keeper.py"))]
                keeper += [str(self._folder / "users.lock"), str(sockets), str(descriptor)]
                self._keeper = subprocess.Popen(
                    [*keeper, *cluster.server_command(path, *settings, "log_min_error_statement=panic")],
                    stdin=subprocess.DEVNULL,
                    stdout=log,
                    stderr=log,
                    pass_fds=[descriptor, alive.fileno()],
                    env=cluster.environment(),
                    start_new_session=True,
                )
        return True
