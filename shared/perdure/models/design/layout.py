"""The conditions and schedule of a test."""

import math
from dataclasses import dataclass

import numpy as np

from perdure.errors import InvalidInputError
from perdure.models.ageing_data import Floats
from perdure.models.constants import TLVT, Constants
from perdure.models.design.belief import MAX_POWER_FRACTION, Belief
from perdure.models.inference.ranges import Ranges
from perdure.models.notice import Notice

MAX_CONDITIONS = 200
MAX_CELLS = 1_000_000
MAX_INTERVALS = 2000
MAX_WEEKS = 5200
MAX_LABEL = 200
_MAX_FACTOR = 1e6


@dataclass(frozen=True)
class Condition:
    """`acceleration_factor`, if given, replaces that of the belief's laws."""

    temp_c: float | None = None
    cells: int = 0
    power_fraction: float = 0
    soc: float | None = None
    acceleration_factor: float | None = None
    label: str = ""
    charge_power_fraction: float | None = None
    throughput_mph: float | None = None

    def __post_init__(self) -> None:
        ranges = Ranges()
        if self.temp_c is not None:
            ranges.temperature("temp_c", self.temp_c)
        ranges.between("cells", self.cells, 0, MAX_CELLS)
        ranges.share("power_fraction", self.power_fraction, 0, MAX_POWER_FRACTION)
        ranges.share("charge_power_fraction", self.charge_power_fraction or 0, 0, MAX_POWER_FRACTION)
        ranges.share("soc", self.soc or 0)
        ranges.between("throughput_mph", self.throughput_mph or 0, 0, 1000)
        if self.acceleration_factor is not None:
            ranges.between("acceleration_factor", self.acceleration_factor, 1 / _MAX_FACTOR, _MAX_FACTOR)
        ranges.require(len(self.label) <= MAX_LABEL, "label", f"is longer than {MAX_LABEL} characters")
        ranges.raise_any()

    def factor(self, belief: Belief) -> float:
        """How much faster cells age here than at rest in use."""
        if self.acceleration_factor is not None:
            return self.acceleration_factor
        if self.temp_c is None:
            raise InvalidInputError("temp_c", "is required, unless the condition has an acceleration_factor")
        if belief.activation_k is None and self.temp_c != belief.use_temp_c:
            raise InvalidInputError("acceleration_factor", "is required, since the belief has no activation_energy")
        log_factor = belief.log_factor(self.temp_c, self.power_fraction, self.soc)
        if abs(log_factor) > math.log(_MAX_FACTOR):
            raise InvalidInputError("temp_c", "gives an acceleration beyond a million times; check activation_energy")
        return math.exp(log_factor)


@dataclass(frozen=True)
class Design:
    """Every cell is measured at the start and after each interval."""

    conditions: tuple[Condition, ...]
    checkup_interval_weeks: float
    duration_weeks: float

    def __post_init__(self) -> None:
        ranges = Ranges()
        ranges.require(1 <= len(self.conditions) <= MAX_CONDITIONS, "conditions", f"give from 1 to {MAX_CONDITIONS}")
        ranges.between("checkup_interval_weeks", self.checkup_interval_weeks, 0.01, MAX_WEEKS)
        ranges.between("duration_weeks", self.duration_weeks, 0.01, MAX_WEEKS)
        ranges.raise_any()
        intervals = self.duration_weeks / self.checkup_interval_weeks
        if abs(intervals - self.intervals) > 1e-3 or not 3 <= self.intervals <= MAX_INTERVALS:
            text = f"holds {intervals:.4g} intervals; make it a whole number of them, from 3 to {MAX_INTERVALS:,}"
            raise InvalidInputError("duration_weeks", text)

    @property
    def intervals(self) -> int:
        return round(self.duration_weeks / self.checkup_interval_weeks)

    @property
    def weeks(self) -> Floats:
        return np.arange(self.intervals + 1, dtype=float) * self.checkup_interval_weeks

    @property
    def cells(self) -> tuple[int, ...]:
        return tuple(condition.cells for condition in self.conditions)

    def interval_years(self, constants: Constants = TLVT) -> float:
        return self.checkup_interval_weeks * 7 / constants.days_per_year

    def factors(self, belief: Belief) -> Floats:
        """Each condition's acceleration, after checking that its cells would last the test in some form."""
        ranges, factors = Ranges(), []
        for index, condition in enumerate(self.conditions):
            with ranges.under(f"conditions[{index}]"):
                factors.append(condition.factor(belief))
        ranges.raise_any()
        ages = np.array(factors) * self.intervals * self.interval_years() / belief.calendar_life_years
        for index, (age, value) in enumerate(zip(ages, belief.relative_value(ages), strict=True)):
            text = f"the test lasts {age:.3g} lives here, far beyond what is believed; shorten it or lower the stress"
            ranges.require(0.05 < value < 1000 and age < 100, f"conditions[{index}]", text)
            text = f"the test lasts {age:.1g} of a life here, which shows no ageing; raise the stress"
            ranges.require(age > 1e-5, f"conditions[{index}]", text)
        ranges.raise_any()
        return np.array(factors)


def stress_notices(belief: Belief | None, design: Design) -> list[Notice]:
    notices = []
    if max(condition.temp_c or 0 for condition in design.conditions) > 60:
        text = "Above 60 °C lithium-ion cells often age by other mechanisms than in use; check that yours do not."
        notices.append(Notice("STRESS_BEYOND_USUAL_RANGE", text))
    if belief and design.factors(belief).min() < 1:
        notices.append(Notice("FACTOR_BELOW_ONE", "A condition's acceleration is below 1: it is milder than use."))
    if belief and not belief.cycling and any(c.power_fraction and not c.acceleration_factor for c in design.conditions):
        notices.append(Notice("CYCLING_IGNORED", "The belief has no cycling law, so cycling is taken to do no harm."))
    return notices
