import pytest

from perdure.specs import read_spec


@pytest.fixture
def spec(examples):
    """Reads one of the examples into its request."""
    return lambda name, request_type: read_spec(examples / "statistics" / f"{name}.yaml", request_type)
