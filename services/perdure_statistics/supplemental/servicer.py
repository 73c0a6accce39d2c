"""SupplementalTestService."""

from collections.abc import Sequence

import grpc

from perdure.errors import InvalidInputError
from perdure.messages import warnings
from perdure.models.ageing_data import Direction
from perdure.models.inference import supplemental
from perdure.models.inference.hypotheses import Alternative, Outcome, Sample, pooled_t, pooled_t_notices
from perdure.models.inference.ranges import Ranges
from perdure.models.notice import Notice
from perdure.platform.runtime import Runtime
from perdure.v1 import statistics_supplemental_pb2 as pb
from perdure.v1.common_pb2 import Method
from perdure_statistics.conversions import MANUAL, end_of_life, given, outcome_message
from perdure_statistics.supplemental import groups

_ALTERNATIVES: dict[int, Alternative] = {pb.MEANS_ALTERNATIVE_LESS: "less", pb.MEANS_ALTERNATIVE_GREATER: "greater"}
_PATHS = {
    "Rest after cycling": ("cycle_then_calendar", "core_calendar"),
    "Cycling after rest": ("calendar_then_cycle", "core_cycle"),
}


class SupplementalTestServicer:
    def __init__(self, runtime: Runtime) -> None:
        pass

    def CompareMeans(self, request: pb.CompareMeansRequest, context: grpc.ServicerContext) -> pb.SupplementalVerdict:
        alternative = _ALTERNATIVES.get(request.alternative, "different")
        pair = groups.sample(request.first, "first"), groups.sample(request.second, "second")
        outcome = pooled_t(*pair, alternative, **given(request, "significance"))
        claim = "the means differ" if alternative == "different" else f"the first mean is {alternative}"
        notices = pooled_t_notices(*pair, alternative, outcome)
        return _verdict({"First against second": outcome}, claim, "Pooled t-test", "4.3.1", notices)

    def CheckPathIndependence(
        self, request: pb.CheckPathIndependenceRequest, context: grpc.ServicerContext
    ) -> pb.SupplementalVerdict:
        outcomes: dict[str, Outcome] = {}
        notices: list[Notice] = []
        for label, fields in _PATHS.items():
            pair = _rates_after_switchover(request, fields, notices)
            outcomes[label] = pooled_t(*pair, "different", **given(request, "significance"))
            notices += pooled_t_notices(*pair, "different", outcomes[label])
        claim = "the rate of ageing depends on the path taken"
        return _verdict(outcomes, claim, "Pooled t-tests of the rates after the switchover", "4.3.2", notices)

    def CheckColdStart(
        self, request: pb.CheckColdStartRequest, context: grpc.ServicerContext
    ) -> pb.SupplementalVerdict:
        ranges = Ranges()
        ranges.require(1 <= len(request.comparisons) <= 10, "comparisons", "give from 1 to 10")
        ranges.between("resamples", request.resamples or 100, 10, 10_000)
        labels = [pair.label or f"Comparison {number}" for number, pair in enumerate(request.comparisons, 1)]
        ranges.distinct("comparisons[{}].label", labels)
        ranges.raise_any()
        outcomes: dict[str, Outcome] = {}
        notices: list[Notice] = []
        for index, label in enumerate(labels):
            cold, core = (_life(request, index, name, notices) for name in ("cold_start", "core"))
            outcomes[label] = supplemental.compare_lives(cold, core, **given(request, "significance"))
        return _verdict(outcomes, "cold starts shorten life", "Z-tests of the lives on test", "4.3.3", notices)

    def CheckLowTemperature(
        self, request: pb.CheckLowTemperatureRequest, context: grpc.ServicerContext
    ) -> pb.SupplementalVerdict:
        notices: list[Notice] = []
        pair = _rates(request.at_limit, "at_limit", notices), _rates(request.control, "control", notices)
        alternative: Alternative = "less" if request.falling else "greater"
        outcome = pooled_t(*pair, alternative, **given(request, "significance"))
        notices += pooled_t_notices(*pair, alternative, outcome)
        if all((1 if request.falling else -1) * rates.mean > 0 for rates in pair):
            text = (
                "Both groups improve with age as they are read. For capacities, set falling; for resistances, do not."
            )
            notices.append(Notice("CHECK_DIRECTION", text))
        claim = "cells age faster at the limit of temperature"
        return _verdict({"Limit against control": outcome}, claim, "Pooled t-test of the rates", "4.3.4", notices)


def _rates(message: pb.ComparedGroup, field: str, notices: list[Notice]) -> Sample:
    group = groups.histories(message, field, "rates_per_year", notices)
    return supplemental.rates(group) if group else groups.sample(message.rates_per_year, f"{field}.rates_per_year")


def _rates_after_switchover(
    request: pb.CheckPathIndependenceRequest, fields: tuple[str, str], notices: list[Notice]
) -> tuple[Sample, Sample]:
    combined, core = (groups.histories(getattr(request, name), name, "rates_per_year", notices) for name in fields)
    if not combined and not core:
        first, second = (_rates(getattr(request, name), name, notices) for name in fields)
        return first, second
    if not combined or not core:
        raise InvalidInputError(fields[0], f"must be given in the same way as {fields[1]}: as check-ups, or as rates")
    if not request.HasField("switchover_value"):
        raise InvalidInputError("switchover_value", "is required with check-ups")
    return supplemental.rates_after_switchover(combined, core, request.switchover_value)


def _life(request: pb.CheckColdStartRequest, index: int, name: str, notices: list[Notice]) -> tuple[float, float]:
    message, field = getattr(request.comparisons[index], name), f"comparisons[{index}].{name}"
    if not (group := groups.histories(message, field, "life_years", notices)):
        return groups.life(message, field)
    if not request.HasField("eol_fade"):
        raise InvalidInputError("eol_fade", "is required with check-ups")
    direction: Direction = "falling" if request.falling else "rising"
    end, stream = end_of_life("fade", request.eol_fade, direction), 2 * index + (name == "core")
    return supplemental.life_with_error(group, end, direction, request.resamples or 100, request.seed, stream)


def _verdict(
    outcomes: dict[str, Outcome], claim: str, title: str, clause: str, notices: Sequence[Notice]
) -> pb.SupplementalVerdict:
    rejected = any(outcome.rejected for outcome in outcomes.values())
    return pb.SupplementalVerdict(
        rejected=rejected,
        conclusion=f"The data {'show' if rejected else 'do not show'} that {claim}.",
        comparisons=[outcome_message(outcome, label) for label, outcome in outcomes.items()],
        method=Method(title=title, reference=f"{MANUAL}, {clause}"),
        warnings=warnings(dict.fromkeys(notices)),
    )
