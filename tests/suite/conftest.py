"""All four services with tokens on, and the gateway before them."""

import pytest

from perdure.platform.server import Server
from perdure.platform.settings import Settings
from perdure_cli.gateway.server import serving
from perdure_cli.suite import services
from tests.support.credentials import IdentityProvider


@pytest.fixture(scope="module")
def provider():
    started = IdentityProvider()
    yield started
    started.close()


@pytest.fixture(scope="module")
def guarded(new_database, provider):
    settings = Settings(database_url=new_database(), port=0, shutdown_grace_s=1, **provider.settings)
    with Server(settings, services()) as server:
        yield server


@pytest.fixture(scope="module")
def gateway(guarded, provider):
    # A token in the gateway's own environment must never be lent to a caller.
    settings = Settings(server=guarded.address, gateway_port=0, max_calls=4, token=provider.token("*:admin"))
    with serving(settings) as url:
        yield url
