"""The examples, with numbers moved to and beyond the ends of their ranges, get a finite answer or a refusal."""

import random
import re

import numpy as np
import pytest
from google.protobuf.json_format import MessageToJson

from perdure.errors import InvalidInputError
from perdure.models.design import ladder, reasons
from perdure.models.design.experiment import Experiment
from perdure.models.design.summary import Summary
from perdure.v1 import statistics_characterisation_pb2 as characterisation
from perdure.v1 import statistics_demonstration_pb2 as demonstration
from perdure.v1 import statistics_design_pb2 as design
from perdure.v1 import statistics_supplemental_pb2 as supplemental
from perdure.v1.statistics_plan_pb2 import CreatePlanRequest
from perdure.v1.statistics_simulation_pb2 import CreateSimulationRequest
from perdure_statistics.characterisation.servicer import CharacterisationServicer
from perdure_statistics.demonstration.servicer import DemonstrationServicer
from perdure_statistics.matrices.servicer import MatrixServicer
from perdure_statistics.plans import requests as plan_requests
from perdure_statistics.simulations import requests as simulation_requests
from perdure_statistics.simulations.result import simulation_message
from perdure_statistics.supplemental.servicer import SupplementalTestServicer
from tests.support.arbitrary import messages_in

NUMBERS = [0, -1, 1, 5e-324, 1e-160, 1e-30, 1e-12, 1e-9, 1e-5, 0.001, 0.01, 0.05, 0.1, 0.2, 0.5, 0.9, 0.999, 1 - 1e-11]
NUMBERS += [2, 5, 9, 20, 100, -200, 1000, 40_000, 1e6, 1e9, 1e30, -1e30, 1e308]
COUNTS = [0, 1, 2, 3, 10, 1000, 10**6, 10**9]


def damaged(sound, rng):
    request = type(sound).FromString(sound.SerializeToString())
    kinds = {}
    for part in messages_in(request):
        for field in part.DESCRIPTOR.fields:
            if field.type in (field.TYPE_DOUBLE, field.TYPE_INT32) or field.name in ("measure", "method", "layout"):
                kinds.setdefault(field, []).append(part)
    for field in rng.choices(list(kinds), k=rng.randint(1, 3)):
        choices = (
            field.enum_type.values_by_number
            if field.enum_type
            else NUMBERS
            if field.type == field.TYPE_DOUBLE
            else COUNTS
        )
        value, everywhere = rng.choice(list(choices)), rng.random() < 0.3
        for part in kinds[field] if everywhere else [rng.choice(kinds[field])]:
            if not field.is_repeated:
                setattr(part, field.name, value) if rng.random() < 0.9 else part.ClearField(field.name)
            elif (held := getattr(part, field.name)) and not everywhere:
                held[rng.randrange(len(held))] = value
            else:
                held[:] = (
                    [min(max(x * value, -1e308), 1e308) for x in held] if rng.random() < 0.5 else [value] * len(held)
                )
    return request


def simulate(request, _):
    request.trials, request.resamples = 2, 10
    full = simulation_requests.complete(request, None)
    summary = Summary.empty(simulation_requests.experiment(full))
    summary.add([summary.experiment.run(range(2))])
    return simulation_message(summary, full)


def first_steps_of_a_plan(request, _):
    brief = plan_requests.brief(request)
    if not reasons.impossible(brief) and (rungs := ladder.climb(brief, ladder.schedules(brief)[-1])):
        assert all(0 < rung.spread < np.inf for rung in rungs)
        assert np.isfinite(Experiment(brief.belief, rungs[0].design, "joint").run(range(1)).bounds).all()
    return request


