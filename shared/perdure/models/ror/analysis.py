"""The whole analysis of TLVT 4.2, from measurements to the life in service."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from perdure.errors import InvalidInputError
from perdure.models.ageing_data import AgeingData, Condition, EndOfLife, days_per, describe_stresses
from perdure.models.constants import TLVT
from perdure.models.notice import Notice
from perdure.models.ror import diagnostics
from perdure.models.ror.check_ups import LEAST_CHECK_UPS, LEAST_PAIRS, CheckUps, arrange
from perdure.models.ror.life_on_test import LifeOnTest, Sampling, lives_on_test
from perdure.models.ror.options import Options
from perdure.models.ror.service_life import ServiceLife, Tested, life_in_service
from perdure.models.use_condition import Duty

MOST_CONDITIONS = 1000
MOST_RESAMPLED_VALUES = 10**10
MOST_RESAMPLED_FITS = 10**7
_SMALLEST, _LARGEST = 1e-30, 1e30
_TOO_LITTLE = f"{LEAST_CHECK_UPS} check-ups and {LEAST_PAIRS} pairs of consecutive values"


@dataclass(frozen=True)
class Analysis:
    """Lives are in years of 52 weeks, or in cycles. `fits`, `tested` and `service.roles` follow `data.conditions`."""

    fits: tuple[LifeOnTest | None, ...]
    tested: tuple[Tested, ...]
    service: ServiceLife
    notices: tuple[Notice, ...]

    @property
    def life(self) -> float | None:
        return self.service.life

    @property
    def lower_bound(self) -> float | None:
        return self.service.lower_bound


def default_resamples(confidence: float) -> int:
    """Ten times the manual's 100, so that a bound hardly depends on the seed; more for a high confidence."""
    return max(1000, round(10 / (1 - confidence)))


def analyse(
    data: AgeingData,
    end_of_life: EndOfLife,
    use: Mapping[str, float],
    *,
    duty: Duty = (),
    confidence: float = 0.9,
    resamples: int = 1000,
    seed: int = 0,
    options: Options | None = None,
    threads: int | None = None,
    progress: Callable[[float], None] | None = None,
) -> Analysis:
    options = options or Options()
    _check(data, end_of_life, confidence, resamples)
    # Whatever is wrong with the use condition shows before any resampling.
    life_in_service([Tested(one.stresses, None, None) for one in data.conditions], use, duty, confidence, options)
    arranged = _arrange_all(data, options)
    ageing = {i: one for i, one in arranged.items() if diagnostics.shows_ageing(one.values, data.direction)}
    if not ageing:
        raise InvalidInputError(
            "dataset",
            f'"{data.quantity}" shows no ageing: it is not {data.direction} by more than its noise. Test for longer or '
            "at a higher stress, or check the value column and --direction",
        )
    days = days_per(data.time_unit, TLVT)
    life_per_time = days / TLVT.days_per_year if days else 1.0
    sampling = Sampling(resamples, seed, confidence, options.tuning, threads)
    fits = lives_on_test(ageing, life_per_time, end_of_life, data.direction, sampling, progress)
    places = [_place(condition) for condition in data.conditions]
    for index, fit in fits.items():
        _check_fit(fit, places[index])
    tested = tuple(_tested(condition, fits.get(index)) for index, condition in enumerate(data.conditions))
    service = life_in_service(tested, use, duty, confidence, options)
    notices = [
        *diagnostics.notice_at(
            "TOO_FEW_CHECK_UPS",
            [place for index, place in enumerate(places) if index not in arranged],
            f"there is no fit, which needs {_TOO_LITTLE}.",
        ),
        *diagnostics.notice_at(
            "NO_AGEING",
            [places[index] for index in arranged if index not in ageing],
            "the values do not age by more than their noise, so there is no fit.",
        ),
        *diagnostics.doubts([(places[index], fit) for index, fit in fits.items()]),
        *_start_notices(data, fits, options),
        *service.notices,
    ]
    return Analysis(tuple(map(fits.get, range(len(places)))), tested, service, tuple(notices))


def _place(condition: Condition) -> str:
    return describe_stresses(condition.stresses) if condition.stresses else ""


