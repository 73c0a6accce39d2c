import hashlib
import json
from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest

from perdure.platform import audit
from perdure.platform.calls import acting_as
from tests.support.commands import run_in_process


@pytest.fixture
def server(serve):
    return serve()


@pytest.fixture
def admin(server, connect):
    admin = connect(server).admin
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda name: admin.create_key(name, ["viewer"]), "abcd"))
    return admin


def tamper(database_url, statement):
    with psycopg.connect(database_url) as database:
        database.execute(f"ALTER TABLE platform.audit_entries DISABLE TRIGGER append_only; {statement}")


def test_concurrent_changes_form_the_chain_that_the_docs_describe(admin):
    previous = ""
    for number, e in enumerate(admin.audit_entries(), 1):
        time = f"{e.time.ToDatetime():%Y-%m-%dT%H:%M:%S.%f}+00:00"
        fields = [previous, time, "default", number, e.subject, e.action, e.resource, e.detail]
        previous = hashlib.sha256(json.dumps(fields, separators=(",", ":")).encode()).hexdigest()
        assert e.hash == previous
    result = admin.verify_audit_trail()
    assert (result.intact, result.entry_count, result.head_hash) == (True, 4, previous)


def test_an_entry_is_rolled_back_with_its_change(server, admin):
    def change():
        with acting_as("someone", "default"), server.runtime.database.transaction() as tx:
            audit.record(tx, "thing.create", "thing")
            raise RuntimeError

    with pytest.raises(RuntimeError):
        change()
    admin.create_key("e", ["viewer"])
    assert [entry.action for entry in admin.audit_entries()] == ["api_key.create"] * 5


@pytest.mark.parametrize("statement", ["UPDATE {} SET subject = 'x'", "DELETE FROM {}", "TRUNCATE {}"])
def test_the_database_refuses_to_change_the_trail(server, database_url, statement):
    with psycopg.connect(database_url) as database, pytest.raises(psycopg.Error, match="append-only"):
        database.execute(statement.format("platform.audit_entries"))


@pytest.mark.parametrize(
    ("statement", "fault"),
    [
        ("UPDATE platform.audit_entries SET subject = 'x' WHERE sequence = 2", "entry 2 does not match"),
        ("UPDATE platform.audit_entries SET time = time - interval '1 day' WHERE sequence = 4", "entry 4 does not"),
        ("DELETE FROM platform.audit_entries WHERE sequence = 3", "entry 3 is missing"),
        ("DELETE FROM platform.audit_entries WHERE sequence = 1", "entry 1 is missing"),
    ],
)
def test_the_command_finds_tampering(server, admin, database_url, capsys, statement, fault):
    tamper(database_url, statement)
    result = run_in_process(["audit", "verify", "--server", server.address], capsys)
    assert result.code == 1
    assert f"projects/default: BROKEN: {fault}" in result.out


def test_an_anchor_shows_a_trail_cut_short(admin, database_url):
    anchor = admin.verify_audit_trail().head_hash
    assert admin.verify_audit_trail(anchor_hash=anchor).intact
    tamper(database_url, "DELETE FROM platform.audit_entries WHERE sequence = 4")
    assert "cut short" in admin.verify_audit_trail(anchor_hash=anchor).fault