def cases(spec):
    sizes, matrices = DemonstrationServicer(None), MatrixServicer(None)
    cells, tests = CharacterisationServicer(None), SupplementalTestServicer(None)
    rng, weeks = np.random.default_rng(0), np.arange(0, 105, 8.0)
    group = {"cells": [{"weeks": weeks, "values": 30 + weeks / 9 + rng.normal(0, 0.2, 14)} for _ in range(3)]}
    groups = dict.fromkeys(("core_calendar", "core_cycle", "cycle_then_calendar", "calendar_then_cycle"), group)
    batch = spec("characterise", characterisation.CharacteriseCellsRequest)
    batch.ClearField("file")
    batch.groups.add(label="all", cells=4)
    for number, (a, b, c) in enumerate(rng.normal(1, 0.01, (8, 3))):
        batch.cells.add(cell=str(number), capacity_ah=a, asi_max_soc=30 * b, asi_min_soc=33 * b * c, temp_c=30.5)
    solve, known = (
        demonstration.SolveDemonstrationRequest,
        {"confidence": 0.9, "failures": 1, "true_reliabilities": [0.9]},
    )
    times = {"weibull_shape": 2, "required_life": 10, "acceleration_factor": 2}
    small, found = spec("simulate", CreateSimulationRequest), {}
    for condition in small.design.conditions:
        condition.cells = 3
    for name, small.analysis in (("known factors", 1), ("ror", 2), ("joint", 3)):
        found[name] = simulate, CreateSimulationRequest.FromString(small.SerializeToString())
    plan = spec("plan", CreatePlanRequest)
    plan.ClearField("alternatives")
    return found | {
        "samples": (sizes.SolveDemonstration, solve(reliability=0.9, test_time=8, **known, **times)),
        "reliability": (sizes.SolveDemonstration, solve(sample_size=20, test_time=8, **known, **times)),
        "time": (sizes.SolveDemonstration, solve(sample_size=20, reliability=0.9, **known, **times)),
        "failures": (sizes.SolveDemonstration, solve(sample_size=200, reliability=0.9, confidence=0.9)),
        "tolerance": (sizes.ComputeToleranceBound, demonstration.ComputeToleranceBoundRequest(values=[1, 2, 4])),
        "matrix": (matrices.BuildMatrix, spec("matrix", design.BuildMatrixRequest)),
        "allocation": (matrices.AllocateCells, spec("allocate", design.AllocateCellsRequest)),
        "screening": (cells.ScreenSample, characterisation.ScreenSampleRequest(values=weeks)),
        "correction": (cells.CorrectAsi, spec("correct-asi", characterisation.CorrectAsiRequest)),
        "pulses": (cells.ComparePulseTests, spec("compare-pulse-tests", characterisation.ComparePulseTestsRequest)),
        "batch": (cells.CharacteriseCells, batch),
        "means": (tests.CompareMeans, spec("compare-means", supplemental.CompareMeansRequest)),
        "path": (tests.CheckPathIndependence, supplemental.CheckPathIndependenceRequest(switchover_value=34, **groups)),
        "cold start": (
            tests.CheckColdStart,
            supplemental.CheckColdStartRequest(comparisons=[{"cold_start": group, "core": group}], eol_fade=0.25),
        ),
        "low temperature": (
            tests.CheckLowTemperature,
            supplemental.CheckLowTemperatureRequest(at_limit=group, control=group),
        ),
        "plan": (first_steps_of_a_plan, plan),
    }


@pytest.mark.parametrize("rounds", [25, pytest.param(1500, marks=pytest.mark.slow)])
def test_extreme_numbers(spec, rounds):
    for name, (call, sound) in cases(spec).items():
        call(sound, None)
        rng = random.Random(name)
        for _ in range(rounds // 3 if name in ("plan", "joint", "batch") else rounds):
            request = damaged(sound, rng)
            try:
                response = call(request, None)
            except InvalidInputError as refusal:
                assert all(violation.field for violation in refusal.violations), request  # noqa: PT017
            else:
                assert not re.search(r"\b(NaN|Infinity|nan|inf)\b", MessageToJson(response)), request
