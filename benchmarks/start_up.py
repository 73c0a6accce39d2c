"""How long the command takes from start to exit, as a new process each time, once the caches are warm.

Each `perdure estimate` finds the embedded Postgres stopped. It starts it, uploads the Gen 2 file, estimates, stores the
answer and stops the database again. An empty Python process is the baseline.
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks._figures import Figure, median_seconds

_PERDURE = str(Path(sys.executable).with_name("perdure"))
_GEN2 = str(Path(__file__).parent.parent / "examples" / "gen2_55c_asi.csv")


def run() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as home:
        environment = {name: value for name, value in os.environ.items() if not name.startswith("PERDURE_")}

        def seconds(*command: str) -> float:
            def work() -> None:
                subprocess.run(command, env=environment | {"PERDURE_HOME": home}, check=True, stdout=subprocess.DEVNULL)
                if Path(home, "postgres", "data", "postmaster.pid").exists():
                    raise RuntimeError("the database was left running")

            return median_seconds(work)

        bare = f"an empty Python takes {seconds(sys.executable, '-c', 'pass'):.3f} s"
        yield Figure("perdure --help", seconds(_PERDURE, "--help"), "s", at_most=0.5, detail=bare)
        for method in ("joint", "ror"):
            taken = seconds(_PERDURE, "estimate", _GEN2, "--eol-fade", "25%", "--method", method)
            yield Figure(f"perdure estimate --method {method} from a stopped database", taken, "s", at_most=4)
