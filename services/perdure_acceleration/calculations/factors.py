"""Factors, test times, lives and stresses."""

import time
from collections.abc import Callable, Sequence

from perdure import messages
from perdure.errors import InvalidInputError
from perdure.models.laws.factors import Amount, Comparison
from perdure.models.laws.product import Model, Stresses
from perdure.models.laws.ranges import POSITIVE, Range
from perdure.models.laws.solve import chosen_stress, even_levels, solve_stress
from perdure.v1 import acceleration_pb2 as pb
from perdure.v1.stress_law_pb2 import ConditionFactor, StressPoint
from perdure_acceleration.calculations.law_messages import read_model
from perdure_acceleration.calculations.quantities import (
    amount_of,
    confidence_of,
    exposure_estimate,
    interval,
    optional,
)

MOST_CONDITIONS = 10_000


def compute_factors(request: pb.ComputeFactorsRequest) -> pb.ComputeFactorsResponse:
    given = read_model(request.model)
    comparison = _comparison(given.model, request)
    tests = conditions(comparison, request.tests)
    life = amount_of(request, "life", given.model.constants)
    test_time = amount_of(request, "test_time", given.model.constants)
    results = [result(comparison, test, f"tests[{i}]", life, test_time) for i, test in enumerate(tests)]
    factors = [found.acceleration_factor for found in results]
    return pb.ComputeFactorsResponse(
        acceleration_factor=factors[0],
        results=results,
        method=given.method,
        warnings=messages.warnings(given.notices + comparison.notices(tests, factors)),
    )


def _comparison(model: Model, request: pb.ComputeFactorsRequest | pb.SolveStressRequest) -> Comparison:
    shares = [(dict(part.stresses), part.share) for part in request.use_shares]
    return Comparison(model, dict(request.use), confidence_of(request), shares)


def conditions(comparison: Comparison, tests: Sequence[StressPoint]) -> list[dict[str, float]]:
    if not 1 <= len(tests) <= MOST_CONDITIONS:
        raise InvalidInputError("tests", f"give from 1 to {MOST_CONDITIONS:,} test conditions")
    return [comparison.complete(dict(test.stresses), f"tests[{i}].stresses") for i, test in enumerate(tests)]


def result(
    comparison: Comparison, test: Stresses, field: str, life: Amount | None = None, test_time: Amount | None = None
) -> ConditionFactor:
    factor, confidence, constants = comparison.factor(test, field), comparison.confidence, comparison.model.constants
    return ConditionFactor(
        stresses=test,
        acceleration_factor=factor.value,
        factor_interval=interval(factor, confidence) if comparison.model.doubt else None,
        test_time=exposure_estimate(comparison.test_time(life, factor, test), constants, confidence) if life else None,
        life=exposure_estimate(comparison.life(test_time, factor, test), constants, confidence) if test_time else None,
        law_factors=comparison.law_factors(test),
    )


def solve(request: pb.SolveStressRequest) -> pb.SolveStressResponse:
    given = read_model(request.model)
    comparison = _comparison(given.model, request)
    name, limit = chosen_stress(given.model, request.stress), optional(request, "limit")
    if name in request.test:
        raise InvalidInputError(f"test[{name}]", "is the stress to solve for; leave it out, or give it as the limit")
    test = comparison.complete(dict(request.test), "test")
    life = amount_of(request, "life", given.model.constants)
    at_limit = None
    if limit is not None:
        at_limit = result(comparison, test | {name: given.model.range_of(name).check(limit, "limit")}, "limit", life)
    comparison.factor(test, "test")
    solution = solve_stress(comparison, test, name, _wanted(request, comparison, life), limit)
    return pb.SolveStressResponse(
        stress_needed=solution.needed.value if solution.needed else None,
        feasible=solution.feasible,
        stress=name,
        acceleration_factor=solution.factor,
        stress_interval=interval(solution.needed, comparison.confidence) if given.model.doubt else None,
        at_limit=at_limit,
        method=given.method,
        warnings=messages.warnings(given.notices + solution.notices),
    )


def _wanted(request: pb.SolveStressRequest, comparison: Comparison, life: Amount | None) -> Callable[[Stresses], float]:
    goal = request.WhichOneof("goal")
    if goal is None:
        raise InvalidInputError("test_time", "give the test_time, the finish_time or the acceleration_factor to meet")
    if goal == "acceleration_factor":
        factor = POSITIVE.check(request.acceleration_factor, goal)
        return lambda _: factor
    if life is None:
        raise InvalidInputError("life", "is missing; give the life that the test must show")
    allowed = amount_of(request, "test_time", comparison.model.constants) or _until(request)
    shown = comparison.counted(life, comparison.use, "life")
    if allowed.in_cycles != life.in_cycles and not comparison.model.counts_cycles:
        raise InvalidInputError(goal, "give the life and the test both in cycles, or both as times")
    return lambda at: shown.value / comparison.counted(allowed, at, goal).value


def _until(request: pb.SolveStressRequest) -> Amount:
    start = request.start_time.ToNanoseconds() / 1e9 if request.HasField("start_time") else time.time()
    seconds = request.finish_time.ToNanoseconds() / 1e9 - start
    if seconds < 1:
        raise InvalidInputError("finish_time", "must be later than the start, which is now unless start_time is given")
    return Amount(seconds / 3600)


def space_levels(request: pb.SpaceStressLevelsRequest) -> pb.SpaceStressLevelsResponse:
    given = read_model(request.model)
    comparison = Comparison(given.model, dict(request.use))
    name = chosen_stress(given.model, request.stress)
    limit = given.model.range_of(name).check(optional(request, "limit"), "limit")
    Range(2, 100).check(request.count, "count")
    tests = even_levels(comparison, name, limit, request.count)
    levels = [result(comparison, test, "limit") for test in tests]
    notices = comparison.notices(tests, [level.acceleration_factor for level in levels])
    return pb.SpaceStressLevelsResponse(
        levels=levels, method=given.method, warnings=messages.warnings(given.notices + notices)
    )
