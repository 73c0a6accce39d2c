import gzip
from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest

from perdure.errors import UnavailableError
from tests.support.commands import run_in_process, run_process
from tests.support.postgres import TcpPostgres


@pytest.fixture
def run(monkeypatch, capsys):
    def with_store(store, *arguments):
        with monkeypatch.context() as patch:
            patch.setenv("PERDURE_DATABASE_URL" if isinstance(store, str) else "PERDURE_HOME", str(store))
            return run_in_process(arguments, capsys)

    return with_store


def test_data_travels_from_embedded_to_external_and_back_whole(run, tmp_path):
    home, new_home = tmp_path / "old home", tmp_path / "new home"
    name = "it's \\. 电池\tSET transaction_timeout = 0;"
    assert run(home, "keys", "create", name, "--role", "admin").code == 0
    trail = run(home, "audit", "verify", "--json").json
    assert run(home, "backup", tmp_path / "first.sql.gz").code == 0
    with TcpPostgres(tmp_path) as external:
        assert run(external.url, "restore", tmp_path / "first.sql.gz").code == 0
        assert run(external.url, "backup", tmp_path / "second.sql.gz").code == 0
        assert "in use" in run(external.url, "restore", tmp_path / "first.sql.gz").err
    assert run(new_home, "restore", tmp_path / "second.sql.gz").code == 0
    assert run(new_home, "keys", "list", "--json").json["api_keys"][0]["display_name"] == name
    assert run(new_home, "audit", "verify", "--json").json == trail
    assert "exists" in run(home, "backup", tmp_path / "first.sql.gz").err


def test_a_damaged_backup_restores_nothing(run, serve, database_url, new_database, tmp_path):
    serve()
    run(database_url, "backup", tmp_path / "whole.gz")
    packed, target = (tmp_path / "whole.gz").read_bytes(), new_database()
    text = gzip.decompress(packed)
    failing = text.replace(
        b"-- PostgreSQL database dump complete", b"SELECT 1/0;\n-- PostgreSQL database dump complete"
    )
    for content, code in ((packed[:-20], 2), (text[: len(text) // 2], 2), (b"cell,days\n", 2), (failing, 1)):
        (tmp_path / "damaged").write_bytes(content)
        assert run(target, "restore", tmp_path / "damaged").code == code
        with psycopg.connect(target) as database:
            assert database.execute("SELECT to_regnamespace('platform')").fetchone() == (None,)


def test_a_backup_is_not_taken_from_the_wrong_place_when_a_server_is_named(run, tmp_path, monkeypatch):
    monkeypatch.setenv("PERDURE_SERVER", "127.0.0.1:1")
    assert "PERDURE_DATABASE_URL" in run(tmp_path, "backup", tmp_path / "backup.gz").err


def test_two_migrations_at_once_both_succeed_and_an_old_schema_is_not_served(serve, connect, database_url):
    client = connect(serve(migrate_on_start=False))
    with pytest.raises(UnavailableError, match="perdure migrate"):
        list(client.admin.list_keys())
    with ThreadPoolExecutor() as pool:
        results = list(pool.map(lambda _: run_process("migrate", PERDURE_DATABASE_URL=database_url), range(2)))
    assert [result.code for result in results] == [0, 0]
    assert sorted(result.out.split()[0] for result in results) == ["Migrated", "The"]
    assert list(client.admin.list_keys()) == []
