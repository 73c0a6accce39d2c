"""Pass-or-fail reliability demonstration: n units on test, of which at most r may fail.

Everything goes through one unit's cumulative hazard on test, H = -ln(R) (t AF / life)^β, which is the Weibull trade
of time for samples. The exact binomial needs P(more than r of n fail) >= CL, and T/CAMDI 152-2025 formula 1 needs
n H >= χ²(CL; 2r + 2) / 2.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from scipy.special import cython_special as special

from perdure.errors import InvalidInputError
from perdure.models.inference.ranges import Ranges
from perdure.models.notice import Notice

MAX_SAMPLES = 10**9
MAX_PASS_CHANCES = 1000
# 0.9² is not quite 0.81 in binary, and such a tie must not cost a sample.
_TIE = 1 + 1e-12
_MAX_LOG_WEIGHT = 200


@dataclass(slots=True)
class Question:
    """A test with one quantity left out. `failures` is 0 if it is left out together with another."""

    sample_size: int | None = None
    reliability: float | None = None
    confidence: float | None = None
    failures: int | None = None
    weibull_shape: float | None = None
    required_life: float | None = None
    test_time: float | None = None
    acceleration_factor: float | None = None
    chi_square: bool = False
    true_reliabilities: Sequence[float] = ()


@dataclass(slots=True)
class Demonstration:
    sample_size: int
    reliability: float
    confidence: float
    failures: int
    test_time: float | None
    solved_for: str
    exact_confidence: float
    unrounded_sample_size: float | None
    reliability_to_pass: float
    pass_chances: list[tuple[float, float]]
    notices: list[Notice]


def pass_chance(samples: int, failures: int, hazard: float, *, chi_square: bool = False) -> float:
    """The chance of at most `failures`; one less the confidence that a pass gives."""
    if chi_square:
        return float(special.gammaincc(failures + 1.0, samples * hazard))
    if failures >= samples:
        return 1.0
    if not failures:
        return math.exp(-samples * hazard)
    return float(special.betaincc(failures + 1.0, float(samples - failures), -math.expm1(-hazard)))


def _hazard(samples: int, failures: int, confidence: float, chi_square: bool) -> float:
    """The hazard at which a unit's chance of failing just gives this confidence."""
    if not failures:
        return -math.log1p(-confidence) / samples
    if chi_square:
        return float(special.gammaincinv(failures + 1.0, confidence)) / samples
    failing = special.betaincinv(failures + 1.0, float(samples - failures), confidence)
    return -math.log1p(-min(failing, 1 - 1e-16))


def _first(holds: Callable[[int], bool], start: int) -> int:
    """The least whole number from `start` on that holds, given that all beyond it do."""
    low, step = start - 1, 1
    while not holds(low + step):
        low, step = low + step, 2 * step
    high = low + step
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if holds(middle) else (middle, high)
    return high


def _samples(failures: int, hazard: float, confidence: float, chi_square: bool) -> tuple[int, float]:
    unrounded = _hazard(1, failures, confidence, True) / hazard
    samples = max(math.ceil(min(unrounded, 2.0 * MAX_SAMPLES) / _TIE), 1)
    if failures and not chi_square and samples <= MAX_SAMPLES:
        # The formula never asks for more than the binomial, so the search starts from it.
        risk = (1 - confidence) * _TIE
        samples = _first(lambda n: n > failures and pass_chance(n, failures, hazard) <= risk, samples)
    if samples > MAX_SAMPLES:
        raise InvalidInputError("reliability", f"needs more than {MAX_SAMPLES:,} samples; ask for less, or test longer")
    return samples, unrounded


def _failures(samples: int, hazard: float, confidence: float, chi_square: bool) -> int:
    risk = (1 - confidence) * _TIE
    too_many = _first(lambda r: r >= samples or pass_chance(samples, r, hazard, chi_square=chi_square) > risk, 0)
    if not too_many:
        needed = _samples(0, hazard, confidence, chi_square)[0]
        raise InvalidInputError("sample_size", f"{samples} is too few even with no failure; it takes {needed}")
    return too_many - 1


