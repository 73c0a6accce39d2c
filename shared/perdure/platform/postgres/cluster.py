"""One Postgres data folder: making it, and the command that serves it."""

import os
import shutil
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from perdure.errors import UnavailableError
from perdure.platform.postgres import account

USER = "perdure"


@contextmanager
def opened(folder: Path) -> Iterator[tuple[str, int]]:
    """A path by which the database's account can reach `folder`, and the descriptor that a child must inherit.

    Going through the open descriptor spares us from loosening the permissions of the folders above, such as /root.
    """
    descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    try:
        yield (str(folder) if account.within_reach(folder) else f"/proc/self/fd/{descriptor}"), descriptor
    finally:
        os.close(descriptor)


def environment() -> dict[str, str]:
    """The user's own PGPORT, PGDATA and locale must not steer our server."""
    return {name: value for name, value in os.environ.items() if name.startswith("LD_")} | {
        "PATH": os.defpath,
        "LC_ALL": "C",
    }


def initialise(data: Path) -> None:
    """Make the data folder, unless it is there. It appears whole or not at all."""
    if data.exists():
        return
    draft = data.with_name(data.name + ".new")
    shutil.rmtree(draft, ignore_errors=True)
    draft.mkdir(mode=0o700)
    account.hand_over(draft)
    with opened(draft) as (path, descriptor):
        options = ["-D", path, "-U", USER, "--auth=trust", "--encoding=UTF8", "--no-locale", "--no-instructions"]
        done = subprocess.run(
            account.as_account([str(account.server_binaries() / "initdb"), *options]),
            capture_output=True,
            text=True,
            check=False,
            cwd="/",
            env=environment(),
            pass_fds=[descriptor],
        )
    if done.returncode:
        raise UnavailableError(f"the embedded Postgres could not make {data}: {done.stderr.strip()}")
    draft.rename(data)


def server_command(path: str, *settings: str) -> list[str]:
    options = [part for setting in settings for part in ("-c", setting)]
    return account.as_account([str(account.server_binaries() / "postgres"), "-D", path, *options])
