"""The Monte Carlo tool on the TLVT manual's 148-cell matrix.

A trial draws the cells of all eight conditions and fits each by robust orthogonal regression. Perdure's time is that
of `CreateSimulation` for 10,000 trials, from the call to the stored result, on a running server with every core. The
baseline does the same in plain NumPy, one trial after another, and is scaled up from 200 trials. The second comparison
adds the bootstrap and the bound of 4.2 to every trial. Memory is the server's peak resident size.
"""

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks import _ror_reference, _tlvt_example
from benchmarks._figures import Figure, median_seconds
from perdure import Client
from perdure.models.kernels import thread_count
from perdure.specs import read_spec
from perdure.v1.statistics_common_pb2 import SIMULATED_ANALYSIS_ROR
from perdure.v1.statistics_simulation_pb2 import CreateSimulationRequest
from tests.support.commands import ServerProcess

SPEC = Path(__file__).parents[1] / "examples" / "statistics" / "simulate.yaml"
TRIALS = 10_000


def _seconds(client: Client, trials: int, **changes: int) -> float:
    request = read_spec(SPEC, CreateSimulationRequest)
    request.MergeFrom(CreateSimulationRequest(trials=trials, **changes))  # type: ignore[arg-type]
    started = time.perf_counter()
    client.statistics.simulate(request)
    return time.perf_counter() - started


def _baseline_s(trials: int, resamples: int) -> float:
    """The seconds of one trial."""
    rng = np.random.default_rng(0)

    def work() -> None:
        for _ in range(trials):
            for values in _tlvt_example.matrices(rng):
                if resamples:
                    _ror_reference.resample(values, resamples, lambda pool, count: rng.integers(pool, size=count))
                else:
                    _ror_reference.fit_matrix(values)

    return median_seconds(work, 3, warm_up=False) / trials


def _peak_mb(pid: int) -> float:
    return int(Path(f"/proc/{pid}/status").read_text().partition("VmHWM:")[2].split()[0]) / 1024


def run() -> Iterator[Figure]:
    with (
        tempfile.TemporaryDirectory() as home,
        ServerProcess("statistics", PERDURE_HOME=home) as server,
        Client(server.address) as client,
    ):
        _seconds(client, 500)
        ours, plain = sorted(_seconds(client, TRIALS) for _ in range(3))[1], TRIALS * _baseline_s(200, 0)
        detail = f"{ours:.2f} s on {thread_count()} threads against {plain:.0f} s"
        yield Figure(
            "10,000 trials of 148 cells, against plain NumPy", plain / ours, "times", at_least=30, detail=detail
        )

        before = _peak_mb(server.process.pid)
        _seconds(client, 10 * TRIALS)
        after = _peak_mb(server.process.pid)
        detail = f"{after:.0f} MB against {before:.0f} MB"
        yield Figure("peak memory, 100,000 trials over 10,000", after / before, "times", at_most=1.1, detail=detail)

        _seconds(client, 2, analysis=SIMULATED_ANALYSIS_ROR)
        ours, plain = _seconds(client, 300, analysis=SIMULATED_ANALYSIS_ROR) / 300, _baseline_s(1, 100)
        detail = f"{1000 * ours:.1f} ms a trial against {1000 * plain:.0f} ms"
        yield Figure("trials with 100 resamples each, against plain NumPy", plain / ours, "times", detail=detail)
