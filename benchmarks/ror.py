"""The TLVT bootstrap: the compiled kernel beside plain NumPy, on the manual's example of 148 cells.

One resample is a new artificial test at all eight conditions, fitted by robust orthogonal regression. Both sides draw
their own random numbers within the timed part. The baseline fits one resample at a time, and is the kernel's oracle in
the tests. The kernel is timed as an estimate calls it, with its thread pool and the fit of the real data.
"""

from collections.abc import Iterator

import numpy as np

from benchmarks import _ror_reference as reference
from benchmarks import _tlvt_example as example
from benchmarks._figures import Figure, median_seconds
from perdure.models.ageing_data import EndOfLife
from perdure.models.kernels import thread_count
from perdure.models.ror.analysis import analyse
from perdure.models.ror.check_ups import CheckUps
from perdure.models.ror.life_on_test import Sampling, lives_on_test

_KERNEL_RESAMPLES = 10_000
_BASELINE_RESAMPLES = 200
_FADE = EndOfLife("fade", 0.25)


def run() -> Iterator[Figure]:
    rng = np.random.default_rng(0)
    matrices = example.matrices(rng)
    conditions = {index: CheckUps(values, 4) for index, values in enumerate(matrices)}

    def baseline() -> None:
        for values in matrices:
            reference.resample(values, _BASELINE_RESAMPLES, lambda pool, count: rng.integers(pool, size=count))

    def compiled(threads: int) -> float:
        sampling = Sampling(_KERNEL_RESAMPLES, 0, 0.9, (6.0, 6.0), threads)
        return median_seconds(lambda: lives_on_test(conditions, 1 / 52, _FADE, "rising", sampling)) / _KERNEL_RESAMPLES

    plain = median_seconds(baseline) / _BASELINE_RESAMPLES
    for threads in sorted({1, 2, thread_count()}):
        seconds = compiled(threads)
        yield Figure(
            f"kernel on {threads} thread{'s' * (threads > 1)} against NumPy",
            plain / seconds,
            "times",
            at_least=30 if threads == 2 else None,
            detail=f"{1e6 * seconds:.1f} µs a resample against {1e6 * plain:.0f} µs",
        )
    data = example.ageing_data(rng)
    seconds = median_seconds(lambda: analyse(data, _FADE, {"temp_c": 30}))
    yield Figure("whole analysis with 1,000 resamples", 1000 * seconds, "ms")
