import pytest


@pytest.fixture
def lab(client):
    """The lab of the test's own project. Whatever a test leaves running is aborted, so that it costs nothing later."""
    yield client.lab
    for campaign in client.lab.list_campaigns():
        if campaign.start_time.seconds and not campaign.end_time.seconds:
            client.lab.abort(campaign.name, "the test is over")
