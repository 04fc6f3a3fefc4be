"""Limits read from control groups, and the defaults that follow from them."""

import itertools
import os

import pytest

from spanflow_service.runtime import cgroups, sizing
from spanflow_service.runtime.settings import Settings
from testkit.documents import CASES
from testkit.servers import Server, command_after

MIB, GIB = 2**20, 2**30
V2 = "30 20 0:26 / {top} rw shared:4 - cgroup2 cgroup2 rw"
V1 = (
    "31 20 0:27 {root} {top}/cpu rw - cgroup cgroup rw,cpu,cpuacct\n32 20 0:28 {root} {top}/mem rw - cgroup x rw,memory"
)
V1_GROUPS = "5:cpuset:/other\n4:memory:/pod/app\n3:cpu,cpuacct:/pod/app\n0::/"


def v1_files(group, quota, memory):
    return {
        f"cpu/{group}/cpu.cfs_quota_us": quota,
        f"cpu/{group}/cpu.cfs_period_us": 100000,
        f"mem/{group}/memory.limit_in_bytes": memory,
    }


# Each has a limit of 3 processors and 2 GiB: our groups, the mounts, the group at their top, and the files.
LAYOUTS = {
    "v2 in a container": ("0::/", V2, "/", {"cpu.max": "350000 100000", "memory.max": 2 * GIB}),
    "v2 with limits at two levels": (
        "0::/pod/app",
        V2,
        "/",
        {"pod/cpu.max": "300000 100000", "pod/app/cpu.max": "max 100000", "other/cpu.max": "100000 100000"}
        | {"pod/memory.max": 4 * GIB, "pod/app/memory.max": 2 * GIB},
    ),
    "v1 on a host": (V1_GROUPS, V1, "/", v1_files("pod", 300000, 2 * GIB) | v1_files("pod/app", -1, 2**63 - 4096)),
    "v1 in a container": (V1_GROUPS, V1, "/pod/app", v1_files(".", 300000, 2 * GIB)),
    "v1 with a hidden parent": (
        V1_GROUPS,
        V1,
        "/pod/app",
        v1_files(".", 300000, 2**63 - 4096) | {"mem/memory.stat": f"rss 5\nhierarchical_memory_limit {2 * GIB}"},
    ),
}


def lay_out(folder, groups, mounts, root, files):
    top = folder / "control groups"
    (folder / "cgroup").write_text(groups)
    (folder / "mountinfo").write_text(mounts.format(root=root, top=str(top).replace(" ", r"\040")))
    for name, content in files.items():
        (top / name).parent.mkdir(parents=True, exist_ok=True)
        (top / name).write_text(f"{content}\n")


@pytest.fixture
def proc(tmp_path, monkeypatch):
    monkeypatch.setattr(cgroups, "PROC", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(16), raising=False)
    return tmp_path


@pytest.mark.parametrize("layout", LAYOUTS)
def test_limits_come_from_our_own_group_and_its_parents(proc, layout):
    lay_out(proc, *LAYOUTS[layout])
    assert (cgroups.cpu_quota(), cgroups.memory_limit()) == (3, 2 * GIB)


def test_without_control_groups(proc):
    assert Settings().sizes == sizing.Sizes(16, 2 * GIB, 8 * GIB)


def test_flags_win(proc):
    lay_out(proc, *LAYOUTS["v2 in a container"])
    settings = Settings(workers=9, max_queue_bytes=5 * GIB, worker_memory_bytes=7 * GIB)
    assert (settings.workers, settings.max_queue_bytes, settings.worker_memory_bytes) == (9, 5 * GIB, 7 * GIB)


def test_defaults_fit_the_limit():
    flags = [(None, None, None), (1, None, None), (None, 20 * MIB, None), (None, None, 300 * MIB)]
    for cores, limit, given in itertools.product([1, 2, 64], [GIB, 2 * GIB, 6 * GIB, 500 * GIB], flags):
        sizes = sizing.fit(cores, limit, *given)
        assert 256 * MIB + 6 * sizes.queue_bytes + (sizes.workers + 1) * sizes.worker_bytes <= limit
        assert 1 <= sizes.workers <= cores


def limited(folder):
    lay_out(folder, "0::/pod/app", V2, "/", {"pod/cpu.max": "100000 100000", "pod/memory.max": GIB})
    return command_after(f"from spanflow_service.runtime import cgroups; cgroups.PROC = cgroups.Path({str(folder)!r})")


@pytest.mark.slow
def test_a_server_follows_its_parent_group(tmp_path):
    with Server(command=limited(tmp_path)) as server:
        assert server.metric("spanflow_workers") == 1
        assert server.rest(CASES[0]["request"])["objective"] == 43
        assert server.http.post("/v1/solve", content=b" " * 40 * MIB).status_code == 413
        assert server.wait_for("sized")["workerMemoryBytes"] < GIB / 2
        assert not server.entries("the memory caps exceed the limit")


def test_a_server_warns_of_caps_beyond_its_limit(tmp_path):
    with Server("--worker-memory-bytes", GIB, command=limited(tmp_path), wait=False) as server:
        assert server.wait_for("the memory caps exceed the limit")["totalBytes"] > 2 * GIB
