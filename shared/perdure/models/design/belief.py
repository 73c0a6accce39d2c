"""What is believed of the cells before the test: TLVT's "truth" (2.1, 2.3.1.1, A-2.1)."""

import math
from dataclasses import dataclass, field, fields
from typing import Literal

import numpy as np

from perdure.errors import InvalidInputError
from perdure.models.ageing_data import Direction, EndOfLife, Floats
from perdure.models.constants import ZERO_CELSIUS_K
from perdure.models.inference.ranges import Ranges
from perdure.models.laws.tlvt import REFERENCE_TEMP_C, cycling_log_rate
from perdure.models.ror.cycling import FREEDOMCAR_DUTY

MAX_POWER_FRACTION = 10
_MAX_ACTIVATION_K = 40_000
_MAX_DUTIES = 20
_MAX_EXPONENT = 30


@dataclass(frozen=True)
class Noise:
    """Standard deviations as shares (A-2.2). `rate_sd`, of the logarithm of a cell's rate, is not in the manual."""

    area_sd: float = 0
    fixed_sd: float = 0
    measurement_sd: float = 0
    rate_sd: float = 0

    def __post_init__(self) -> None:
        ranges = Ranges()
        for part in fields(self):
            ranges.share(part.name, getattr(self, part.name), 0, 1 if part.name == "rate_sd" else 0.2)
        ranges.raise_any()


@dataclass(frozen=True)
class Cycling:
    """K_P, ω and K_T of F_CYC (2.1), and the cycling in service."""

    power_coefficient: float
    power_exponent: float
    temperature_coefficient_per_c: float = 0
    duty: tuple[tuple[float, float], ...] = tuple(FREEDOMCAR_DUTY)

    def __post_init__(self) -> None:
        ranges = Ranges()
        ranges.between("power_coefficient", self.power_coefficient, 0, 1000)
        ranges.between("power_exponent", self.power_exponent, 0.1, 10)
        ranges.between("temperature_coefficient_per_c", self.temperature_coefficient_per_c, -1, 1)
        ranges.require(len(self.duty) <= _MAX_DUTIES, "duty", f"has more than {_MAX_DUTIES} entries")
        for index, (power, share) in enumerate(self.duty[:_MAX_DUTIES]):
            ranges.share(f"duty[{index}].power_fraction", power, 0, MAX_POWER_FRACTION)
            ranges.share(f"duty[{index}].time_share", share, 1e-9)
        ranges.raise_any()
        if (total := sum(share for _, share in self.duty)) > 1 + 1e-9:
            raise InvalidInputError("duty", f"the shares of time add up to {total:g}, which is more than 1")


@dataclass(frozen=True)
class Belief:
    """The true life at the use temperature, the path and laws of ageing, and the noise.

    `life_years` is the life in service or at rest, as `life_is` says. The path is TLVT's exponential with
    `rate_ratio`, a power of time with `time_exponent`, or with neither a line.
    """

    life_years: float
    end_of_life: EndOfLife
    life_is: Literal["service", "calendar"] = "service"
    direction: Direction = "rising"
    initial_value: float = 1
    rate_ratio: float = 1
    time_exponent: float = 1
    use_temp_c: float = REFERENCE_TEMP_C
    activation_k: float | None = None
    activation_sd_k: float = 0
    cycling: Cycling | None = None
    use_soc: float | None = None
    soc_coefficient: float = 0
    noise: Noise = field(default_factory=Noise)

    def __post_init__(self) -> None:
        ranges = Ranges()
        ranges.between(f"{self.life_is}_life_years", self.life_years, 0.01, 1000)
        ranges.between("initial_value", self.initial_value, 1e-9, 1e9)
        ranges.between("rate_ratio", self.rate_ratio, 0.001, 1000)
        ranges.between("time_exponent", self.time_exponent, 0.1, 5)
        ranges.require(1 in (self.rate_ratio, self.time_exponent), "time_exponent", "cannot go with rate_ratio")
        ranges.temperature("use_temp_c", self.use_temp_c)
        usual = 0 < (self.activation_k or 0) <= _MAX_ACTIVATION_K or self.activation_k is None
        ranges.require(usual, "activation_energy", "must lie above 0 and below 3.4 eV; check its unit")
        doubt = 0 <= self.activation_sd_k <= max(self.activation_k or 0, 0) / 3
        ranges.require(doubt, "activation_energy_sd", "must lie from 0 to a third of activation_energy")
        if self.use_soc is not None or self.soc_coefficient:
            ranges.share("use_soc", self.use_soc)
        ranges.between("soc_coefficient", self.soc_coefficient, -20, 20)
        ranges.raise_any()

    @property
    def end_ratio(self) -> float:
        """The value at end of life over the initial value."""
        return self.end_of_life.ratio(self.direction) or self.end_of_life.amount / self.initial_value

    @property
    def duty(self) -> tuple[tuple[float, float], ...]:
        return self.cycling.duty if self.cycling and self.cycling.power_coefficient else ()

    @property
    def service_factor(self) -> float:
        """F_CYC,NOM: how much faster cells age in service than at rest."""
        return 1 + sum(share * (self.cycling_factor(self.use_temp_c, power) - 1) for power, share in self.duty)

    @property
    def calendar_life_years(self) -> float:
        return self.life_years * (self.service_factor if self.life_is == "service" else 1)

    @property
    def service_life_years(self) -> float:
        return self.life_years / (self.service_factor if self.life_is == "calendar" else 1)

    def coldness(self, temp_c: float) -> float:
        """1/T_use - 1/T: the logarithm of F_CAL for each kelvin of activation temperature."""
        return 1 / (self.use_temp_c + ZERO_CELSIUS_K) - 1 / (temp_c + ZERO_CELSIUS_K)

    def cycling_factor(self, temp_c: float, power_fraction: float) -> float:
        """F_CYC. A K_T that would make cycling slow the ageing down counts as no effect."""
        if not (law := self.cycling) or law.temperature_coefficient_per_c * (temp_c - self.use_temp_c) <= -1:
            return 1.0
        parameters = law.power_coefficient, law.power_exponent, law.temperature_coefficient_per_c, self.use_temp_c
        return math.exp(cycling_log_rate(temp_c, power_fraction, *parameters))

    def log_factor(self, temp_c: float, power_fraction: float = 0, soc: float | None = None) -> float:
        """The logarithm of the acceleration over rest in use."""
        charge = 0 if soc is None or self.use_soc is None else self.soc_coefficient * (soc - self.use_soc)
        heat = (self.activation_k or 0) * self.coldness(temp_c)
        return heat + charge + math.log(self.cycling_factor(temp_c, power_fraction))

    def damage(self, age: Floats) -> Floats:
        """The share of the allowed change that has come about, at an age counted in lives."""
        if self.rate_ratio == 1:
            return age if self.time_exponent == 1 else age**self.time_exponent
        slope = math.log(self.rate_ratio)
        return np.expm1(np.minimum(slope * age, _MAX_EXPONENT)) / math.expm1(slope)

    def age_at(self, damage: float) -> float:
        """The inverse of `damage`; infinity where the path levels off before."""
        if self.rate_ratio == 1:
            return float(damage ** (1 / self.time_exponent))
        grown = damage * (self.rate_ratio - 1)
        return math.log1p(grown) / math.log(self.rate_ratio) if grown > -1 else math.inf

    def relative_value(self, age: Floats) -> Floats:
        """The true value over the initial one. A capacity stops at 0."""
        return np.maximum(1 + (self.end_ratio - 1) * self.damage(age), 0)
