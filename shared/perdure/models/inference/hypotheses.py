"""Tests of the difference between two groups (TLVT 4.1.5 and 4.3.1)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
from scipy import special

from perdure.models.ageing_data import Floats
from perdure.models.inference.ranges import LARGEST, Ranges
from perdure.models.inference.screening import deviation
from perdure.models.notice import Notice

Alternative = Literal["different", "less", "greater"]
_POWER = 0.8
_MAX_COMPARISONS = 100


@dataclass(frozen=True)
class Sample:
    mean: float
    standard_deviation: float
    count: int

    def __post_init__(self) -> None:
        ranges = Ranges()
        ranges.between("mean", self.mean, -LARGEST, LARGEST)
        ranges.between("standard_deviation", self.standard_deviation, 0, LARGEST)
        ranges.between("count", self.count, 2, 10**9)
        ranges.raise_any()

    @classmethod
    def of(cls, values: Sequence[float] | Floats) -> Self:
        ranges = Ranges()
        ranges.sample("values", list(values), 2)
        ranges.raise_any()
        array = np.array(values, dtype=float)
        return cls(float(array.mean()), deviation(array), array.size)


@dataclass(frozen=True)
class Outcome:
    """The first mean against the second. `margin` is half the two-sided interval of their difference."""

    first_mean: float
    second_mean: float
    standard_error: float
    degrees_of_freedom: float | None
    significance: float
    statistic: float | None
    critical_value: float
    p_value: float
    margin: float
    detectable_difference: float

    @property
    def rejected(self) -> bool:
        return self.p_value < self.significance


def check_significance(significance: float) -> None:
    ranges = Ranges()
    ranges.share("significance", significance, 1e-9, 0.5)
    ranges.raise_any()


def compare(
    first: float, second: float, error: float, freedom: float | None, alternative: Alternative, significance: float
) -> Outcome:
    """Student's t, or with no degrees of freedom Z, for a difference with this standard error."""
    degrees = math.inf if freedom is None else freedom
    sides = 2 if alternative == "different" else 1
    difference = first - second
    evidence = {"different": abs(difference), "less": -difference, "greater": difference}[alternative]
    scattered = error > 1e-100
    p_value = sides * float(special.stdtr(degrees, -evidence / error)) if scattered else float(evidence <= 0)
    critical, two_sided, power = -special.stdtrit(degrees, [significance / sides, significance / 2, 1 - _POWER])
    statistic = difference / error if scattered else None
    margins = two_sided * error, (critical + power) * error
    return Outcome(first, second, error, freedom, significance, statistic, critical, p_value, *margins)


def pooled_t(first: Sample, second: Sample, alternative: Alternative, significance: float = 0.05) -> Outcome:
    """TLVT 4.3.1."""
    check_significance(significance)
    freedom = first.count + second.count - 2
    variance = sum((sample.count - 1) * sample.standard_deviation**2 for sample in (first, second)) / freedom
    error = math.sqrt(variance * (1 / first.count + 1 / second.count))
    return compare(first.mean, second.mean, error, freedom, alternative, significance)


def pooled_t_notices(first: Sample, second: Sample, alternative: Alternative, outcome: Outcome) -> list[Notice]:
    """Warns where the verdict hangs on the manual's assumption that both groups scatter alike."""
    if outcome.statistic is None:
        return [Notice("NO_SCATTER", "Neither group has any scatter, so any difference counts as real.")]
    parts = [sample.standard_deviation**2 / sample.count for sample in (first, second)]
    freedom = 1 / sum((part / sum(parts)) ** 2 / (s.count - 1) for part, s in zip(parts, (first, second), strict=True))
    welch = compare(first.mean, second.mean, math.sqrt(sum(parts)), freedom, alternative, outcome.significance)
    if welch.rejected == outcome.rejected:
        return []
    text = (
        f"Welch's test, which lets the groups scatter differently, gives the other verdict (p = {welch.p_value:.2g})."
    )
    return [Notice("UNEQUAL_SCATTER", text)]


def compare_pulse_tests(
    pairs: Sequence[tuple[Sequence[float], Sequence[float]]], significance: float = 0.05
) -> tuple[list[tuple[Outcome, Outcome]], list[Notice]]:
    """TLVT 4.1.5 for each pair of MPPC and HPPC values: the manual's test, and the paired one beside it."""
    check_significance(significance)
    ranges = Ranges()
    ranges.require(1 <= len(pairs) <= _MAX_COMPARISONS, "comparisons", f"give from 1 to {_MAX_COMPARISONS}")
    for index, (mppc, hppc) in enumerate(pairs[:_MAX_COMPARISONS]):
        ranges.sample(f"comparisons[{index}].mppc_asi", mppc, 2, positive=True)
        if ranges.sample(field := f"comparisons[{index}].hppc_asi", hppc, 2, positive=True):
            ranges.require(len(mppc) == len(hppc), field, f"has {len(hppc)} cells, and mppc_asi {len(mppc)}")
    ranges.raise_any()
    outcomes, level = [], significance / len(pairs)
    for mppc, hppc in pairs:
        short, full = np.array(mppc), np.array(hppc)
        errors = math.hypot(deviation(short), deviation(full)), deviation(full - short)
        means, root = (float(full.mean()), float(short.mean())), math.sqrt(full.size)
        unpaired, paired = (compare(*means, error / root, full.size - 1, "different", level) for error in errors)
        outcomes.append((unpaired, paired))
    notices = []
    if min(len(mppc) for mppc, _ in pairs) < 8:
        notices.append(Notice("FEW_CELLS", "The manual asks for at least 8 cells in each comparison."))
    if any(paired.rejected and not unpaired.rejected for unpaired, paired in outcomes):
        text = "The paired test finds a difference that the manual's test loses in the scatter between cells."
        notices.append(Notice("PAIRED_TEST_DISAGREES", text))
    return outcomes, notices
