"""The three components of noise in the ASI of new cells (TLVT 4.1.10)."""

import math
from dataclasses import dataclass

import numpy as np

from perdure.models.ageing_data import Floats
from perdure.models.inference.screening import deviation
from perdure.models.notice import Notice

_TUNING = 6.0


@dataclass(frozen=True)
class NoiseComponents:
    """Standard deviations, as shares of `mean_asi`."""

    measurement_sd: float
    fixed_sd: float
    area_sd: float
    manufacturing_sd: float
    mean_asi: float
    beta0: float
    beta1: float
    notices: list[Notice]


def _line(x: Floats, y: Floats, robust: bool) -> tuple[float, float]:
    # The manual's formula for β1, as an angle, which also holds where the covariance is 0.
    (sxx, sxy), (_, syy) = np.cov(x, y)
    slope = math.tan(math.atan2(2 * sxy, sxx - syy) / 2)
    if robust:
        from perdure.models.ror.regression import fit_line

        beta0, beta1, _ = fit_line(x, y, _TUNING, _TUNING)
        if math.isfinite(beta0) and abs(beta1) < 1e16:
            return beta0, beta1
    return float(y.mean() - slope * x.mean()), slope


def noise_components(capacity: Floats, asi_max_soc: Floats, asi_min_soc: Floats, *, robust: bool) -> NoiseComponents:
    mean = float(asi_max_soc.mean())
    x, y = asi_max_soc / mean, asi_min_soc / mean
    beta0, beta1 = _line(x, y, robust)
    distances = np.abs(y - beta0 - beta1 * x) / math.hypot(beta1, 1)
    measurement = 1.48 * float(np.median(distances)) if robust else math.sqrt(distances @ distances / (x.size - 1))
    area = deviation(capacity) / float(capacity.mean())
    manufacturing = (deviation(x) ** 2 + deviation(y) ** 2) / 2 - measurement**2
    variances = {"manufacturing_sd": manufacturing, "fixed_sd": manufacturing - area**2}
    notices = []
    if negative := [name for name, variance in variances.items() if variance < -1e-24]:
        cause = "measurement error" if manufacturing < 0 else "the scatter of capacity"
        text = f"By {'robust' if robust else 'simple'} regression the variance of {' and '.join(negative)} is negative"
        notices.append(
            Notice("NEGATIVE_VARIANCE", f"{text}, since {cause} explains more than was seen; it is set to 0.")
        )
    total, fixed = (math.sqrt(max(variance, 0)) for variance in variances.values())
    return NoiseComponents(measurement, fixed, area, total, mean, beta0 * mean, beta1, notices)
