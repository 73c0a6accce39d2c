"""The coefficients a and β, and their values in one phase of use."""

import math
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from statistics import linear_regression

from perdure.errors import InvalidInputError, Problems
from perdure.models.constants import ZERO_CELSIUS_K
from perdure.models.laws.ranges import ANY, NOT_NEGATIVE, POSITIVE, SHARE, Range, check_ranges

TEMPERATURES = Range(-100, 200, "give the cell's temperature in degrees Celsius, from -100 to 200")
MOST_POINTS = 400


@dataclass(frozen=True)
class UsePhase:
    """Without `hours_per_day`, it takes the rest of the day."""

    name: str = ""
    hours_per_day: float | None = None
    temperature_c: float | None = None
    voltage_v: float | None = None
    soc: float | None = None
    charge_ah_per_day: float = 0
    dod: float | None = None

    def check(self, problems: Problems, path: str) -> None:
        check_ranges(problems, path, self, hours_per_day=Range(0, 24), temperature_c=TEMPERATURES, soc=SHARE, dod=SHARE)
        check_ranges(problems, path, self, voltage_v=Range(0, 2000), charge_ah_per_day=NOT_NEGATIVE)

    def needed(self, name: str) -> float:
        value: float | None = getattr(self, name)
        if value is None:
            raise InvalidInputError(name, "is missing; a coefficient depends on it")
        return value


@dataclass(frozen=True)
class VoltageLine:
    """Equations 5 and 6, with the Arrhenius term of the model that they come from."""

    per_volt: float = 0
    constant: float = 0
    activation_temperature_k: float = 0
    reference_temperature_c: float | None = None

    def check(self, problems: Problems, path: str) -> None:
        check_ranges(problems, path, self, per_volt=ANY, constant=ANY, reference_temperature_c=TEMPERATURES)
        within = 0 <= self.activation_temperature_k <= 35_000
        problems.require(within, f"{path}.activation_energy", "must be from 0 to 3 eV; check its unit")

    def at(self, phase: UsePhase) -> float:
        value = self.constant + (self.per_volt and self.per_volt * phase.needed("voltage_v"))
        if not self.activation_temperature_k:
            return value
        reference = 0 if self.reference_temperature_c is None else _inverse(self.reference_temperature_c)
        return value * math.exp(self.activation_temperature_k * (reference - _inverse(phase.needed("temperature_c"))))


@dataclass(frozen=True)
class Grid:
    """Values by state of charge and temperature, as in Table 4. The logarithm is interpolated."""

    values: Mapping[tuple[float, float], float]

    @cached_property
    def socs(self) -> list[float]:
        return sorted({soc for soc, _ in self.values})

    @cached_property
    def temperatures_c(self) -> list[float]:
        return sorted({temperature for _, temperature in self.values}, reverse=True)

    def check(self, problems: Problems, path: str) -> None:
        with problems.under(path):
            if len(self.values) > MOST_POINTS:
                raise InvalidInputError("table", f"has {len(self.values)} points; give at most {MOST_POINTS}")
            for i, ((soc, temperature), value) in enumerate(self.values.items()):
                SHARE.check(soc, f"table[{i}].soc")
                TEMPERATURES.check(temperature, f"table[{i}].temperature_c")
                POSITIVE.check(value, f"table[{i}].value")
            if len(self.values) != len(self.socs) * len(self.temperatures_c):
                raise InvalidInputError("table", "give a value for every state of charge at every temperature")
            for levels in (self.socs, self.temperatures_c):
                if any(abs(a - b) < 1e-3 for a, b in pairwise(levels)):
                    raise InvalidInputError("table", "two of its levels are less than 0.001 apart; make them one")

    def at(self, phase: UsePhase) -> float:
        inverses = [_inverse(temperature) for temperature in self.temperatures_c]
        inverse = _inverse(phase.needed("temperature_c")) if len(inverses) > 1 else inverses[0]
        rows = [[math.log(self.values[soc, t]) for t in self.temperatures_c] for soc in self.socs]
        soc = phase.needed("soc") if len(rows) > 1 else self.socs[0]
        return math.exp(min(_along(self.socs, [_along(inverses, row, inverse) for row in rows], soc), 100))

    def covers(self, phase: UsePhase) -> bool:
        pairs = ((phase.soc, self.socs), (phase.temperature_c, self.temperatures_c))
        return all(value is None or min(levels) <= value <= max(levels) for value, levels in pairs)


@dataclass(frozen=True)
class Cycling:
    constant: float = 0
    per_dod: float = 0
    per_volt_squared: float = 0
    best_voltage_v: float = 0

    def check(self, problems: Problems, path: str) -> None:
        check_ranges(problems, path, self, constant=ANY, per_dod=ANY, per_volt_squared=ANY, best_voltage_v=ANY)

    def at(self, phase: UsePhase) -> float:
        if not phase.charge_ah_per_day:
            return 0
        depth = self.per_dod and self.per_dod * phase.needed("dod")
        level = self.per_volt_squared and self.per_volt_squared * (phase.needed("voltage_v") - self.best_voltage_v) ** 2
        return self.constant + depth + level


@dataclass(frozen=True)
class Coefficients:
    """`time_unit_days` is the length of the unit of t. `throughput_per_charge` is 2 where Q counts discharge too."""

    capacity_calendar: VoltageLine | Grid | None = None
    resistance_calendar: VoltageLine | Grid | None = None
    capacity_cycling: Cycling | None = None
    resistance_cycling: Cycling | None = None
    time_unit_days: float | None = None
    time_exponent: float = 0.75
    throughput_per_charge: float = 1
    source: str = ""
    caution: str = ""

    def check(self, problems: Problems) -> None:
        names = ("capacity_calendar", "resistance_calendar", "capacity_cycling", "resistance_cycling")
        given = [name for name in names if getattr(self, name)]
        problems.require(given, "coefficients", "give a coefficient, or name a coefficient_set")
        for name in given:
            getattr(self, name).check(problems, f"coefficients.{name}")
        check_ranges(problems, "coefficients", self, time_exponent=Range(0.25, 2))
        if (self.capacity_calendar or self.resistance_calendar) and self.time_unit_days is None:
            advice = "say whether the coefficients count t in hours, days, weeks or years"
            problems.add("coefficients.time_unit", f"is missing; {advice}. PROMPT's Table 4 does not say")


def _inverse(temperature_c: float) -> float:
    return 1 / (temperature_c + ZERO_CELSIUS_K)


def _along(xs: Sequence[float], ys: Sequence[float], x: float) -> float:
    """Straight between points. Beyond the ends it follows the slope of them all: two neighbours are too noisy."""
    if len(xs) == 1:
        return ys[0]
    if not xs[0] <= x < xs[-1]:
        end = 0 if x < xs[0] else -1
        return ys[end] + linear_regression(xs, ys).slope * (x - xs[end])
    i = bisect_right(xs, x)
    return ys[i - 1] + (ys[i] - ys[i - 1]) * (x - xs[i - 1]) / (xs[i] - xs[i - 1])
