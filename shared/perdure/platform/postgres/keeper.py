"""Runs one Postgres until nobody holds the users' lock, so that even a killed command leaves no server behind.

It is started as a script and imports only the standard library.
"""

import fcntl
import shutil
import signal
import subprocess
import sys
import threading
from pathlib import Path


def keep(users_lock: Path, sockets: Path, data_descriptor: int, command: list[str]) -> None:
    with users_lock.open("a") as users, subprocess.Popen(command, cwd="/", pass_fds=[data_descriptor]) as server:

        def stop_when_unused() -> None:
            fcntl.flock(users, fcntl.LOCK_EX)
            server.send_signal(signal.SIGINT)

        threading.Thread(target=stop_when_unused, daemon=True).start()
        signal.signal(signal.SIGTERM, lambda *_: server.send_signal(signal.SIGINT))
        server.wait()
        shutil.rmtree(sockets, ignore_errors=True)


if __name__ == "__main__":
    keep(Path(sys.argv[1]), Path(sys.argv[2]), int(sys.argv[3]), sys.argv[4:])
