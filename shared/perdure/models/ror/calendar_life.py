"""The calendar life at the use temperature, by a weighted Arrhenius fit (TLVT 4.2.2)."""

import math
from dataclasses import dataclass

import numpy as np

from perdure.models.ageing_data import Floats
from perdure.models.constants import TLVT

# Data without noise would otherwise get infinite weights.
_LEAST_RELATIVE_ERROR = 1e-7


@dataclass(frozen=True, eq=False)
class CalendarFit:
    """ln(life) = alpha - T_ACT X. `log_error` is the manual's standard error of alpha, scaled by the scatter about
    the line; `propagated_log_error` follows from the errors of the lives alone."""

    use_temp_c: float
    alpha: float
    activation_temperature_k: float | None
    activation_temperature_error_k: float | None
    log_error: float
    propagated_log_error: float
    residual_degrees_of_freedom: int
    weights: Floats

    @property
    def life(self) -> float:
        return math.exp(self.alpha)

    def factor(self, temp_c: float) -> float:
        """F_CAL: how much faster than in use a resting cell ages at this temperature."""
        return math.exp((self.activation_temperature_k or 0) * float(reciprocal_gap(self.use_temp_c, temp_c)))


def reciprocal_gap(use_temp_c: float, temp_c: Floats | float) -> Floats:
    """The manual's X."""
    return 1 / (use_temp_c + TLVT.zero_celsius_k) - 1 / (np.asarray(temp_c, dtype=np.float64) + TLVT.zero_celsius_k)


def fit_calendar_life(
    temp_c: Floats, lives: Floats, errors: Floats, use_temp_c: float, activation_temperature_k: float | None = None
) -> CalendarFit | None:
    """None unless there are two temperatures, or the slope is given, or the one temperature is that of use."""
    if not lives.size:
        return None
    x, y = reciprocal_gap(use_temp_c, temp_c), np.log(lives)
    weights = np.maximum(errors / lives, _LEAST_RELATIVE_ERROR) ** -2
    mean_x, mean_y = np.average(x, weights=weights), np.average(y, weights=weights)
    fits_slope = activation_temperature_k is None and bool(np.ptp(temp_c) > 1e-3)
    variance, slope_variance, slope = 1 / weights.sum(), 0.0, -(activation_temperature_k or 0)
    if fits_slope:
        slope_variance = 1 / (weights @ (x - mean_x) ** 2)
        slope = float(slope_variance * weights @ ((x - mean_x) * (y - mean_y)))
        variance += mean_x**2 * slope_variance
    elif activation_temperature_k is None and abs(temp_c[0] - use_temp_c) > 1e-3:
        return None
    alpha = float(mean_y - slope * mean_x)
    freedom = lives.size - 1 - fits_slope
    scatter = weights @ (y - alpha - slope * x) ** 2 / freedom if freedom else 1.0
    return CalendarFit(
        use_temp_c=use_temp_c,
        alpha=alpha,
        activation_temperature_k=-slope if fits_slope else activation_temperature_k,
        activation_temperature_error_k=math.sqrt(scatter * slope_variance) if fits_slope else None,
        log_error=math.sqrt(scatter * variance),
        propagated_log_error=math.sqrt(variance),
        residual_degrees_of_freedom=freedom,
        weights=weights,
    )
