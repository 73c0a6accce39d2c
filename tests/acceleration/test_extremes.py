"""Sound requests with some numbers replaced by extreme ones get an answer or a refusal, and never NaN or infinity."""

import random
import re

import pytest
from google.protobuf.json_format import MessageToDict, MessageToJson, ParseDict

from perdure.client.acceleration import law
from perdure.errors import InvalidInputError
from perdure.platform.calls import acting_as
from perdure.specs import read_spec
from perdure.v1 import acceleration_pb2 as pb
from perdure.v1.forward_ageing_pb2 import PredictAgeingRequest
from perdure.v1.law_fit_pb2 import FitLawRequest, FitScreeningRequest
from perdure.v1.mission_pb2 import PlanMissionRequest
from perdure_acceleration.calculations.servicer import AccelerationServicer

EXTREMES = [0, -1, 1, 1e-308, 1e-12, 1e-3, 0.05, 3, 24, 100, 500, 2000, 1e7, 1e12, 1e308, -150, -272, -1e12, -1e308]
USE = {"temp_c": 30, "humidity_percent": 50, "power_fraction": 0.1, "delta_t_k": 20, "cycles_per_day": 2}
POINTS = [(45, 0), (50, 0), (55, 0), (60, 0), (45, 0.8), (45, 1), (55, 0.8), (55, 1)]
RATES = [{"stresses": {"temp_c": t, "power_fraction": p}, "rate": 1.06**t * (1 + p * p / 2)} for t, p in POINTS]


def requests(examples):
    laws = [law("peck", ea="0.7 eV", exponent=3), law("tlvt-cycling", k_p=0.5, omega=2, k_t=0.01)]
    laws += [law("coffin-manson", exponent=2), law("ten-kelvin", step_factor=2, step_k=10)]
    laws[0].standard_errors["exponent"] = laws[1].standard_errors["omega"] = 0.1
    common = {"model": {"laws": laws, "degrees_of_freedom": 5}, "use": USE}
    times = {"life": {"years": 10}, "test_time": {"days": 100}, "confidence": 0.9}
    tests, shares = [{"stresses": USE | {"temp_c": 60}}], [{"share": 0.1, "stresses": {"temp_c": 40}}]
    grouped = [seen | {"group": "ab"[i % 2]} for i, seen in enumerate(RATES)]
    mission = read_spec(examples / "acceleration/television.yaml", PlanMissionRequest)
    mission.phases[1].hours_per_day = 8
    log = {"time_hours": [0, 1, 2], "temperature_c": [5, 30, 9], "humidity_percent": [80, 40, 70], "self_heating_k": 5}
    mission.MergeFrom(PlanMissionRequest(log=log))
    grid = [{"soc": soc, "temperature_c": t, "value": 1e-4} for soc in (0.2, 1) for t in (25, 45)]
    line = {
        "per_volt": 1e-3,
        "constant": -1e-3,
        "activation_energy": {"value": 0.5, "unit": 1},
        "reference_temperature_c": 25,
    }
    cycling = {"constant": 1e-3, "per_dod": 1e-3, "per_volt_squared": 1e-3, "best_voltage_v": 3.7}
    coefficients = {"capacity_calendar": {"table": grid}, "resistance_calendar": line, "capacity_cycling": cycling}
    phase = {"temperature_c": 30, "soc": 0.5, "voltage_v": 3.8, "dod": 0.5, "charge_ah_per_day": 1}
    return {
        "ComputeFactors": pb.ComputeFactorsRequest(tests=tests, use_shares=shares, **common, **times),
        "SolveStress": pb.SolveStressRequest(stress="temp_c", limit=60, **common, **times),
        "SpaceStressLevels": pb.SpaceStressLevelsRequest(stress="temp_c", limit=60, count=4, **common),
        "FitLaw": FitLawRequest(
            model={"laws": [law("eyring"), law("exponential", stress="power_fraction")]},
            observations=grouped,
            use=USE,
            **times,
        ),
        "FitScreening": FitScreeningRequest(
            observations=[*RATES, RATES[3] | {"aged_fraction": 0.8, "rate": 9}],
            reference_temp_c=30,
            rise_at_end_of_life=10,
        ),
        "PlanMission": mission,
        "PredictAgeing": PredictAgeingRequest(
            coefficients=coefficients | {"time_unit": 2, "time_exponent": 0.75}, phases=[phase], duration={"years": 5}
        ),
    }


def numbers(tree):
    for key, value in tree.items() if isinstance(tree, dict) else enumerate(tree):
        if isinstance(value, dict | list):
            yield from numbers(value)
        elif isinstance(value, float):
            yield tree, key


@pytest.mark.parametrize("trials", [100, pytest.param(1500, marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    "method",
    ["ComputeFactors", "SolveStress", "SpaceStressLevels", "FitLaw", "FitScreening", "PlanMission", "PredictAgeing"],
)
def test_extreme_numbers(examples, method, trials):
    sound, call, rng = requests(examples)[method], getattr(AccelerationServicer(None), method), random.Random(0)
    answered = 0
    for _ in range(trials):
        tree = MessageToDict(sound)
        for holder, key in rng.sample(list(numbers(tree)), rng.randint(1, 3)):
            holder[key] = rng.choice(EXTREMES)
        try:
            with acting_as("test", "default"):
                response = call(ParseDict(tree, type(sound)()), None)
        except InvalidInputError:
            continue
        answered += 1
        assert not re.search(r"\b(NaN|Infinity|nan|inf)\b", MessageToJson(response)), tree
    assert answered > trials / 20
