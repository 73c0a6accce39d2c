"""Fixtures for every test: a real Postgres, a real server, and the real command."""

import itertools
import os
from pathlib import Path

import psycopg
import pytest
from psycopg.conninfo import make_conninfo

from perdure import Client
from perdure.platform.postgres.embedded import EmbeddedPostgres
from perdure.platform.server import Server
from perdure.platform.settings import Settings
from perdure_cli.suite import services
from tests.support.commands import run_in_process

_numbers = itertools.count()


@pytest.fixture(scope="session", autouse=True)
def _own_environment(tmp_path_factory):
    """No test may reach the developer's own data or servers."""
    with pytest.MonkeyPatch.context() as patch:
        for name in list(os.environ):
            if name.startswith("PERDURE_") and name != "PERDURE_REFERENCE_DATA":
                patch.delenv(name)
        patch.setenv("PERDURE_HOME", str(tmp_path_factory.mktemp("home")))
        yield


@pytest.fixture(scope="session")
def new_database(tmp_path_factory):
    """Call it for the URL of a new, empty database."""
    postgres = EmbeddedPostgres(tmp_path_factory.mktemp("postgres"))
    with psycopg.connect(**postgres.connection_options(), autocommit=True) as connection:
        # Flushing dozens of throwaway databases takes long. Tests that crash Postgres start one of their own.
        connection.execute("ALTER SYSTEM SET fsync = off")
        connection.execute("SELECT pg_reload_conf()")

    def create():
        options, name = postgres.connection_options(), f"test_{next(_numbers)}"
        with psycopg.connect(**options, autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return make_conninfo(**options | {"dbname": name})

    yield create
    postgres.close()


@pytest.fixture(scope="session")
def suite(new_database):
    """All four services on a loopback port. Tests share it, each in a project of its own."""
    with Server(Settings(database_url=new_database(), port=0, shutdown_grace_s=1), services()) as server:
        yield server


@pytest.fixture
def project():
    return f"test-{next(_numbers)}"


@pytest.fixture
def client(suite, project):
    with Client(suite.address, project=project, retry_s=0) as connected:
        yield connected


@pytest.fixture
def perdure(suite, project, monkeypatch, capsys):
    """Runs the command against the suite: `perdure("factor", ...)` gives `.code`, `.out`, `.err` and `.json`."""
    monkeypatch.setenv("PERDURE_SERVER", suite.address)
    monkeypatch.setenv("PERDURE_PROJECT", project)
    return lambda *arguments: run_in_process(arguments, capsys)


@pytest.fixture(scope="session")
def reference_data():
    folder = os.environ.get("PERDURE_REFERENCE_DATA")
    if not folder:
        pytest.skip("PERDURE_REFERENCE_DATA does not name the folder of public data sets")
    return Path(folder)


@pytest.fixture(scope="session")
def examples():
    return Path(__file__).parent.parent / "examples"
