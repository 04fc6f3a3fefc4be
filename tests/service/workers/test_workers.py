"""Workers that start in hard conditions, fail to start, or keep failing."""

import contextlib
import resource
import socket

import psutil
import pytest

from testkit.documents import CASES
from testkit.servers import Server, command_after, to_message, wait_until
from testkit.timetables import shuttles

pytestmark = pytest.mark.slow

SMALL = CASES[0]["request"]

# Python runs this at the start of each process. In a worker, a file beside it turns a fault on.
FAULTS = """
import os, pathlib, sys, time

def is_on(fault):
    return pathlib.Path(__file__).with_name(fault).exists()

if "spanflow_service.workers.worker" in sys.orig_argv:
    if is_on("exit"):
        os._exit(3)
    while is_on("hang"):
        time.sleep(1)
    import spanflow_solver
    real_solve = spanflow_solver.solve

    def solve(*arguments, **keywords):
        if is_on("raise"):
            raise RuntimeError
        return real_solve(*arguments, **keywords)

    spanflow_solver.solve = solve

    from spanflow_solver.engines import choice
    real_find_fault = choice.find_fault
    choice.find_fault = lambda *arguments: "it is wrong" if is_on("proof") else real_find_fault(*arguments)
"""


@pytest.fixture
def faults(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(FAULTS)
    return tmp_path


def restarts(server, reason):
    return server.metric(f'spanflow_worker_restarts_total{{reason="{reason}"}}')


def is_ready(server):
    return server.http.get("/readyz").status_code == 200


@pytest.fixture
def hard_limit():
    """Lets this process, and those it starts, open 2,048 descriptors."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if 0 <= hard < 2048:
        pytest.skip("the system allows too few descriptors")
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, 2048), hard))
    yield hard
    resource.setrlimit(resource.RLIMIT_NOFILE, (soft, hard))


@pytest.mark.usefixtures("hard_limit")
def test_a_worker_started_among_many_descriptors(endless):
    crowded = command_after("import socket; held = [socket.socket() for _ in range(1100)]")
    with Server("--workers", 1, command=crowded) as server:
        assert all(int(worker.cmdline()[-1]) > 1024 for worker in server.workers())  # its socket's descriptor
        assert server.rest(SMALL)["objective"] == 43
        call = server.method().future(to_message(endless).SerializeToString())
        server.wait_for_busy(1)
        call.cancel()
        server.wait_for_busy(0)
        assert server.metric("spanflow_worker_restarts_total") == 0


def test_many_connections_leave_room_for_a_new_worker(hard_limit):
    low_limit = command_after(f"import resource; resource.setrlimit(resource.RLIMIT_NOFILE, (1024, {hard_limit}))")
    with Server("--workers", 1, "--upload-timeout", 600, command=low_limit) as server, contextlib.ExitStack() as stack:
        for _ in range(1100):
            stack.enter_context(socket.create_connection(("127.0.0.1", server.http_port)))
        wait_until(lambda: psutil.Process(server.process.pid).num_fds() > 1100)
        server.workers()[0].kill()
        wait_until(lambda: restarts(server, "crashed") == 1 and is_ready(server))
        assert server.rest(SMALL)["objective"] == 43
        assert restarts(server, "start") == 0


@pytest.mark.parametrize(("fault", "complaint"), [("exit", "exited with code 3"), ("raise", "failed its first job")])
def test_a_worker_that_fails_at_first_start_is_never_ready_and_is_replaced(faults, fault, complaint):
    (faults / fault).touch()
    with Server("--workers", 1, wait=False, PYTHONPATH=str(faults)) as server:
        wait_until(lambda: any(entry["retrySeconds"] for entry in server.entries("worker did not start")), 600)
        assert complaint in server.entries("worker did not start")[0]["how"]
        assert restarts(server, "start") >= 2
        assert not is_ready(server)
        assert not server.entries("ready")
        assert server.http.get("/healthz").status_code == 200
        (faults / fault).unlink()
        server.wait_for("ready", 120)
        assert server.rest(SMALL)["objective"] == 43


def test_a_worker_that_hangs_at_its_start_is_replaced(faults):
    (faults / "hang").touch()
    impatient = command_after("from spanflow_service.workers import startup; startup.START_SECONDS = 0.2")
    with Server("--workers", 1, command=impatient, wait=False, PYTHONPATH=str(faults)) as server:
        wait_until(lambda: restarts(server, "start") >= 4)
        assert "did not start within" in server.entries("worker did not start")[0]["how"]
        assert len(server.workers()) <= 2
        assert not is_ready(server)


def test_a_worker_that_keeps_failing_is_replaced(faults):
    with Server("--workers", 1, PYTHONPATH=str(faults)) as server:

        def fail(times):
            (faults / "raise").touch()
            assert [server.rest(SMALL)["error"]["status"] for _ in range(times)] == ["INTERNAL"] * times

        first = server.workers()[0]
        for _ in range(2):  # a good answer clears the count
            fail(2)
            (faults / "raise").unlink()
            assert server.rest(SMALL)["objective"] == 43
        assert first.is_running()

        fail(3)
        assert not is_ready(server)  # although the express worker is up
        wait_until(lambda: restarts(server, "failing") == 1)
        (faults / "raise").unlink()
        wait_until(lambda: is_ready(server), 120)
        assert not first.is_running()
        assert server.rest(SMALL)["objective"] == 43


def test_tight_limits_do_not_fail_the_start():
    with Server("--workers", 1, "--max-nodes", 1, "--max-arcs", 1, "--max-time-limit", 0.001) as server:
        assert restarts(server, "start") == 0


def test_a_failed_proof_that_a_search_goes_on_without_is_logged_and_counted(faults):
    with Server("--workers", 1, PYTHONPATH=str(faults)) as server:
        assert 'spanflow_solver_incidents_total{kind="failed_proof"} 0' in server.http.get("/metrics").text
        (faults / "proof").touch()
        response = server.rest({"timetable": shuttles(fleets=[{"id": "", "maxVehicles": 9}])}, "PlanRotations")
        assert response["status"] == "STOPPED"
        logged = wait_until(lambda: [line for line in server.log if "failed its proof" in line and "warning" in line])
        assert server.metric('spanflow_solver_incidents_total{kind="failed_proof"}') >= len(logged)
