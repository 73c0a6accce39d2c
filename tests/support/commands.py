"""Running `perdure`, in this process or as a real one."""

import json
import logging
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

from perdure_cli.main import main

PERDURE = [sys.executable, "-m", "perdure_cli"]


@dataclass
class Result:
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code in (0, 3), self.err
        return json.loads(self.out)


def run_in_process(arguments, capsys):
    capsys.readouterr()
    code, handlers = 0, logging.root.handlers[:]
    try:
        main([str(argument) for argument in arguments])
    except SystemExit as stop:
        code = stop.code or 0
    finally:
        logging.root.handlers[:] = handlers
    return Result(code, *capsys.readouterr())


def run_process(*arguments, **environment):
    done = subprocess.run(
        [*PERDURE, *map(str, arguments)], env=os.environ | environment, capture_output=True, text=True, check=False
    )
    return Result(done.returncode, done.stdout, done.stderr)


class ServerProcess:
    """`perdure serve` as a child process, on a free port unless PERDURE_PORT is given."""

    def __init__(self, *names, command=None, **environment):
        self._folder = tempfile.TemporaryDirectory()
        self._log = Path(self._folder.name, "log")
        with self._log.open("w") as log:
            self.process = subprocess.Popen(
                command or [*PERDURE, "serve", *names],
                env=os.environ | {"PERDURE_PORT": "0"} | environment,
                stdout=subprocess.PIPE,
                stderr=log,
                text=True,
            )
        line = self.process.stdout.readline()
        assert "serving on" in line, self.log
        self.address = line.split()[-1]

    @property
    def log(self):
        return self._log.read_text()

    def kill(self):
        self.process.kill()
        self.process.wait()

    def stop(self):
        self.process.terminate()
        return self.process.wait(60)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        try:
            self.stop()
        finally:
            self.kill()
            self.process.stdout.close()
            self._folder.cleanup()


def eventually(check, timeout_s=60):
    """The first true value of `check`."""
    give_up = time.monotonic() + timeout_s
    while not (value := check()):
        assert time.monotonic() < give_up, "it did not happen in time"
        time.sleep(0.05)
    return value
