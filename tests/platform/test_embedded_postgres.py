import stat
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import psycopg
import pytest

from perdure.errors import UnavailableError
from perdure.platform.postgres.embedded import EmbeddedPostgres
from tests.support.commands import eventually, run_process


def query(postgres, statement):
    with psycopg.connect(**postgres.connection_options()) as connection:
        return connection.execute(statement).fetchone()[0]


def server_pid(home):
    return int((home / "postgres/data/postmaster.pid").read_text().split()[0])


def has_ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    private = tmp_path_factory.mktemp("private")
    private.chmod(0o700)
    return private / "a home, with 'spaces' and 100%"


def test_commands_started_at_once_on_a_new_home_share_one_server_and_leave_none(home):
    def make_key(name):
        return run_process("keys", "create", name, "--role", "viewer", PERDURE_HOME=str(home))

    with ThreadPoolExecutor() as pool:
        results = list(pool.map(make_key, "abc"))
    assert [(result.code, result.err) for result in results] == [(0, "")] * 3
    assert not (home / "postgres/data/postmaster.pid").exists()
    listed = run_process("keys", "list", "--json", PERDURE_HOME=str(home)).json
    assert sorted(key["display_name"] for key in listed["api_keys"]) == ["a", "b", "c"]
    assert stat.S_IMODE(home.parent.stat().st_mode) == 0o700


def test_the_server_is_private_and_outlives_the_user_that_started_it(home):
    first, second = EmbeddedPostgres(home), EmbeddedPostgres(home)
    sockets = Path(first.connection_options()["host"])
    pid = server_pid(home)
    assert query(first, "SHOW listen_addresses") == ""
    assert stat.S_IMODE(sockets.stat().st_mode) == 0o700
    first.close()
    assert query(second, "SELECT 1") == 1
    assert server_pid(home) == pid
    second.close()
    assert has_ended(pid)
    assert not sockets.exists()


def test_a_killed_command_leaves_no_server(home):
    script = (
        "import sys, pathlib; from perdure.platform.postgres.embedded import EmbeddedPostgres as E;"
        "held = E(pathlib.Path(sys.argv[1])); held.connection_options(); print(flush=True); input()"
    )
    with subprocess.Popen([sys.executable, "-c", script, home], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as user:
        user.stdout.readline()
        pid = server_pid(home)
        user.kill()
    eventually(lambda: has_ended(pid))


def test_a_crashed_server_is_started_again_with_its_data(home):
    postgres = EmbeddedPostgres(home)
    query(postgres, "SELECT lo_create(4242)")
    server = psutil.Process(server_pid(home))
    processes = [server, *server.children()]
    for process in processes:
        process.kill()
    eventually(lambda: all(has_ended(process.pid) for process in processes))
    assert query(postgres, "SELECT count(*) FROM pg_largeobject_metadata WHERE oid = 4242") == 1
    postgres.close()


def test_a_home_that_cannot_be_made_names_the_setting(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(UnavailableError, match="PERDURE_HOME"):
        EmbeddedPostgres(tmp_path / "file" / "home")