def _unknown(question: Question) -> str:
    """Check the question, and name what it leaves out."""
    q, ranges = question, Ranges()
    missing = []
    if q.sample_size is None:
        missing.append("sample_size")
    else:
        ranges.between("sample_size", q.sample_size, 1, MAX_SAMPLES)
    for name, value in (("reliability", q.reliability), ("confidence", q.confidence)):
        if value is None:
            missing.append(name)
        elif not 1e-6 < value < 1 - 1e-6:
            ranges.probability(name, value)
    if q.failures and ranges.between("failures", q.failures, 0, 10**6) and q.sample_size is not None:
        ranges.require(q.failures < q.sample_size, "failures", "must be fewer than sample_size")
    if (q.weibull_shape, q.required_life, q.test_time, q.acceleration_factor) != (None, None, None, None):
        _check_times(q, ranges)
        missing += ["test_time"] if q.test_time is None else []
    if q.true_reliabilities:
        ranges.between("true_reliabilities", len(q.true_reliabilities), 0, MAX_PASS_CHANCES)
        for index, value in enumerate(q.true_reliabilities[:MAX_PASS_CHANCES]):
            ranges.probability(f"true_reliabilities[{index}]", value)
    ranges.raise_any()
    if len(missing) > 1:
        raise InvalidInputError(missing[1], f"only one may be left out of {', '.join(missing)}; give the others")
    if not missing and q.failures is not None:
        raise InvalidInputError("sample_size", "nothing is left to solve for; leave out the quantity that you want")
    return missing[0] if missing else "failures"


def _check_times(question: Question, ranges: Ranges) -> None:
    ranges.between("weibull_shape", question.weibull_shape, 0.05, 100)
    ranges.positive("required_life", question.required_life)
    if question.test_time is not None:
        ranges.positive("test_time", question.test_time)
    if question.acceleration_factor is not None:
        ranges.between("acceleration_factor", question.acceleration_factor, 1e-6, 1e12)


def _weight(log_weight: float, field: str) -> float:
    if abs(log_weight) > _MAX_LOG_WEIGHT:
        raise InvalidInputError(field, "makes the test absurdly long or short beside required_life; check the units")
    return math.exp(log_weight)


def solve(question: Question) -> Demonstration:
    unknown, q = _unknown(question), question
    samples, failures = q.sample_size or 0, q.failures or 0
    reliability, confidence, time = q.reliability or 0.0, q.confidence or 0.0, q.test_time
    shape, life_on_test = q.weibull_shape or 1.0, (q.required_life or 1.0) / (q.acceleration_factor or 1.0)
    weight = 1.0 if time is None else _weight(shape * math.log(time / life_on_test), "test_time")
    unrounded = None
    if unknown in ("reliability", "test_time"):
        hazard = _hazard(samples, failures, confidence, q.chi_square)
        if unknown == "reliability":
            reliability = math.exp(-hazard / weight)
        else:
            weight = hazard / -math.log(reliability)
            time = life_on_test * _weight(math.log(weight) / shape, "weibull_shape")
    else:
        hazard = -math.log(reliability) * weight
        if unknown == "sample_size":
            samples, unrounded = _samples(failures, hazard, confidence, q.chi_square)
        elif unknown == "failures":
            failures = _failures(samples, hazard, confidence, q.chi_square)
        else:
            confidence = 1 - pass_chance(samples, failures, hazard, chi_square=q.chi_square)

    products = q.true_reliabilities or (1 - (1 - reliability) / 10,)
    result = Demonstration(
        samples,
        reliability,
        confidence,
        failures,
        time,
        unknown,
        1 - pass_chance(samples, failures, hazard),
        unrounded if q.chi_square else None,
        math.exp(-_hazard(samples, failures, 0.1, False) / weight) if failures < samples else 0.0,
        [(true, pass_chance(samples, failures, -math.log(true) * weight)) for true in products],
        [],
    )
    if q.chi_square and result.exact_confidence < confidence - 1e-9:
        result.notices.append(_shortfall(result, hazard))
    if q.weibull_shape is not None:
        result.notices += _time_notices(q, result, hazard, weight)
    return result


def _shortfall(result: Demonstration, hazard: float) -> Notice:
    text = f"The χ² formula falls short: this test gives {result.exact_confidence:.2%} confidence."
    if result.solved_for == "sample_size" and result.sample_size < MAX_SAMPLES // 2:
        text += f" The exact binomial needs {_samples(result.failures, hazard, result.confidence, False)[0]} samples."
    return Notice("CHI_SQUARE_FALLS_SHORT", text)


def _time_notices(question: Question, result: Demonstration, hazard: float, weight: float) -> list[Notice]:
    notices = []
    if (question.acceleration_factor or 1) < 1:
        notices.append(Notice("FACTOR_BELOW_ONE", "The acceleration factor is below 1: the test is milder than use."))
    if abs(math.log(weight)) > 0.01:
        # A long test is let down by a smaller shape, and a short one by a larger.
        error = 0.75 if weight > 1 else 1.25
        left = 1 - pass_chance(result.sample_size, result.failures, hazard * weight ** (error - 1))
        shape = (question.weibull_shape or 1) * error
        text = f"The result rests on the Weibull shape. If it is really {shape:.3g}, the confidence is {left:.1%}."
        notices.append(Notice("WEIBULL_SHAPE_ASSUMED", text))
    return notices
