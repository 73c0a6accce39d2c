"""An equivalent-circuit cell: an open-circuit voltage behind a resistance and one RC pair. Its numbers are invented."""

import math
import random
from dataclasses import dataclass

from perdure.models.constants import DAYS_PER_YEAR, ZERO_CELSIUS_K
from perdure_lab.drivers.interface import Mode, SetPoint
from perdure_lab.simulator.ageing import Truth

_YEAR_S = DAYS_PER_YEAR * 86400
_DROP_AT_1C = 0.025  # of the voltage window, over the series resistance at 25 °C
_RC_SHARE = 0.5
_RC_S = 30.0
_RESISTANCE_K = 1500.0
_HEATING_K_PER_C2 = 0.3
_THERMAL_S = 600.0
_KNEE_SOC = 0.04
_KNEE_SHARE = 0.33


def ocv_share(soc: float) -> tuple[float, float]:
    """Where the open-circuit voltage lies in the cell's window, and its slope against the state of charge."""
    knee = math.exp(-max(soc, -0.05) / _KNEE_SOC)
    share = _KNEE_SHARE * (1 - knee) + (1 - _KNEE_SHARE) * soc * (0.6 + 0.4 * soc)
    return share, _KNEE_SHARE * knee / _KNEE_SOC + (1 - _KNEE_SHARE) * (0.6 + 0.8 * soc)


@dataclass
class VirtualCell:
    new_ah: float
    new_ohm: float
    fade_scale: float
    low_v: float
    high_v: float
    time_s: float
    soc: float = 0.5
    dose_years: float = 0.0
    full_cycles: float = 0.0
    rc_v: float = 0.0
    warming_k: float = 0.0
    current_a: float = 0.0
    voltage_v: float = 0.0

    @classmethod
    def new(cls, truth: Truth, seed: str, rated_ah: float, low_v: float, high_v: float, now: float) -> "VirtualCell":
        draw = random.Random(seed).lognormvariate
        ohm = _DROP_AT_1C * (high_v - low_v) / rated_ah * draw(0, truth.initial_spread)
        cell = cls(rated_ah * draw(0, truth.initial_spread), ohm, draw(0, truth.rate_spread), low_v, high_v, now)
        cell.flow(truth, None, 25.0, 0.0)
        return cell

    def fade(self, truth: Truth) -> float:
        calendar = truth.calendar_fade * math.pow(self.dose_years, truth.time_exponent)
        return min(self.fade_scale * (calendar + truth.cycle_fade * self.full_cycles), 0.9)

    def flow(self, truth: Truth, set_point: SetPoint | None, ambient_c: float, seconds: float) -> None:
        """Let time pass at one current, the one that meets the set-point at its end. That keeps long steps stable."""
        temperature_c, fade, window_v = ambient_c + self.warming_k, self.fade(truth), self.high_v - self.low_v
        per_ampere = seconds / 3600 / (self.new_ah * (1 - fade))
        years = seconds / _YEAR_S * truth.thermal_factor(temperature_c)
        self.soc -= max(self.soc, 0) * min(truth.self_discharge_per_year * years, 1)
        self.dose_years += years * math.exp(truth.soc_coefficient * (self.soc - 0.5))
        share, slope = ocv_share(self.soc)
        relaxed = math.exp(-seconds / _RC_S)
        self.rc_v *= relaxed
        self.voltage_v, self.current_a = self.low_v + window_v * share + self.rc_v, 0.0
        if set_point and set_point.value:
            cold = math.exp(_RESISTANCE_K * (1 / (temperature_c + ZERO_CELSIUS_K) - 1 / (25 + ZERO_CELSIUS_K)))
            series_ohm = self.new_ohm * (1 + truth.resistance_rise * fade) * cold
            rc_ohm = _RC_SHARE * series_ohm * (1 - relaxed)
            ohm = series_ohm + rc_ohm + window_v * slope * per_ampere
            self.current_a = current_a = _regulate(set_point, self.voltage_v, ohm)
            self.voltage_v += current_a * ohm
            self.rc_v += current_a * rc_ohm
            self.soc = min(self.soc + current_a * per_ampere, 2.0)
            self.full_cycles += abs(current_a) * per_ampere / 2
        steady_k = min(_HEATING_K_PER_C2 * (self.current_a / self.new_ah) ** 2, 200.0)
        self.warming_k = steady_k + (self.warming_k - steady_k) * math.exp(-seconds / _THERMAL_S)
        self.time_s += seconds


def _regulate(set_point: SetPoint, source_v: float, ohm: float) -> float:
    """The current of a source that holds the set-point on a voltage behind a resistance, within its compliance."""
    mode, value, low_v, high_v, most_a = set_point
    if mode is Mode.CURRENT:
        current_a = value
    elif mode is Mode.VOLTAGE:
        current_a = (value - source_v) / ohm
    elif mode is Mode.POWER:
        current_a = (math.sqrt(max(source_v * source_v + 4 * ohm * value, 0)) - source_v) / (2 * ohm)
    else:
        current_a = -source_v / (value + ohm)
    if current_a > 0:
        return max(min(current_a, most_a, (high_v - source_v) / ohm), 0.0)
    return min(max(current_a, -most_a, (low_v - source_v) / ohm), 0.0)
