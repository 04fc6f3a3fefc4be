import pytest

from bench import instances
from tests.servers import Server


@pytest.fixture(scope="session")
def server():
    with Server("--workers", 2) as running:
        yield running


@pytest.fixture(params=["rest", "grpc"])
def call(request, server):
    return getattr(server, request.param)


@pytest.fixture(scope="session")
def endless():
    """A request that takes minutes."""
    return instances.torus(14) | {"options": {"pivotRule": "MAX_REVENUE", "start": "BIG_M"}}
