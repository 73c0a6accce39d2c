"""The laws by which simulated cells age: the hidden truth that a campaign is to find."""

import math
from dataclasses import dataclass, fields

from perdure.models.constants import BOLTZMANN_EV_PER_K, ZERO_CELSIUS_K
from perdure.v1.lab_bench_pb2 import VirtualCellModel

_REFERENCE_K = 25 + ZERO_CELSIUS_K


@dataclass(frozen=True)
class Truth:
    """`VirtualCellModel` describes each field."""

    calendar_fade: float = 0.02
    time_exponent: float = 0.75
    activation_energy_ev: float = 0.5
    soc_coefficient: float = 1.0
    cycle_fade: float = 1e-4
    resistance_rise: float = 2.0
    self_discharge_per_year: float = 0.05
    initial_spread: float = 0.01
    rate_spread: float = 0.03
    noise: float = 1e-4

    @classmethod
    def of(cls, model: VirtualCellModel) -> "Truth":
        names = {item.name for item in fields(cls)}
        return cls(**{field.name: value for field, value in model.ListFields() if field.name in names})

    def thermal_factor(self, temperature_c: float) -> float:
        inverse_k = 1 / _REFERENCE_K - 1 / (temperature_c + ZERO_CELSIUS_K)
        return math.exp(self.activation_energy_ev / BOLTZMANN_EV_PER_K * inverse_k)

    def storage_life_years(self, fade: float, temperature_c: float, soc: float) -> float:
        """When the median cell, held at this condition, has lost this share of its capacity."""
        acceleration = self.thermal_factor(temperature_c) * math.exp(self.soc_coefficient * (soc - 0.5))
        return math.pow(fade / self.calendar_fade, 1 / self.time_exponent) / acceleration
