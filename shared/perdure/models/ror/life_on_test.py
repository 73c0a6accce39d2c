"""Life on test at each condition, with its bootstrap (TLVT 4.2.1, A-2.4, B-1.3, B-1.4)."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from perdure.models.ageing_data import Direction, EndOfLife, Floats
from perdure.models.kernels import parallel_map
from perdure.models.ror import bootstrap, path
from perdure.models.ror.check_ups import CheckUps
from perdure.models.ror.fitting import fit_matrix

# A few milliseconds of work: enough to hide the cost of a task, and little enough to share the pool and to cancel.
_VALUES_PER_TASK = 500_000
_LEAST_RESAMPLES_PER_TASK = 16
_LARGEST = 1e150


@dataclass(frozen=True, eq=False)
class LifeOnTest:
    """One condition's fit. Lives are in the unit of `interval`, and None means "not reached"."""

    check_ups: CheckUps
    interval: float
    end_of_life: EndOfLife
    direction: Direction
    confidence: float
    beta0: float
    beta1: float
    initial_value: float
    converged: bool
    #: A row of β0, β1 and the initial value for each resample.
    resamples: Floats

    @property
    def end_of_life_value(self) -> float:
        return self.end_of_life.level(self.initial_value, self.direction)

    @cached_property
    def life(self) -> float | None:
        life = float(self._lives(np.array([[self.beta0, self.beta1, self.initial_value]]))[0])
        return life if 0 < life < math.inf else None

    @cached_property
    def resampled_lives(self) -> Floats:
        """Sorted. Those that never reach end of life are kept, as infinity."""
        return np.sort(self._lives(self.resamples))

    def _lives(self, fits: Floats) -> Floats:
        initial, ratio = fits[:, 2], self.end_of_life.ratio(self.direction)
        with np.errstate(all="ignore"):
            levels = np.full(len(fits), float(self.end_of_life.amount)) if ratio is None else ratio * initial
            lives = path.lives_in_intervals(fits, levels) * self.interval
        lives[lives > _LARGEST] = math.inf
        # A path that starts beyond the end of life, or that is too wild to compute, has no life at all.
        ahead = levels > initial if self.direction == "rising" else levels < initial
        return np.where(ahead & ~np.isnan(lives), lives, 0.0)

    @property
    def share_not_reached(self) -> float:
        return float(np.isinf(self.resampled_lives).mean())

    @cached_property
    def standard_error(self) -> float | None:
        return _deviation(self.resampled_lives)

    def percentile(self, share: float) -> float:
        return _order_statistic(self.resampled_lives, share)

    @property
    def lower_bound(self) -> float | None:
        """A percentile of the resamples. It can exist where the life itself is not reached."""
        bound = min(self.percentile(1 - self.confidence), self.life or math.inf)
        return bound if 0 < bound < math.inf else None

    def parameter_error(self, name: Literal["beta0", "beta1", "initial_value"]) -> float | None:
        return _deviation(self.resamples[:, ("beta0", "beta1", "initial_value").index(name)])

    @property
    def limiting_value(self) -> float | None:
        return path.limiting_value(self.beta0, self.beta1)

    @property
    def limiting_value_bounds(self) -> tuple[float | None, float | None]:
        """The near and the far one-sided bound. A resample without a limit lies beyond every other."""
        sign = 1 if self.direction == "rising" else -1
        beta0, beta1 = self.resamples[:, 0], self.resamples[:, 1]
        with np.errstate(all="ignore"):
            limits = np.sort(np.where(beta1 < 1, sign * beta0 / (1 - beta1), math.inf))
        near, far = (sign * _order_statistic(limits, share) for share in (1 - self.confidence, self.confidence))
        return near if math.isfinite(near) else None, far if math.isfinite(far) else None

    @cached_property
    def noise(self) -> tuple[Floats, Floats]:
        """The cells' offsets, and the measurement errors."""
        first = path.value_after(self.beta0, self.beta1, self.initial_value, self.check_ups.lead)
        return bootstrap.decompose(self.check_ups.values, self.beta0, self.beta1, first)[1:]

    @property
    def noise_deviations(self) -> tuple[float | None, float | None]:
        return _deviation(self.noise[0]), _deviation(self.noise[1])


def _order_statistic(ordered: Floats, share: float) -> float:
    """No interpolation, since a neighbour may be infinite."""
    return float(ordered[min(max(math.floor(share * (ordered.size + 1) + 1e-9), 1), ordered.size) - 1])


def _deviation(values: Floats) -> float | None:
    finite = values[np.abs(values) < _LARGEST]
    return float(finite.std(ddof=1)) if finite.size > 1 else None


class Sampling(NamedTuple):
    resamples: int
    seed: int
    confidence: float
    tuning: tuple[float, float]
    threads: int | None


def lives_on_test(
    conditions: Mapping[int, CheckUps],
    life_per_time: float,
    end_of_life: EndOfLife,
    direction: Direction,
    sampling: Sampling,
    progress: Callable[[float], None] | None = None,
) -> dict[int, LifeOnTest]:
    """Fit and resample several conditions at once. Each key picks its condition's stream of random numbers."""
    resamples, seed, confidence, tuning, threads = sampling
    tasks = []
    for stream, check_ups in conditions.items():
        size = max(_VALUES_PER_TASK // check_ups.values.size, _LEAST_RESAMPLES_PER_TASK)
        tasks += [(stream, first, min(size, resamples - first)) for first in range(0, resamples, size)]
    drawn = {stream: np.empty((resamples, 3)) for stream in conditions}

    def run(task: tuple[int, int, int]) -> None:
        stream, first, count = task
        fits = bootstrap.resample(conditions[stream].values, *tuning, seed, stream, first, count)
        drawn[stream][first : first + count] = _carried_back(fits, conditions[stream].lead)

    parallel_map(run, tasks, threads=threads, progress=progress)
    lives = {}
    for stream, check_ups in conditions.items():
        beta0, beta1, first_value, converged = fit_matrix(check_ups.values, *tuning)
        initial = float(_carried_back(np.array([[beta0, beta1, first_value]]), check_ups.lead)[0, 2])
        question = (check_ups, check_ups.interval * life_per_time, end_of_life, direction, confidence)
        lives[stream] = LifeOnTest(*question, beta0, beta1, initial, converged, drawn[stream])
    return lives


def _carried_back(fits: Floats, intervals: float) -> Floats:
    if intervals:
        fits[:, 2] = path.values_after(fits, np.full(len(fits), -intervals))
    return fits


def life_on_test(
    values: Floats,
    interval_years: float,
    end_of_life: EndOfLife,
    direction: Direction = "rising",
    *,
    resamples: int = 1000,
    seed: int = 0,
    stream: int = 0,
    confidence: float = 0.9,
    tuning: tuple[float, float] = (6.0, 6.0),
    threads: int | None = None,
) -> LifeOnTest:
    """One matrix of cells by evenly spaced check-ups, with NaN for what was not measured."""
    matrix = {stream: CheckUps(np.array(values, dtype=np.float64, order="C"), interval_years)}
    sampling = Sampling(resamples, seed, confidence, (float(tuning[0]), float(tuning[1])), threads)
    return lives_on_test(matrix, 1, end_of_life, direction, sampling)[stream]
