"""Arbitrary options on logs that exist, which the suite-wide fuzz test cannot name."""

import random

import pytest
from google.protobuf import json_format, message_factory

from examples.make_cycler_exports import START, Cell, arbin
from perdure.errors import InvalidInputError, NotFoundError
from perdure.v1 import cycler_log_pb2 as pb
from perdure.v1 import log_reduction_pb2, log_reduction_pb2_grpc
from perdure.v1.cycler_log_pb2_grpc import CyclerLogServiceStub

NUMBERS = [0, 1, -1, 2.5, 30, 4, 1e-308, 1e308, -1e308, 1e-6, 1e9, -273.15]


def fill(message, draw):
    for field in message.DESCRIPTOR.fields:
        if field.is_repeated or draw.random() < 0.7:
            continue
        if field.type == field.TYPE_DOUBLE:
            setattr(message, field.name, draw.choice(NUMBERS))
        elif field.type == field.TYPE_INT32:
            setattr(message, field.name, draw.choice([0, 1, 2, -1, 40, 2**31 - 1]))
        elif field.enum_type:
            setattr(message, field.name, draw.choice(list(field.enum_type.values_by_number)))
    return message


def answers(call, request):
    try:
        text = json_format.MessageToJson(call(request))
    except (InvalidInputError, NotFoundError):
        return False
    assert "NaN" not in text, request
    assert "Infinity" not in text, request
    return True


@pytest.fixture
def logs(client, tmp_path):
    cell = Cell()
    for _ in range(2):
        cell.check_up()
        cell.run(0, 86400, every_s=20000)
    contents = ["\n".join(arbin(cell.samples, START)), "time_s,current_a,voltage_v\n0,0,0\n", "f/Hz,ReZ,ImZ\n1,0,0\n"]
    contents.append("time_s,current_a,voltage_v\n0,0,0\n0,-1e14,0\n1e-300,0,1e-300\n1e14,1e-300,0\n1e14,-1,0\n")
    names = []
    for content in contents:
        (tmp_path / "log").write_text(content)
        names.append(client.cycler_logs.upload(tmp_path / "log").name)
    return names


@pytest.mark.parametrize("rounds", [8, pytest.param(150, marks=pytest.mark.slow)])
def test_no_reduction_fails_or_answers_with_nan(client, logs, rounds):
    stub, draw = client.connection.stub(log_reduction_pb2_grpc.LogReductionServiceStub), random.Random(rounds)
    answered = 0
    for method in log_reduction_pb2.DESCRIPTOR.services_by_name["LogReductionService"].methods:
        for _ in range(rounds):
            request = fill(message_factory.GetMessageClass(method.input_type)(name=draw.choice([logs[0], *logs])), draw)
            for part in {"options", "selection"} & set(method.input_type.fields_by_name):
                fill(getattr(request, part), draw)
            if hasattr(request, "selection") and draw.random() < 0.2:
                request.selection.continued_in.extend(draw.choices(logs, k=2))
            answered += answers(getattr(stub, method.name), request)
    assert answered > 2 * rounds


@pytest.mark.parametrize("rounds", [15, pytest.param(300, marks=pytest.mark.slow)])
def test_no_choice_of_check_ups_fails_or_answers_with_nan(client, logs, rounds):
    stub, draw = client.connection.stub(CyclerLogServiceStub), random.Random(rounds)
    conditions = {"file_name": "conditions.csv", "content": b"cell,temp_c\nA,40\n"}
    requests = (
        pb.CreateCheckUpDatasetRequest(
            conditions=conditions,
            files=[{"file_name": "A.csv", "log": draw.choice([logs[0]] * 3 + logs)}],
            options=fill(pb.CheckUpOptions(), draw) if index else None,
        )
        for index in range(rounds)
    )
    assert sum(answers(stub.CreateCheckUpDataset, request) for request in requests)
