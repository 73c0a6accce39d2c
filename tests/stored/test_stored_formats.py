"""What users stored with a release opens, whole, in every later one. Never change a folder here: add the next."""

import pytest

from perdure import Client
from tests.support.stored import FORMATS, METHODS, PROJECT, answers_of, as_json, ask, request_for, restored, scope_of


@pytest.fixture(scope="module", params=FORMATS, ids=lambda folder: folder.name)
def stored(request, new_database):
    with restored(request.param, new_database()) as server, Client(server.address, project=PROJECT) as client:
        yield client, answers_of(request.param)


def losses(then, now, path=""):
    """Where `now` lacks or differs from something in `then`. A later release may add fields."""
    if isinstance(then, dict) and isinstance(now, dict):
        return [loss for key, value in then.items() for loss in losses(value, now.get(key), f"{path}.{key}")]
    if isinstance(then, list) and isinstance(now, list) and len(then) == len(now):
        return [loss for i, pair in enumerate(zip(then, now, strict=True)) for loss in losses(*pair, f"{path}[{i}]")]
    return [] if then == now else [f"{path}: {then!r:.80} became {now!r:.80}"]


def test_every_resource_reads_back_as_the_release_gave_it(stored):
    client, answers = stored
    for method_name, name, then in answers:
        method = METHODS[method_name]
        now = as_json(ask(client.connection, method, request_for(method, **{scope_of(method): name})))
        assert losses(then, now) == [], f"{method.name} of {name}"


def test_the_trail_holds_assessments_recompute_and_reports_render(stored):
    client, _ = stored
    assert client.admin.verify_audit_trail().intact
    for assessment in client.qualifications.list():
        assert client.qualifications.verify(assessment.name).recomputed_verdict == assessment.verdict
    for estimate in client.estimates.list():
        assert b"<svg" in (report := client.estimates.report(estimate.name)) or b"image/svg" in report
    assert client.cycler_logs.capacity(next(client.cycler_logs.list())).capacity_ah > 0


def test_the_newest_format_holds_every_kind_of_resource():
    read = {method for method, _, answers in answers_of(FORMATS[-1]) if answers and answers[0]}
    readers = {n for n, m in METHODS.items() if m.name.startswith(("Get", "List", "Stream")) and scope_of(m)}
    assert readers - read == set()
