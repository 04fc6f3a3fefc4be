from collections import Counter

import pytest
from hypothesis.internal.conjecture import providers

from testkit import instances
from testkit.servers import Server

# Hypothesis draws on the constants of whichever modules are loaded, so the order of the tests would undo the seeds.
providers._get_local_constants = providers.Constants


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Mark the cases that `slow_after` leaves to the slow set.

    The run under bounds checks takes longest, so it starts first and the other tests run beside it.
    """
    cases = Counter()
    for item in items:
        if marker := item.get_closest_marker("slow_after"):
            cases[item.function] += 1
            if cases[item.function] > marker.args[0]:
                item.add_marker(pytest.mark.slow)
    items.sort(key=lambda item: item.path.name != "test_compiler.py")


@pytest.fixture(scope="session")
def server():
    with Server("--workers", 2) as running:
        yield running


@pytest.fixture(scope="session")
def strict():
    """A server with every limit set low."""
    limits = {
        "SPANFLOW_MAX_BODY_BYTES": "200000",
        "SPANFLOW_MAX_QUEUE_BYTES": "300000",
        "SPANFLOW_MAX_TIME_LIMIT": "0.5",
    }
    sizes = "--max-nodes", 1000, "--max-arcs", 5000, "--max-constraints", 2, "--max-constraint-terms", 3
    with Server("--workers", 1, *sizes, **limits) as running:
        yield running


@pytest.fixture(params=["rest", "grpc"])
def call(request, server):
    return getattr(server, request.param)


@pytest.fixture(scope="session")
def endless():
    """A request that takes minutes."""
    return instances.torus(14) | {"options": {"pivotRule": "MAX_REVENUE", "start": "BIG_M"}}
