"""The Cell Allocator (TLVT A-3): the shares of cells that make S_CAL least.

S_CAL² is a sum of c_i / n_i. Each further cell helps its condition less than the one before, so the best whole
numbers follow exactly from giving every cell to the condition that gains most.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from perdure.errors import InvalidInputError
from perdure.models.ageing_data import Floats
from perdure.models.design.belief import Belief
from perdure.models.design.layout import MAX_CELLS, Design, stress_notices
from perdure.models.design.propagation import single_cell_sd, true_betas
from perdure.models.inference.ranges import Ranges
from perdure.models.notice import Notice

_KNOWN_FACTORS = Notice(
    "FACTORS_TAKEN_AS_KNOWN",
    "This bound takes the acceleration factors as known. A real analysis must estimate them, so confirm the design by "
    "simulation.",
)


@dataclass(frozen=True)
class Question:
    """Without a total or a target, the design's own cells are shared out again."""

    belief: Belief
    design: Design
    total_cells: int | None = None
    target_lower_bound_years: float | None = None
    min_cells_per_condition: int = 1
    confidence: float = 0.9


@dataclass(frozen=True)
class Rating:
    cells: Floats
    calendar_life_sd_years: float
    lower_bound_years: float


@dataclass(frozen=True)
class Allocation:
    whole: Rating
    fractional: Rating
    given: Rating | None
    factors: Floats
    single_cell_sd_years: Floats
    betas: list[tuple[float, float]]
    notices: list[Notice]


def regression_weights(factors: Floats) -> Floats:
    """Calendar life is the lives on test times these: a line through zero on 1/AF, with equal weights (2.3.1.2)."""
    weights: Floats = (1 / factors) / ((1 / factors) ** 2).sum()
    return weights


def bound_quantile(confidence: float, conditions: int) -> float:
    """Student's t with one degree of freedom fewer than there are conditions (4.2.4); for a single one, Z."""
    return float(special.stdtrit(conditions - 1 or math.inf, confidence))


class Allocator:
    def __init__(self, question: Question) -> None:
        belief, design, ranges = question.belief, question.design, Ranges()
        ranges.share("confidence", question.confidence, 0.5, 0.9999)
        ranges.between("min_cells_per_condition", question.min_cells_per_condition, 1, 1000)
        text = "the allocator knows only TLVT's path; give rate_ratio, or use the planner or a simulation"
        ranges.require(belief.time_exponent == 1, "belief.time_exponent", text)
        with ranges.under("design"):
            self.factors = design.factors(belief)
        ranges.raise_any()
        self.question = question
        self.life_intervals = belief.calendar_life_years / self.factors / design.interval_years()
        for index, life in enumerate(self.life_intervals):
            ranges.require(life >= 1, f"design.conditions[{index}]", "cells die before the first check-up")
        ranges.raise_any()
        spreads = [single_cell_sd(belief, life, design.intervals) for life in self.life_intervals]
        self.single_cell_sd_years = np.array(spreads) * design.interval_years()
        self._costs = (regression_weights(self.factors) * self.single_cell_sd_years) ** 2
        if not self._costs.max() > 1e-30:
            raise InvalidInputError("belief.noise", "is required: without noise, one cell tells all")
        self._quantile = bound_quantile(question.confidence, len(design.conditions))

    def rate(self, cells: Floats) -> Rating:
        spread = math.sqrt((self._costs / cells).sum())
        return Rating(cells, spread, max(self.question.belief.service_life_years - self._quantile * spread, 0))

    def _just_short(self, enough: Callable[[Floats], bool], *, whole: bool) -> Floats:
        """The last allocation that is not `enough`, as the price of a cell falls."""

        def cells(log_price: float) -> Floats:
            gains = self._costs / self._costs.max() * math.exp(-log_price)
            best: Floats = np.ceil(np.sqrt(gains + 0.25) - 0.5) if whole else np.sqrt(gains)
            return np.maximum(best, self.question.min_cells_per_condition)

        dear, cheap = 1.0, -2 * math.log(2 * MAX_CELLS)
        for _ in range(50):
            middle = (dear + cheap) / 2
            dear, cheap = (dear, middle) if enough(cells(middle)) else (middle, cheap)
        return cells(dear)

    def _whole(self, enough: Callable[[Floats], bool]) -> Floats:
        cells = self._just_short(enough, whole=True)
        while not enough(cells):
            cells[np.argmax(self._costs / (cells * (cells + 1)))] += 1
        return cells

    def share(self, total: int, field: str = "total_cells") -> Floats:
        fewest = self.question.min_cells_per_condition * self._costs.size
        ranges = Ranges()
        ranges.between(field, total, fewest, MAX_CELLS)
        ranges.raise_any()
        return self._whole(lambda cells: bool(cells.sum() >= total))

    def reach(self, bound_years: float) -> Floats | None:
        """The fewest cells that give this bound; None if a million do not."""

        def enough(cells: Floats) -> bool:
            return bool(cells.sum() > MAX_CELLS) or self.rate(cells).lower_bound_years >= bound_years

        cells = self._whole(enough)
        return cells if cells.sum() <= MAX_CELLS else None

    def given(self) -> Rating | None:
        cells = self.question.design.cells
        if any(cells) and not all(cells):
            raise InvalidInputError(f"design.conditions[{cells.index(0)}].cells", "is 0; give cells for all, or none")
        return self.rate(np.array(cells, dtype=float)) if any(cells) else None

    def describe(self, cells: Floats) -> Allocation:
        belief, total = self.question.belief, cells.sum()
        fractional = self._just_short(lambda trial: bool(trial.sum() >= total), whole=False)
        betas = [true_betas(belief, life) for life in self.life_intervals]
        notices = [_KNOWN_FACTORS, *stress_notices(belief, self.question.design)]
        rated = self.rate(cells), self.rate(fractional), self.given()
        return Allocation(*rated, self.factors, self.single_cell_sd_years, betas, notices)

    def best(self) -> Floats:
        question = self.question
        if (target := question.target_lower_bound_years) is not None:
            life = question.belief.service_life_years
            if not 0 < target < life:
                text = f"is {target:g}, but must lie above 0 and below the believed life in service, {life:.4g} years"
                raise InvalidInputError("target_lower_bound_years", text)
            if (cells := self.reach(target)) is None:
                text = f"needs more than {MAX_CELLS:,} cells; lower it, or test longer or harder"
                raise InvalidInputError("target_lower_bound_years", text)
            return cells
        if question.total_cells is not None:
            return self.share(question.total_cells)
        if not self.given():
            raise InvalidInputError("total_cells", "give it, or target_lower_bound_years, or the conditions' cells")
        return self.share(sum(question.design.cells), "design.conditions.cells")


def allocate(question: Question) -> Allocation:
    allocator = Allocator(question)
    return allocator.describe(allocator.best())
