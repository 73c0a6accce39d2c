"""Outliers and the shape of a sample (TLVT 4.1.2 and 4.1.4), and one-sided tolerance bounds."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import special

from perdure.models.ageing_data import Floats
from perdure.models.inference.ranges import Ranges
from perdure.models.notice import Notice

_SHAPIRO_MOST = 5000
_MAD_TO_SD = 1.4826
_MAD_EFFICIENCY = 0.37
_RARE = 0.01


@dataclass(frozen=True)
class Screening:
    """The mean, deviation and shape are those of the values that are not outliers."""

    mean: float
    standard_deviation: float
    mean_of_all: float
    standard_deviation_of_all: float
    outliers: NDArray[np.bool_]
    suspects: NDArray[np.bool_]
    normality_p_value: float | None
    normal: bool
    unimodal: bool


@dataclass(frozen=True)
class ToleranceBound:
    bound: float
    normal_bound: float
    extreme_value: float
    mean: float
    standard_deviation: float
    factor: float
    notices: list[Notice]


def deviation(values: Floats) -> float:
    """The sample's standard deviation; exactly 0 where it is no more than rounding."""
    spread = float(values.std(ddof=1))
    return spread if spread > 1e-14 * np.abs(values).max() else 0.0


def normality_p_value(values: Floats) -> float | None:
    """Shapiro and Wilk's test. Its p-values hold up to 5,000 values, so a larger sample is thinned at random."""
    if values.size > _SHAPIRO_MOST:
        values = np.random.default_rng(0).choice(np.sort(values), _SHAPIRO_MOST, replace=False)
    if values.size < 3 or not (spread := deviation(values)):
        return None
    from scipy.stats import shapiro

    return float(shapiro((values - values.mean()) / spread).pvalue)


def _unimodal(values: Floats) -> bool:
    """Engelman and Hartigan's test at 1%: how much variance the best split into two groups explains."""
    count = values.size
    if count < 8 or not (spread := deviation(values)):
        return True
    below = np.arange(1, count)
    sums = np.cumsum(np.sort(values - values.mean()) / spread)[:-1]
    explained = float((sums**2 * count / (below * (count - below))).max()) / (count - 1)
    limit = -math.log(1 - 2 / math.pi) + 2.4 / (count - 2) + special.ndtri(1 - _RARE) / math.sqrt(count - 2)
    # A flat distribution explains 3/4, and has no two modes however large the sample.
    return explained <= max(-math.expm1(-limit), 0.78)


def _far_from_median(values: Floats) -> NDArray[np.bool_]:
    distance = np.abs(values - np.median(values))
    limit = special.stdtrit(_MAD_EFFICIENCY * values.size, 1 - _RARE / (2 * values.size))
    scale = _MAD_TO_SD * float(np.median(distance))
    far: NDArray[np.bool_] = (distance > limit * scale) & (scale > 0)
    return far


def screen(values: Sequence[float], outlier_sd: float = 3, significance: float = 0.05) -> Screening:
    ranges = Ranges()
    ranges.sample("values", values, 3)
    ranges.between("outlier_sd", outlier_sd, 1.5, 100)
    ranges.share("significance", significance, 1e-9, 0.5)
    ranges.raise_any()
    every = np.array(values, dtype=float)
    spread = deviation(every)
    outliers = (np.abs(every - every.mean()) > outlier_sd * spread) & (spread > 0)
    kept = every[~outliers]
    p_value = normality_p_value(kept)
    return Screening(
        float(kept.mean()),
        deviation(kept),
        float(every.mean()),
        spread,
        outliers,
        _far_from_median(every) & ~outliers,
        p_value,
        p_value is None or p_value >= significance,
        _unimodal(kept),
    )


def screening_notices(screening: Screening, subject: str) -> list[Notice]:
    notices = []
    if count := int(screening.suspects.sum()):
        text = f"{count} of the {subject} lie far from the median, yet pass the rule of standard deviations."
        notices.append(Notice("MASKED_OUTLIER", f"{text} That rule is blind in small samples; look at these cells."))
    if not screening.unimodal:
        notices.append(Notice("TWO_POPULATIONS", f"The {subject} fall into two groups; were two lots mixed?"))
    if not screening.normal:
        text = f"The {subject} do not look normal (Shapiro-Wilk p = {screening.normality_p_value:.2g})."
        notices.append(Notice("NOT_NORMAL", text))
    return notices


def tolerance_bound(
    values: Sequence[float], coverage: float = 0.95, confidence: float = 0.95, *, lower: bool = False
) -> ToleranceBound:
    """mean ± k s, with k = t'(confidence; n - 1, z(coverage) √n) / √n, and never inside the values seen."""
    ranges = Ranges()
    ranges.sample("values", values, 2)
    ranges.share("coverage", coverage, 0.5, 0.999999)
    ranges.share("confidence", confidence, 0.5, 0.999999)
    ranges.raise_any()
    sample = np.array(values, dtype=float)
    root, sign = math.sqrt(sample.size), -1 if lower else 1
    factor = float(special.nctdtrit(sample.size - 1, special.ndtri(coverage) * root, confidence)) / root
    mean, spread = float(sample.mean()), deviation(sample)
    normal, extreme = mean + sign * factor * spread, sign * float((sign * sample).max())
    notices = []
    if not spread:
        notices.append(
            Notice("NO_SCATTER", "The values are all alike; the instrument may be too coarse to bound them.")
        )
    elif sign * extreme > sign * normal:
        notices.append(Notice("BOUND_IS_EXTREME_VALUE", "A value lies beyond the normal bound, and so is the bound."))
    if (p_value := normality_p_value(sample)) is not None and p_value < 0.05:
        text = (
            f"The values do not look normal (Shapiro-Wilk p = {p_value:.2g}), so the bound may cover less than stated."
        )
        notices.append(Notice("NOT_NORMAL", text))
    return ToleranceBound(sign * max(sign * normal, sign * extreme), normal, extreme, mean, spread, factor, notices)
