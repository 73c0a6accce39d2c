"""What a product lives through, what damages it, and the tests that are on offer."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from perdure.errors import Problems
from perdure.models.constants import BOLTZMANN_EV_PER_K, CODATA, Constants
from perdure.models.laws.peck import CORROSION_EXPONENT
from perdure.models.laws.ranges import HUMIDITY, NOT_NEGATIVE, Range, check_ranges

Array = NDArray[np.float64]

ACTIVATION_ENERGY_EV = 0.7
# Magnus's formula for vapour pressure has a pole at -243 °C.
TEMPERATURES = Range(-150, 500, "give degrees Celsius, well above absolute zero: from -150 to 500")
SWINGS = Range(0, 500, "give kelvins from 0 to 500")
DAILY_HOURS = Range(0, 24, "give from 0 to 24 hours")
MOST_LINES = 1000


@dataclass(frozen=True)
class Phase:
    """With neither duration, it takes the rest of the time."""

    name: str = ""
    temperature_c: float | None = None
    humidity_percent: float | None = None
    self_heating_k: float = 0
    hours_per_day: float | None = None
    total_hours: float | None = None
    separate: bool = False

    @property
    def takes_the_rest(self) -> bool:
        return self.hours_per_day is None and self.total_hours is None

    def check(self, problems: Problems, path: str) -> None:
        problems.require(self.temperature_c is not None, f"{path}.temperature_c", "is missing")
        problems.require(not (self.separate and self.takes_the_rest), path, "a separate phase needs its own hours")
        check_ranges(problems, path, self, temperature_c=TEMPERATURES, humidity_percent=HUMIDITY, self_heating_k=SWINGS)
        check_ranges(problems, path, self, hours_per_day=DAILY_HOURS, total_hours=NOT_NEGATIVE)


@dataclass(frozen=True)
class Cycle:
    name: str = ""
    swing_k: float = 0
    per_day: float | None = None
    total: float | None = None
    separate: bool = False

    def check(self, problems: Problems, path: str) -> None:
        problems.require(self.per_day is not None or self.total is not None, path, "give per_day or total")
        swings = Range(1e-3, SWINGS.high, "give the swing, from 0.001 to 500 K")
        check_ranges(problems, path, self, swing_k=swings, per_day=NOT_NEGATIVE, total=NOT_NEGATIVE)


@dataclass(frozen=True)
class Log:
    time_hours: Array
    temperature_c: Array
    humidity_percent: Array | None = None
    name: str = ""
    self_heating_k: float = 0
    least_swing_k: float = 0


@dataclass(frozen=True)
class Tests:
    """The defaults are those of PROMPT D3.4, 3.2.2 and 3.2.3."""

    storage_temperature_c: float = 85
    cycle_low_c: float = -20
    cycle_high_c: float = 85
    dwell_minutes: float = 15
    damp_heat_temperature_c: float = 85
    damp_heat_humidity_percent: float = 85

    def check(self, problems: Problems) -> None:
        temperatures = ("storage_temperature_c", "cycle_low_c", "cycle_high_c", "damp_heat_temperature_c")
        check_ranges(problems, "tests", self, **dict.fromkeys(temperatures, TEMPERATURES))
        check_ranges(problems, "tests", self, dwell_minutes=Range(0, 1e5), damp_heat_humidity_percent=Range(1, 100))
        swing = self.cycle_high_c - self.cycle_low_c
        problems.require(swing >= 1, "tests.cycle_high_c", "must be at least 1 K above cycle_low_c")


@dataclass(frozen=True)
class Mechanisms:
    """The parameters of equations 1 to 3. The activation energies are divided by Boltzmann's constant."""

    heat_activation_k: float = ACTIVATION_ENERGY_EV / BOLTZMANN_EV_PER_K
    humidity_activation_k: float = ACTIVATION_ENERGY_EV / BOLTZMANN_EV_PER_K
    humidity_exponent: float = CORROSION_EXPONENT
    coffin_manson_c: float = 0.4
    harmless_humidity_percent: float = 30
    constants: Constants = CODATA

    def check(self, problems: Problems) -> None:
        energies = {
            "activation_energy": self.heat_activation_k,
            "humidity_activation_energy": self.humidity_activation_k,
        }
        for field, kelvin in energies.items():
            problems.require(0 <= kelvin * BOLTZMANN_EV_PER_K <= 3, field, "must be from 0 to 3 eV; check its unit")
        check_ranges(problems, "", self, humidity_exponent=Range(0, 20), harmless_humidity_percent=HUMIDITY)
        check_ranges(problems, "", self, coffin_manson_c=Range(0.05, 1, "give c from 0.05 to 1; the exponent is 1/c"))
