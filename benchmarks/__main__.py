"""Runs every benchmark, or those named."""

import os
import pkgutil
import platform
import subprocess
import sys
from importlib import import_module

import benchmarks


def main(names: list[str]) -> None:
    if len(names) == 1:
        print(f"== {names[0]}", flush=True)
        for figure in import_module(f"benchmarks.{names[0]}").run():
            print(figure, flush=True)
        return
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}", flush=True)
    every = [module.name for module in pkgutil.iter_modules(benchmarks.__path__) if not module.name.startswith("_")]
    # A process each, so that none inherits another's memory, threads or warm caches.
    codes = [subprocess.call([sys.executable, "-m", "benchmarks", name]) for name in names or every]
    sys.exit(any(codes))


if __name__ == "__main__":
    main(sys.argv[1:])
