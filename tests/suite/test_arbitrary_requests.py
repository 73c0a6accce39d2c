"""Arbitrary well-typed requests to every RPC: never INTERNAL, never a hang, and never NaN in an answer."""

import random
import time
from collections import defaultdict

import pytest
from google.longrunning.operations_pb2 import Operation

from perdure import Client
from perdure.errors import CancelledError, InvalidInputError, PerdureError
from perdure.messages import unpack
from perdure.platform import dispatch
from perdure.platform.screening import screen
from perdure.status import from_status
from tests.support.arbitrary import arbitrary, damaged
from tests.support.stored import FORMATS, METHODS, PROJECT, answers_of, ask, request_for, restored, scope_of
from tests.support.tour import calculate, tour

FAULTS = ("INTERNAL", "DEADLINE_EXCEEDED", "UNAVAILABLE", "UNIMPLEMENTED")
NAMES = sorted({name for _, name, _ in answers_of(FORMATS[-1])})
# A valid request may ask for hours of work. It is watched this long, and must then let itself be cancelled.
PATIENCE_S = 3
every_method = pytest.mark.parametrize("method", METHODS.values(), ids=lambda method: method.name)


@pytest.fixture(scope="module")
def client(new_database):
    with restored(FORMATS[-1], new_database()) as server, Client(server.address, project=PROJECT, retry_s=0) as client:
        yield client


def outcome(client, operation):
    give_up = time.monotonic() + PATIENCE_S
    while not (operation := client.operations.get(operation.name)).done:
        if time.monotonic() > give_up:
            client.operations.cancel(operation.name)
        time.sleep(0.02)
    if operation.HasField("error"):
        raise from_status(operation.error)
    return unpack(operation.response)


def send(client, method, request):
    first = request[0] if isinstance(request, list) else request
    if "follow" in method.input_type.fields_by_name:
        first.follow = False
    try:
        answers = ask(client.connection, method, request)
        if isinstance(answers[0] if answers else None, Operation) and method.name.startswith("Create"):
            answers = [outcome(client, answers[0])]
    except (InvalidInputError, CancelledError):
        return
    except PerdureError as error:
        assert error.status not in FAULTS, f"{error}\n{request!s:.3000}"  # noqa: PT017
        return
    for answer in answers:
        try:
            screen(answer)
        except InvalidInputError as error:
            pytest.fail(f"in the answer, {error}\n{request!s:.3000}")


def fitting_names(client, method):
    """The stored resources that the method accepts by name, one of each kind."""
    fitting = []
    for name in {tuple(name.split("/")[2:3]): name for name in NAMES}.values():
        try:
            ask(client.connection, method, request_for(method, **{scope_of(method): f"{name}-absent"}))
        except PerdureError as error:
            if not (isinstance(error, InvalidInputError) and error.violations[0].field == scope_of(method)):
                fitting.append(name)
        else:
            fitting.append(name)
    return fitting


@every_method
@pytest.mark.parametrize("count", [6, pytest.param(100, marks=pytest.mark.slow)])
def test_arbitrary_requests(client, method, count):
    generator = random.Random(f"{method.full_name} {count}")
    names = fitting_names(client, method) if scope_of(method) else []
    send(client, method, request_for(method))
    distinct = {}
    for _ in range(count):
        request = arbitrary(method.input_type, generator)
        if names and generator.random() < 0.9:
            setattr(request, scope_of(method), generator.choice(names))
        distinct[request.SerializeToString(deterministic=True)] = request
    for request in distinct.values():
        send(client, method, request)


@pytest.fixture(scope="module")
def sound_requests(client):
    """What the tour sends, by method."""
    sent, invoke = defaultdict(list), dispatch._Method._invoke

    def noting(self, request, context):
        streamed = self._descriptor.client_streaming
        messages = list(request) if streamed else [request]
        sent[self._descriptor.full_name].append(messages)
        return invoke(self, iter(messages) if streamed else request, context)

    with pytest.MonkeyPatch.context() as patch, Client(client.connection.settings.server, project="sound") as user:
        patch.setattr(dispatch._Method, "_invoke", noting)
        tour(user)
        calculate(user)
    return sent


@pytest.mark.slow
@every_method
def test_damaged_requests(client, sound_requests, method):
    generator = random.Random(method.full_name)
    for number in range(100 if sound_requests[method.full_name] else 0):
        first, *rest = generator.choice(sound_requests[method.full_name])
        first = damaged(first, generator)
        for field in {"request_id", "bench_id", "protocol_id", "campaign_id"} & set(method.input_type.fields_by_name):
            setattr(first, field, f"damaged-{number}")
        send(client, method, [first, *rest] if method.client_streaming else first)
