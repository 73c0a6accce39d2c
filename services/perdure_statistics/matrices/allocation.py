"""The allocator's messages, which the re-check of a design shares."""

from perdure.messages import warnings
from perdure.models.design.allocator import Allocation, Question, Rating
from perdure.v1 import statistics_design_pb2 as pb
from perdure.v1.common_pb2 import Method
from perdure_statistics import conversions

_METHOD = Method(title="Cell Allocator", reference=f"{conversions.MANUAL}, 2.3.1 and A-3")


def question(request: pb.AllocateCellsRequest) -> Question:
    options = conversions.given(
        request, "total_cells", "target_lower_bound_years", "min_cells_per_condition", "confidence"
    )
    return Question(conversions.belief(request.belief), conversions.design(request.design), **options)


def _rating(rating: Rating) -> pb.AllocationRating:
    return pb.AllocationRating(
        lower_bound_years=rating.lower_bound_years, calendar_life_sd_years=rating.calendar_life_sd_years
    )


def message(asked: Question, found: Allocation) -> pb.CellAllocation:
    response = pb.CellAllocation(
        total_cells=int(found.whole.cells.sum()),
        lower_bound_years=found.whole.lower_bound_years,
        calendar_life_sd_years=found.whole.calendar_life_sd_years,
        fractional=_rating(found.fractional),
        given=_rating(found.given) if found.given else None,
        calendar_life_years=asked.belief.calendar_life_years,
        service_life_years=asked.belief.service_life_years,
        method=_METHOD,
        warnings=warnings(found.notices),
    )
    for index, condition in enumerate(asked.design.conditions):
        cells, factor, spread = int(found.whole.cells[index]), found.factors[index], found.single_cell_sd_years[index]
        response.conditions.add(
            condition=conversions.condition_message(condition, cells=cells, acceleration_factor=factor),
            fractional_cells=found.fractional.cells[index],
            life_on_test_years=asked.belief.calendar_life_years / factor,
            single_cell_sd_years=spread,
            life_on_test_sd_years=spread / cells**0.5,
            beta0=found.betas[index][0],
            beta1=found.betas[index][1],
        )
    return response
