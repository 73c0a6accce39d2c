"""What the planner is asked: a goal, a belief, the lab's limits and its prices."""

import math
from collections import Counter
from dataclasses import dataclass, field

from perdure.models.design.belief import MAX_POWER_FRACTION, Belief
from perdure.models.design.layout import Design
from perdure.models.inference.ranges import Ranges

MAX_CELLS = 2000
MAX_INTERVALS = 160
_MAX_INTERVAL_CHOICES = 8


@dataclass(frozen=True)
class Goal:
    """The lower bound, at `confidence`, is to reach `life_years` in this share of tests."""

    life_years: float
    confidence: float = 0.9
    chance: float = 0.8

    def __post_init__(self) -> None:
        ranges = Ranges()
        ranges.between("life_years", self.life_years, 0.001, 1000)
        ranges.share("confidence", self.confidence, 0.6, 0.999)
        ranges.share("chance", self.chance, 0.5, 0.99)
        ranges.raise_any()


@dataclass(frozen=True)
class Limits:
    max_temp_c: float
    min_temp_c: float
    deadline_weeks: float
    chambers: int = 4
    channels: int = 500
    cells_per_chamber: int | None = None
    min_cells_per_condition: int = 3
    checkup_interval_weeks: tuple[float, ...] = (4, 8)
    temp_step_c: float = 5
    max_power_fraction: float = 1

    def __post_init__(self) -> None:
        ranges = Ranges()
        if ranges.temperature("max_temp_c", self.max_temp_c) & ranges.temperature("min_temp_c", self.min_temp_c):
            text = f"lies below min_temp_c, {self.min_temp_c:g} °C, which is the use temperature unless it is given"
            ranges.require(self.max_temp_c >= self.min_temp_c, "max_temp_c", text)
        timed = ranges.between("deadline_weeks", self.deadline_weeks, 0.1, 2600)
        ranges.between("chambers", self.chambers, 1, 1000)
        ranges.between("channels", self.channels, 1, MAX_CELLS)
        if self.cells_per_chamber is not None:
            ranges.between("cells_per_chamber", self.cells_per_chamber, 1, 1_000_000)
        ranges.between("min_cells_per_condition", self.min_cells_per_condition, 2, 100)
        intervals = self.checkup_interval_weeks
        text = f"give from 1 to {_MAX_INTERVAL_CHOICES}"
        if ranges.require(1 <= len(intervals) <= _MAX_INTERVAL_CHOICES, "checkup_interval_weeks", text) and timed:
            for index, weeks in enumerate(intervals):
                shortest = max(self.deadline_weeks / MAX_INTERVALS, 0.01)
                ranges.between(f"checkup_interval_weeks[{index}]", weeks, shortest, 520)
        ranges.between("temp_step_c", self.temp_step_c, 0.1, 100)
        ranges.share("max_power_fraction", self.max_power_fraction, 0.05, MAX_POWER_FRACTION)
        ranges.raise_any()

    def chambers_for(self, design: Design) -> int:
        loads: Counter[float | None] = Counter()
        for condition in design.conditions:
            loads[condition.temp_c] += condition.cells
        return sum(math.ceil(cells / (self.cells_per_chamber or cells)) for cells in loads.values())

    def has_room_for(self, design: Design) -> bool:
        return sum(design.cells) <= self.channels and self.chambers_for(design) <= self.chambers

    def allow(self, design: Design) -> bool:
        return design.duration_weeks <= self.deadline_weeks * (1 + 1e-9) and self.has_room_for(design)


@dataclass(frozen=True)
class Costs:
    per_cell: float = 0
    per_channel_week: float = 0
    per_chamber_week: float = 0
    per_checkup: float = 0
    per_week: float = 0

    def __post_init__(self) -> None:
        ranges = Ranges()
        for name, price in vars(self).items():
            ranges.between(name, price, 0, 1e12)
        ranges.raise_any()


@dataclass(frozen=True)
class Brief:
    """`trials` simulated tests confirm the plan."""

    goal: Goal
    belief: Belief
    limits: Limits
    costs: Costs = field(default_factory=Costs)
    trials: int = 400
    seed: int = 0

    def __post_init__(self) -> None:
        ranges = Ranges()
        ranges.between("trials", self.trials, 100, 20_000)
        ranges.require(self.belief.activation_k, "belief.activation_energy", "is required")
        ranges.share("belief.noise.measurement_sd", self.belief.noise.measurement_sd or None, 1e-5, 0.2)
        ranges.raise_any()

    def cost(self, design: Design) -> float:
        costs, weeks = self.costs, design.duration_weeks
        per_cell = costs.per_cell + costs.per_channel_week * weeks + costs.per_checkup * (design.intervals + 1)
        per_week = costs.per_week + costs.per_chamber_week * self.limits.chambers_for(design)
        return per_cell * sum(design.cells) + per_week * weeks

    def rank(self, design: Design) -> tuple[float, ...]:
        """The cheapest design comes first; then that with the fewest cells, weeks and check-ups."""
        return self.cost(design), sum(design.cells), design.duration_weeks, design.intervals