def _tested(condition: Condition, fit: LifeOnTest | None) -> Tested:
    unfitted = Tested(condition.stresses, None, None)
    if fit is None:
        return unfitted
    # A bound of 0 says that the resamples give none, and keeps a normal limit from standing in.
    bound = fit.lower_bound or (0.0 if fit.life else None)
    return replace(unfitted, life=fit.life, standard_error=fit.standard_error, lower_bound=bound)


def _check(data: AgeingData, end_of_life: EndOfLife, confidence: float, resamples: int) -> None:
    if np.ptp(data.time) == 0:
        raise InvalidInputError(
            "dataset",
            f"there is only one check-up, at {data.time[0]:g} {data.time_unit}; a life needs {LEAST_CHECK_UPS} or more",
        )
    if data.is_destructive:
        advice = "the TLVT method (ror) follows each cell from check-up to check-up; use --method joint"
        raise InvalidInputError("dataset", f"every cell was measured once, but {advice}")
    for name, column in ((data.quantity, data.value), ("time", data.time)):
        if (largest := np.abs(column).max()) and not _SMALLEST < largest < _LARGEST:
            raise InvalidInputError("dataset", f'"{name}" reaches {largest:g}; give it in a more fitting unit')
    if end_of_life.ratio(data.direction) is not None and data.change_from_zero:
        raise InvalidInputError("end_of_life", "the values are a change from zero; give a level, with --eol-threshold")
    if (count := len(data.conditions)) > MOST_CONDITIONS:
        advice = "give each stress as its set point, not as a reading"
        raise InvalidInputError("dataset", f"{count} conditions are more than {MOST_CONDITIONS}; {advice}")
    if resamples > (most := min(MOST_RESAMPLED_VALUES // len(data), MOST_RESAMPLED_FITS // count)):
        raise InvalidInputError("resamples", f"at most {most} are allowed for data of this size")
    if resamples < (least := math.ceil(1 / (1 - confidence) - 1e-6)):
        raise InvalidInputError("resamples", f"a bound at {100 * confidence:g}% confidence needs at least {least}")


def _arrange_all(data: AgeingData, options: Options) -> dict[int, CheckUps]:
    arranged = {i: found for i, one in enumerate(data.conditions) if (found := arrange(data, one, options))}
    if not arranged:
        narrowed = options.window_start or options.window_end or options.skip_first
        advice = "widen --window, or leave out fewer check-ups" if narrowed else "add check-ups, or use --method joint"
        raise InvalidInputError("dataset", f"too few check-ups: the TLVT method (ror) needs {_TOO_LITTLE}; {advice}")
    return arranged


def _check_fit(fit: LifeOnTest, place: str) -> None:
    where = f" at {place}" if place else ""
    if not abs(fit.initial_value) + abs(fit.beta0) + abs(fit.beta1) < 1e100:
        raise InvalidInputError("dataset", f"the values{where} follow no path that this method can fit; check them")
    if fit.end_of_life.kind != "threshold" and fit.initial_value <= 0:
        advice = "a fade or rise needs a positive one; give --eol-threshold, or leave out fewer check-ups"
        raise InvalidInputError(
            "end_of_life", f"the fitted initial value{where} is {fit.initial_value:.4g}, but {advice}"
        )
    if (fit.end_of_life_value > fit.initial_value) != (fit.direction == "rising"):
        raise InvalidInputError(
            "end_of_life",
            f"the values{where} start at {fit.initial_value:.4g} and are {fit.direction}, so they are already past "
            f"{fit.end_of_life_value:g}; give a level that lies ahead of them",
        )


def _start_notices(data: AgeingData, fits: Mapping[int, LifeOnTest], options: Options) -> list[Notice]:
    notices = []
    if start := max(fit.check_ups.start for fit in fits.values()):
        message = f"As in TLVT Table B-1, the initial value and the life count from {start:g} {data.time_unit}."
        notices.append(Notice("LIFE_FROM_WINDOW", f"{message} They are not those of a new cell."))
    if not options.skip_first and any(fit.check_ups.lead > 0.25 for fit in fits.values()):
        message = "There is no check-up at time 0, so the initial value comes from carrying the fitted path back."
        notices.append(Notice("NO_INITIAL_CHECK_UP", message))
    return notices
