"""The planner on the TLVT manual's example: 15 years in service, to show 13.5 at 90% in two years, at up to 60 °C.

The time is that of `perdure plan examples/statistics/plan.yaml` on a running server whose kernels are compiled. It
includes the simulation of the manual's own 148 cells and method, which is the baseline for the cells and the chance.
"""

import tempfile
import time
from collections.abc import Iterator

from benchmarks._figures import Figure
from benchmarks.monte_carlo import SPEC
from tests.support.commands import ServerProcess, run_process


def run() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as home, ServerProcess("statistics", PERDURE_HOME=home) as server:
        run_process("stats", "simulate", SPEC, "--analysis", "ror", "--trials", 2, "--server", server.address)
        started = time.perf_counter()
        plan = run_process("plan", SPEC.with_name("plan.yaml"), "--json", "--server", server.address).json
        seconds = time.perf_counter() - started
    (manual,) = plan["alternatives"]
    assert plan["feasible"], plan["reason"]
    yield Figure("the planner's example", seconds, "s", at_most=60)
    yield Figure("its cells", plan["total_cells"], at_most=48, detail=f"the manual tests {manual['total_cells']}")
    detail = f"the manual's cells and method give {100 * manual['confirmation']['chance']['value']:.0f}%"
    yield Figure("its chance of proving the goal", 100 * plan["chance"], "%", at_least=80, detail=detail)
    yield Figure(
        "its bounds at or below the true life", 100 * plan["confirmation"]["coverage"], "%", detail="90% asked for"
    )
