from contextlib import ExitStack

import pytest

from perdure import Client
from perdure.platform.server import Server
from perdure.platform.settings import Settings
from tests.support.credentials import IdentityProvider
from tests.support.toy_jobs import TOY

SECRET = "a-secret-that-the-services-share"


@pytest.fixture
def resources():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def database_url(new_database):
    return new_database()


@pytest.fixture
def serve(database_url, resources):
    """Starts the bare platform with the given settings."""

    def start(*, transient=False, **settings):
        usual = {"database_url": database_url, "port": 0, "shutdown_grace_s": 1, "service_secret": SECRET}
        return resources.enter_context(Server(Settings(**usual | settings), [TOY], transient=transient))

    return start


@pytest.fixture
def connect(resources):
    return lambda server, **settings: resources.enter_context(
        Client(server.address, settings=Settings(**settings), retry_s=0)
    )


@pytest.fixture
def provider():
    started = IdentityProvider()
    yield started
    started.close()
