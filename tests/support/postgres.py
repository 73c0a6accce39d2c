"""An external Postgres as a deployment has it: over TCP, with a password, and able to restart."""

import signal
import socket
import subprocess

import psycopg

from perdure.platform.postgres import cluster
from tests.support.commands import eventually

PASSWORD = "correct-horse-battery"


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class TcpPostgres:
    def __init__(self, folder):
        self._data = folder / "data"
        self.port = free_port()
        self.url = f"postgresql://{cluster.USER}:{PASSWORD}@127.0.0.1:{self.port}/postgres"
        cluster.initialise(self._data)
        self.start()
        (self._data / "pg_hba.conf").write_text("host all all 127.0.0.1/32 scram-sha-256\n")
        self.execute(f"ALTER ROLE {cluster.USER} PASSWORD '{PASSWORD}'; SELECT pg_reload_conf()")

    def execute(self, statement):
        with psycopg.connect(self.url, autocommit=True) as connection:
            cursor = connection.execute(statement)
            return cursor.fetchall() if cursor.description else None

    def start(self):
        settings = [
            "listen_addresses=127.0.0.1",
            f"port={self.port}",
            "unix_socket_directories=",
            "max_connections=200",
        ]
        with cluster.opened(self._data) as (path, descriptor):
            self._process = subprocess.Popen(
                cluster.server_command(path, *settings),
                cwd="/",
                env=cluster.environment(),
                pass_fds=[descriptor],
                stderr=subprocess.DEVNULL,
            )
        eventually(self._answers)

    def _answers(self):
        try:
            return self.execute("SELECT 1")
        except psycopg.OperationalError:
            return False

    def stop(self, *, crash=False):
        """With `crash`, no checkpoint is written, and the next start must recover from the log."""
        self._process.send_signal(signal.SIGQUIT if crash else signal.SIGINT)
        self._process.wait()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stop()
