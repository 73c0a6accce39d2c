"""Rules that hold for each RPC in the descriptors, so that a new one cannot forget them."""

import pytest

from perdure import Client, contracts
from perdure.errors import PerdureError, ResourceExhaustedError
from perdure.platform.access.roles import ROLE_NAMES, ROLES
from perdure.platform.server import Server
from perdure.platform.settings import Settings
from perdure_cli.suite import services
from tests.support.stored import METHODS, ask, request_for, scope_of

every_method = pytest.mark.parametrize("method", METHODS.values(), ids=lambda method: method.name)


@pytest.fixture(scope="module")
def connection(guarded):
    with Client(guarded.address, retry_s=0) as client:
        yield client.connection


def status_of(connection, method, token, project="ours"):
    """The status of a request that names a project, and nothing else."""
    scope = scope_of(method)
    named = {scope: f"projects/{project}" + "/things/1" * (scope == "name")} if scope else {}
    try:
        ask(connection, method, request_for(method, **named), [("authorization", f"Bearer {token}")] if token else [])
    except PerdureError as error:
        return error.status
    return "OK"


@every_method
def test_it_refuses_no_token_the_wrong_role_and_another_project(connection, provider, method):
    needed = ROLE_NAMES[contracts.required_role(method)]
    wrong = set() if needed == "viewer" else ROLES.keys() - {needed, "admin"}
    assert status_of(connection, method, None) == "UNAUTHENTICATED"
    assert status_of(connection, method, provider.token(*(f"*:{role}" for role in wrong))) == "PERMISSION_DENIED"
    if scope_of(method):
        assert status_of(connection, method, provider.token("ours:admin"), "theirs") == "PERMISSION_DENIED"
    assert status_of(connection, method, provider.token(f"ours:{needed}")) in ("OK", "INVALID_ARGUMENT")


@every_method
def test_it_follows_the_conventions(method):
    fields = method.input_type.fields_by_name
    role = ROLE_NAMES[contracts.required_role(method)]
    if method.name.startswith(("Create", "Upload", "Import")):
        assert {"parent", "request_id"} <= set(fields)
    if method.name.startswith(("Create", "Upload", "Import", "Update", "Delete", "Start", "Approve", "Push", "Clear")):
        assert role != "viewer"
    assert scope_of(method) or role == "viewer"
    assert not {"parent", "name"} <= set(fields)


def test_only_an_emergency_stop_passes_the_limits_on_load(new_database):
    settings = Settings(database_url=new_database(), port=0, max_calls_per_second=0.001)
    with Server(settings, services(["lab"])) as server, Client(server.address, retry_s=0) as client:
        bench = client.lab.create_bench("bench")
        with pytest.raises(ResourceExhaustedError):
            client.lab.get_bench(bench.name)
        assert client.lab.emergency_stop(bench.name).confirmed


def test_each_api_is_served_by_the_host_that_it_names():
    served = {api: service.name for service in services() for part in service.parts for api in part.apis}
    named = {api.full_name: contracts.host(api) for api in contracts.apis()}
    assert served == {api: host for api, host in named.items() if host != contracts.ANY_HOST}
