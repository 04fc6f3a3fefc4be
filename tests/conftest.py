import pytest
from hypothesis.internal.conjecture import providers

from testkit import instances
from testkit.servers import Server

# Hypothesis draws on the constants of whichever modules are loaded, so the order of the tests would undo the seeds.
providers._get_local_constants = providers.Constants


def pytest_collection_modifyitems(items):
    """The run under bounds checks takes longest, so it starts first and the other tests run beside it."""
    items.sort(key=lambda item: item.path.name != "test_compiler.py")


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
