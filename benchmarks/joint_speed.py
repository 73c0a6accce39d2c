"""The joint estimator's time and memory on the TLVT manual's example of 148 cells, 27 check-ups each.

Ours is the whole estimate as the service runs it: the choice among all paths and laws, bounds, percentiles, warnings
and the back-test. The peer is surpyval's accelerated degradation fit of the same data, told the right path, with
bounds from 200 resamples. Memory is the peak of Python's and NumPy's allocations.
"""

import time
import tracemalloc
import warnings
from collections.abc import Callable, Iterator

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks._figures import Figure, median_seconds
from benchmarks._joint_cases import END_OF_LIFE, MANUAL_CELLS, Case
from perdure.models.ageing_data import AgeingData
from perdure.models.joint import Question, estimate, quick_life

CASE = Case(cells=MANUAL_CELLS)


def _whole(data: AgeingData) -> Callable[[], object]:
    # A copy each time, since the data keep their sorted cells once those are worked out.
    return lambda: estimate(data.select(np.arange(len(data))), Question(END_OF_LIFE, CASE.use))


def _peak_megabytes(work: Callable[[], object]) -> float:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def _peer_seconds(data: AgeingData, resamples: int = 200) -> float:
    from surpyval import LogNormal  # type: ignore[attr-defined, unused-ignore]
    from surpyval.degradation.degradation_analysis import DegradationAnalysis

    stresses = np.column_stack([1000 / (data.stresses["temp_c"] + 273.15), data.stresses["power_fraction"] ** 2])
    started = time.perf_counter()
    with warnings.catch_warnings(action="ignore"):
        model = DegradationAnalysis.fit(
            data.time, data.value, data.cell_index, 40, "offset-exponential", LogNormal, Z=stresses
        )
        model.cb(15 * 52, Z=[1000 / 303.15, 0], method="bootstrap", n_boot=resamples, random_state=0)
    return time.perf_counter() - started


def run() -> Iterator[Figure]:
    data, tenfold = CASE.simulate(0), Case(cells=tuple(10 * x for x in MANUAL_CELLS)).simulate(0)
    with threadpool_limits(1):
        ours = median_seconds(_whole(data), 9)
        yield Figure("148 cells, the whole estimate", ours, "s", at_most=0.3)
        quick = median_seconds(lambda: quick_life(data, END_OF_LIFE, CASE.use), 9)
        yield Figure("148 cells, life and bound alone", quick, "s")
        larger = median_seconds(_whole(tenfold))
        yield Figure("time for ten times the cells", larger / ours, "times", at_most=12, detail=f"{larger:.3f} s")
        small, large = _peak_megabytes(_whole(data)), _peak_megabytes(_whole(tenfold))
        detail = f"{large:.1f} MB against {small:.1f} MB"
        yield Figure("memory for ten times the cells", large / small, "times", at_most=12, detail=detail)
        peer = _peer_seconds(data)
        yield Figure(
            "faster than surpyval with 200 resamples", peer / ours, "times", 30, detail=f"it took {peer:.1f} s"
        )
