"""A server that starts with no kernel compiled."""

import psutil
import pytest

from testkit.servers import Server, wait_until
from testkit.timetables import shuttles

pytestmark = pytest.mark.slow

NETWORK = {"supply": [4, 0, -4], "tail": [0, 1, 0], "head": [1, 2, 2], "cost": [1, 1.5, 5], "capacity": [3, 9, 9]}


def test_small_networks_are_answered_while_the_rest_compiles(tmp_path):
    with Server("--workers", 2, "--max-time-limit", 300, wait=False, SPANFLOW_CACHE_DIR=str(tmp_path)) as server:
        assert server.rest({"network": NETWORK}, timeout=300)["objective"] == 12.5
        assert server.http.get("/readyz").status_code == 503

        # This one needs other kernels, so it waits for as long as its caller does.
        waiting = server.grpc({"timetable": shuttles(maxVehicles=9)}, "PlanRotations", timeout=1)
        assert waiting["error"]["status"] == "DEADLINE_EXCEEDED"
        assert server.rest({"network": NETWORK})["objective"] == 12.5
        assert not server.entries("worker lost")
        helpers = psutil.Process(server.process.pid).children(recursive=True)
    wait_until(lambda: not any(each.is_running() and each.status() != psutil.STATUS_ZOMBIE for each in helpers))
