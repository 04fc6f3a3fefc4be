"""The limits that Linux's control groups, v1 or v2, put on this process.

A limit on any parent of a group binds the group too, so the least one counts.
"""

import os
import re
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

PROC = Path("/proc/self")
NO_MEMORY_LIMIT = 2**62  # v1 writes "none" as a number above this


def cpu_quota(cgroup: Path | None = None) -> int:
    """The processors that this process may use, by its affinity and its limits. `cgroup` names a group to read."""
    counts = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    for folder in [cgroup, cgroup / "cpu"] if cgroup else _folders("cpu"):
        version_2 = _read(folder / "cpu.max").split()
        version_1 = _read(folder / "cpu.cfs_quota_us").split() + _read(folder / "cpu.cfs_period_us").split()
        for words in (version_2, version_1):
            if len(words) == 2 and all(word.isdecimal() for word in words):  # no quota is "max" or -1
                quota, period = map(int, words)
                counts.append(quota // period)
    return max(1, min(counts))


def memory_limit() -> int | None:
    """The bytes that this process and its children may use, if there is a limit."""
    words = []
    for folder in _folders("memory"):
        words += _read(folder / "memory.max").split() + _read(folder / "memory.limit_in_bytes").split()
        # v1 also tells of the parents that a container cannot see.
        words += re.findall(r"hierarchical_memory_limit (\d+)", _read(folder / "memory.stat"))
    return min((int(word) for word in words if word.isdecimal() and int(word) < NO_MEMORY_LIMIT), default=None)


def _folders(controller: str) -> Iterator[Path]:
    """The folders of our own group and of its parents, as far up as they are mounted."""
    for line in _read(PROC / "cgroup").splitlines():
        _, controllers, path = line.split(":", 2)
        is_version_2 = not controllers
        group = PurePosixPath(path)
        if not is_version_2 and controller not in controllers.split(","):
            continue
        for root, mount_point in _mounts(controller, is_version_2):
            if group.is_relative_to(root) and ".." not in group.parts:
                below = group.relative_to(root)
                yield from (mount_point / each for each in (below, *below.parents))


def _mounts(controller: str, is_version_2: bool) -> Iterator[tuple[str, Path]]:
    """For each mount of a hierarchy: the group at its top, and where it is. See proc_pid_mountinfo(5)."""
    for line in _read(PROC / "mountinfo").splitlines():
        place, _, file_system = line.partition(" - ")
        kind, *_, options = file_system.split(" ")
        if (kind == "cgroup2") if is_version_2 else (kind == "cgroup" and controller in options.split(",")):
            root, mount_point = map(_unescape, place.split(" ")[3:5])
            yield root, Path(mount_point)


def _unescape(path: str) -> str:
    """Spaces and backslashes are written in octal."""
    return re.sub(r"\\([0-7]{3})", lambda match: chr(int(match[1], 8)), path)


def _read(path: Path) -> str:
    try:
        return os.fsdecode(path.read_bytes())
    except OSError:
        return ""
