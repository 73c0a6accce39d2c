import time
from datetime import UTC, datetime, timedelta

import jwt
import psycopg
import pytest
from cryptography.hazmat.primitives.asymmetric import rsa

from perdure.client.admin import Admin
from perdure.client.connection import Connection
from perdure.errors import (
    InvalidInputError,
    PerdureError,
    PermissionDeniedError,
    UnauthenticatedError,
    UnavailableError,
)
from perdure.platform.calls import acting_as
from perdure.v1.options_pb2 import ROLE_ADMIN, ROLE_VIEWER
from tests.support.commands import eventually, run_in_process
from tests.support.credentials import Authority
from tests.support.postgres import TcpPostgres


def failure(client):
    try:
        list(client.admin.audit_entries())
    except PerdureError as error:
        return error
    return None


def test_an_oidc_token_is_held_to_its_issuer_audience_expiry_and_signature(serve, connect, provider, caplog):
    caplog.set_level("DEBUG", "perdure")
    server, role = serve(**provider.settings), "default:viewer"
    assert failure(connect(server, token=provider.token(role, "some-group"))) is None
    claims = jwt.decode(provider.token(role), options={"verify_signature": False})
    refused = {
        provider.token(role, iss="https://issuer.invalid"): "another issuer",
        provider.token(role, aud="payroll"): "another audience",
        provider.token(role, exp=time.time() - 60): "has expired",
        provider.token(role, exp=None): "lacks one of the claims",
        provider.token(role, key=rsa.generate_private_key(65537, 2048)): "is not valid",
        jwt.encode(claims, None, "none", headers={"kid": "first"}): "is not valid",
        jwt.encode(claims, "s" * 32, "HS256", headers={"kid": "first"}): "is not valid",
        "pds_" + jwt.encode(claims | {"roles": {"*": [ROLE_ADMIN]}}, "s" * 32, "HS256"): "was refused",
        "gibberish": "is not valid",
    }
    for token, reason in refused.items():
        error = failure(connect(server, token=token))
        assert isinstance(error, UnauthenticatedError)
        assert reason in str(error)
        assert token not in str(error) + caplog.text
    assert isinstance(failure(connect(server, token=provider.token())), PermissionDeniedError)


def test_keys_rotate_and_the_last_ones_serve_while_the_provider_is_down(serve, connect, provider):
    server = serve(**provider.settings, oidc_keys_max_age_s=0)
    old = connect(server, token=provider.token("*:viewer"))
    assert failure(old) is None
    provider.add_key("second")
    new = connect(server, token=provider.token("*:viewer", kid="second"))
    eventually(lambda: failure(new) is None)
    del provider.keys["first"]
    assert isinstance(eventually(lambda: failure(old)), UnauthenticatedError)
    provider.close()
    time.sleep(1.1)
    assert failure(new) is None


def test_an_api_key_is_stored_hashed_and_every_replica_sees_it_revoked(serve, connect, provider, database_url):
    one, other = serve(**provider.settings), serve(**provider.settings)
    admin = connect(one, token=provider.token("default:admin")).admin
    key = admin.create_key("cycler-7", ["viewer"])
    clients = [connect(server, token=key.token) for server in (one, other)]
    assert [failure(client) for client in clients] == [None, None]
    with psycopg.connect(database_url) as database:
        stored = database.execute("SELECT k::text, r.response FROM platform.api_keys k, platform.requests r").fetchall()
    assert key.token[-64:] not in repr(stored)
    assert isinstance(failure(connect(one, token=key.token[:-64] + "0" * 64)), UnauthenticatedError)
    assert isinstance(failure(connect(one, token=key.token, project="other")), PermissionDeniedError)
    admin.revoke_key(key.name)
    assert isinstance(failure(clients[0]), UnauthenticatedError)
    assert isinstance(eventually(lambda: failure(clients[1])), UnauthenticatedError)
    expired = admin.create_key("old", ["viewer"], expire_time=datetime.now(UTC) - timedelta(seconds=1))
    assert "expired" in str(failure(connect(one, token=expired.token)))


