"""How much test stands for an hour or a cycle of the mission (PROMPT D3.4, equations 1 to 3)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from perdure.models.mission.profile import Array, Mechanisms, Tests


def local_humidity(humidity_percent: ArrayLike, temperature_c: ArrayLike, self_heating_k: float) -> Array:
    """The relative humidity of the same air once warmed, by Magnus's formula for the vapour pressure over water."""
    cool = np.asarray(temperature_c, dtype=float)
    warm = cool + self_heating_k
    saturation_ratio = np.exp(17.62 * (cool / (243.12 + cool) - warm / (243.12 + warm)))
    return np.asarray(saturation_ratio * humidity_percent)


@dataclass(frozen=True)
class Line:
    """What one part of the mission asks of each test. `harshness` is its highest rate of damage over the test's."""

    name: str
    separate: bool = False
    life_hours: float = 0
    life_cycles: float = 0
    local_temperature_c: float | None = None
    local_humidity_percent: float | None = None
    storage_hours: float = 0
    thermal_cycles: float = 0
    damp_heat_hours: float = 0
    harshness: float = 0


@dataclass(frozen=True)
class Damage:
    """Each method gives the reciprocal of an acceleration factor, for whole arrays."""

    mechanisms: Mechanisms
    tests: Tests

    def _arrhenius(self, temperature_c: ArrayLike, test_c: float, activation_k: float) -> Array:
        zero = self.mechanisms.constants.zero_celsius_k
        return np.asarray(np.exp(activation_k * (1 / (test_c + zero) - 1 / np.add(temperature_c, zero))))

    def heat(self, temperature_c: ArrayLike) -> Array:
        return self._arrhenius(temperature_c, self.tests.storage_temperature_c, self.mechanisms.heat_activation_k)

    def humidity(self, temperature_c: ArrayLike, humidity_percent: Array) -> Array:
        tests, mechanisms = self.tests, self.mechanisms
        damp = (humidity_percent / tests.damp_heat_humidity_percent) ** mechanisms.humidity_exponent
        rate = damp * self._arrhenius(temperature_c, tests.damp_heat_temperature_c, mechanisms.humidity_activation_k)
        return np.where(humidity_percent < mechanisms.harmless_humidity_percent, 0, rate)

    def fatigue(self, swing_k: ArrayLike) -> Array:
        ratio = np.asarray(swing_k, dtype=float) / (self.tests.cycle_high_c - self.tests.cycle_low_c)
        return np.asarray(ratio ** (1 / self.mechanisms.coffin_manson_c))

    def steady_temperature_c(self, heat: float) -> float | None:
        """The constant temperature that does heat damage at this rate."""
        if self.mechanisms.heat_activation_k < 1:
            return None
        zero = self.mechanisms.constants.zero_celsius_k
        inverse = 1 / (self.tests.storage_temperature_c + zero) - np.log(heat) / self.mechanisms.heat_activation_k
        return float(1 / inverse - zero)
