import pytest

from perdure.platform.server import Server
from perdure.platform.settings import Settings
from perdure_cli.suite import services


@pytest.fixture(scope="session")
def suite(tmp_path_factory):
    """The acceleration service alone, which needs no database."""
    settings = Settings(home=tmp_path_factory.mktemp("acceleration"), port=0, shutdown_grace_s=1)
    with Server(settings, services(["acceleration"])) as server:
        yield server


@pytest.fixture
def service(client):
    return client.acceleration