def test_the_first_key_is_made_on_the_database_although_an_address_is_set(
    serve, connect, database_url, monkeypatch, capsys
):
    server = serve(auth=True)
    monkeypatch.setenv("PERDURE_DATABASE_URL", database_url)
    monkeypatch.setenv("PERDURE_LIFE_ADDRESS", server.address)
    command = ["keys", "create", "first", "--role", "admin", "--json"]
    assert "Bearer" in run_in_process(command, capsys).err
    assert failure(connect(server, token=run_in_process([*command, "--direct"], capsys).json["token"])) is None


def test_an_admin_of_one_project_neither_makes_nor_revokes_a_key_for_all(serve, connect, provider):
    server = serve(**provider.settings)
    local, root = (connect(server, token=provider.token(role)).admin for role in ("default:admin", "*:admin"))
    with pytest.raises(PermissionDeniedError):
        local.create_key("k", ["admin"], all_projects=True)
    with pytest.raises(PermissionDeniedError):
        local.revoke_key(root.create_key("k", ["admin"], all_projects=True).name)
    connect(server, token=provider.token("*:admin"), project="secret").admin.create_key("k", ["viewer"])
    assert (list(local.list_projects()), list(root.list_projects())) == (["default"], ["default", "secret"])


def test_a_key_is_still_known_while_the_database_is_down(serve, connect, provider, tmp_path):
    with TcpPostgres(tmp_path) as postgres:
        server = serve(**provider.settings, database_url=postgres.url)
        key = connect(server, token=provider.token("*:admin")).admin.create_key("k", ["viewer"])
        client = connect(server, token=key.token)
        assert failure(client) is None
    with pytest.raises(PermissionDeniedError):
        client.admin.revoke_key(key.name)


def test_a_service_passes_on_its_caller_and_no_more_rights(serve, connect, provider, resources):
    server = serve(**provider.settings)
    peer = Connection(server.runtime.settings, {"any": server.address})
    resources.callback(peer.close)
    with acting_as("oidc:user-9", "default", ROLE_ADMIN):
        Admin(peer).create_key("k", ["viewer"])
    with acting_as("oidc:user-8", "default", ROLE_VIEWER):
        assert [entry.subject for entry in Admin(peer).audit_entries()] == ["oidc:user-9"]
        with pytest.raises(PermissionDeniedError):
            Admin(peer).create_key("k", ["viewer"])


@pytest.mark.parametrize(
    ("settings", "variable"),
    [
        ({"auth": True, "service_secret": "short"}, "PERDURE_SERVICE_SECRET"),
        ({"oidc_issuer": "https://issuer.invalid", "oidc_audience": "a"}, "PERDURE_AUTH"),
        ({"auth": True, "oidc_issuer": "https://issuer.invalid"}, "PERDURE_OIDC_AUDIENCE"),
        ({"auth": True, "oidc_issuer": "http://issuer.invalid", "oidc_audience": "a"}, "PERDURE_OIDC_ISSUER"),
        ({"tls": True}, "PERDURE_TLS_CERT_FILE"),
        ({"tls_cert_file": __file__, "tls_key_file": __file__}, "PERDURE_TLS_CERT_FILE"),
    ],
)
def test_half_made_security_stops_the_start(serve, settings, variable):
    with pytest.raises(InvalidInputError, match=variable):
        serve(**settings)


def test_mutual_tls_admits_only_certificates_of_the_authority(serve, connect, tmp_path):
    ours, theirs = Authority(tmp_path / "ours"), Authority(tmp_path / "theirs")
    server = serve(**ours.issue("server"), tls_require_client_cert=True)
    assert failure(connect(server, **ours.issue("client"))) is None
    for settings in ({}, {"tls_ca_file": ours.ca_file}, theirs.issue() | {"tls_ca_file": ours.ca_file}):
        assert isinstance(failure(connect(server, **settings)), UnavailableError)


def test_a_renewed_certificate_is_served_without_a_restart(serve, connect, tmp_path):
    server = serve(**Authority(tmp_path).issue())
    old_authority = (tmp_path / "ca.crt").rename(tmp_path / "old.crt")
    (tmp_path / "ca.crt").write_bytes(old_authority.read_bytes())
    assert failure(connect(server, tls_ca_file=old_authority)) is None
    Authority(tmp_path).issue()
    assert failure(connect(server, tls_ca_file=tmp_path / "ca.crt")) is None
    assert isinstance(failure(connect(server, tls_ca_file=old_authority)), UnavailableError)
