"""Mission profiles."""

from dataclasses import asdict

import numpy as np

from perdure import messages
from perdure.errors import InvalidInputError
from perdure.models.mission import profile
from perdure.models.mission.damage import Damage, Line
from perdure.models.mission.sequence import Mission, TestSequence, plan_mission
from perdure.tables import read_data_file
from perdure.v1 import mission_pb2 as pb
from perdure.v1.common_pb2 import Method
from perdure_acceleration.calculations.log_table import read_log
from perdure_acceleration.calculations.quantities import CONSTANTS, from_message

_METHOD = Method(title="Mission profile by Arrhenius, Peck and Coffin-Manson", reference="PROMPT D3.4, chapter 3")
_SHARES = {"heat_share": "storage_hours", "fatigue_share": "thermal_cycles", "humidity_share": "damp_heat_hours"}


def plan(request: pb.PlanMissionRequest) -> pb.PlanMissionResponse:
    response = pb.PlanMissionResponse(method=_METHOD)
    tests = from_message(profile.Tests, request.tests)
    mission = Mission(
        request.life_years,
        [from_message(profile.Phase, phase) for phase in request.phases],
        [from_message(profile.Cycle, cycle) for cycle in request.cycles],
        _log(request.log, response) if request.HasField("log") else None,
    )
    found = plan_mission(mission, Damage(_mechanisms(request), tests))
    response.MergeFrom(
        pb.PlanMissionResponse(
            sequence=_sequence(found.sequence),
            sequence_with_separate=_sequence(found.sequence_with_separate) if found.sequence_with_separate else None,
            tests=pb.MissionTestConditions(**asdict(tests)),
            lines=_lines(found.lines),
            rainflow=[pb.RainflowBin(**asdict(counted)) for counted in found.rainflow],
            warnings=messages.warnings(found.notices),
        )
    )
    return response


def _mechanisms(request: pb.PlanMissionRequest) -> profile.Mechanisms:
    constants = CONSTANTS[request.constants]
    heat = humidity = profile.ACTIVATION_ENERGY_EV / constants.boltzmann_ev_per_k
    if request.HasField("activation_energy"):
        heat = humidity = messages.activation_temperature_k(request.activation_energy, "activation_energy", constants)
    if request.HasField("humidity_activation_energy"):
        energy = request.humidity_activation_energy
        humidity = messages.activation_temperature_k(energy, "humidity_activation_energy", constants)
    return from_message(
        profile.Mechanisms, request, heat_activation_k=heat, humidity_activation_k=humidity, constants=constants
    )


def _log(log: pb.MissionLog, response: pb.PlanMissionResponse) -> profile.Log:
    """A table's reading and warnings go into the response."""
    times, temperatures = np.array(log.time_hours), np.array(log.temperature_c)
    humidities = np.array(log.humidity_percent) if log.humidity_percent else None
    if log.HasField("data"):
        if log.time_hours or log.temperature_c or log.humidity_percent:
            raise InvalidInputError("log.data", "give a table or the readings, not both")
        table = read_data_file(log.data, field="log.data")
        times, temperatures, humidities, reading = read_log(table)
        response.reading.CopyFrom(reading)
        response.warnings.extend(messages.warnings(table.notices))
    return profile.Log(times, temperatures, humidities, log.name, log.self_heating_k, log.least_swing_k)


def _sequence(sequence: TestSequence) -> pb.MissionSequence:
    return pb.MissionSequence(
        storage_hours=sequence.storage_hours, storage_balance_hours=sequence.storage_balance_hours, **asdict(sequence)
    )


def _lines(lines: list[Line]) -> list[pb.MissionLine]:
    totals = {test: sum(getattr(line, test) for line in lines) or 1 for test in _SHARES.values()}
    return [
        pb.MissionLine(
            **{name: value for name, value in asdict(line).items() if name != "harshness"},
            **{share: getattr(line, test) / totals[test] for share, test in _SHARES.items()},
        )
        for line in lines
    ]
