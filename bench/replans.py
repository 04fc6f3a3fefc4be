"""Plain re-plans of a city, against an earlier release.

Each side runs in a process of its own, which is this module as a script, with its release first on the path.
"""

import json
import os
import pickle
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import httpx

import spanflow_solver
from bench.measure import header, row, seconds
from spanflow_service.codec import json as json_codec
from spanflow_service.codec import protobuf
from spanflow_service.codec.operations import OPERATIONS
from testkit.documents import ROOT, rotation_documents
from testkit.servers import Server

REPEATS = 5


def _median_time(call):
    times = []
    for _ in range(REPEATS + 1):
        started = time.perf_counter()
        call()
        times.append(time.perf_counter() - started)
    return statistics.median(times[1:])


def _measure(timetable, edited):
    """The times of a cold plan and a re-plan, the re-plan's over REST, and the bytes of the basis."""
    plan = spanflow_solver.plan_rotations
    first = plan(timetable)
    answer = OPERATIONS["PlanRotations"].response
    alone = spanflow_solver.RotationPlan(basis=first.basis)
    document, response = rotation_documents(edited, first)[:2]
    body = json.dumps(
        {
            "timetable": document,
            "basis": json.loads(json_codec.encode(alone, answer))["basis"],
            "previous": response["rotations"],
        }
    )
    with Server("--workers", 1) as server:
        url, kind = f"http://127.0.0.1:{server.http_port}/v1/rotations", {"content-type": "application/json"}
        rest = _median_time(
            lambda: httpx.post(url, content=body, headers=kind, timeout=60, trust_env=False).raise_for_status()
        )
    return {
        "cold": _median_time(lambda: plan(timetable)),
        "warm": _median_time(lambda: plan(edited, first.basis, previous=first.rotations)),
        "rest": rest,
        "json": len(json_codec.encode(alone, answer)),
        "protobuf": len(protobuf.encode(alone, answer)),
    }


def _in_release(checkout, timetables):
    path = os.pathsep.join([*(str(checkout / part) for part in ("solver", "service", "proto")), str(ROOT)])
    command = [sys.executable, "-m", "bench.replans", timetables]
    return json.loads(subprocess.check_output(command, env=os.environ | {"PYTHONPATH": path}, cwd=ROOT))


def run(arguments):
    from bench import rail

    header("week", "release", "cold", "re-plan", "over REST", "basis as JSON", "as protobuf")
    for name, timetable, _ in list(rail.weeks(arguments))[1:]:
        with tempfile.TemporaryDirectory() as folder:
            file = Path(folder) / "timetables"
            file.write_bytes(pickle.dumps((timetable, rail.edited(timetable, rail.CHANGES["cancelled"], 11)[0])))
            checkouts = {"this": ROOT} | ({"earlier": arguments.release} if arguments.release else {})
            figures = {release: _in_release(checkout, file) for release, checkout in checkouts.items()}
        for release, each in figures.items():
            row(
                name,
                release,
                *(seconds(each[kind]) for kind in ("cold", "warm", "rest")),
                each["json"],
                each["protobuf"],
            )
        if arguments.release:
            row(name, "share", *(f"{ours / figures['earlier'][kind]:.2f}" for kind, ours in figures["this"].items()))


if __name__ == "__main__":
    print(json.dumps(_measure(*pickle.loads(Path(sys.argv[1]).read_bytes()))))
