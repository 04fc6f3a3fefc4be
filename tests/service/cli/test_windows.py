"""The library, the client and the commands, in a process that lacks what Windows lacks."""

import json
import subprocess
import sys

import pytest

from testkit.documents import CASES, ROOT
from testkit.instances import to_json
from testkit.servers import command_after

# Other packages are loaded first: told that this is Windows, they would look for its system libraries.
WINDOWS = """
import asyncio, mmap, os, select, signal, socket, sys, types, uuid, zoneinfo
import grpc, numba, numpy, threadpoolctl, typer
threadpoolctl.sys = types.SimpleNamespace(**vars(sys))  # it looks for them only when it is called
numba.njit(lambda: 0)()
for module, names in {
    os: "getuid geteuid fork killpg setsid sched_getaffinity register_at_fork O_NONBLOCK",
    signal: "SIGKILL SIGHUP SIGPIPE SIGALRM alarm setitimer pthread_sigmask",
    mmap: "MAP_PRIVATE MAP_SHARED MAP_ANONYMOUS PROT_READ PROT_WRITE",
    select: "poll epoll",
    socket: "AF_UNIX MSG_DONTWAIT",
}.items():
    for name in names.split():
        vars(module).pop(name, None)
sys.modules.update(dict.fromkeys(["uvloop", "resource", "fcntl", "pwd", "grp", "termios"]))
sys.platform = "win32"
"""


def spanflow(*arguments, stdin=None):
    return subprocess.run([*command_after(WINDOWS), *arguments], capture_output=True, text=True, input=stdin)


def test_serve_says_that_it_cannot_run():
    result = spanflow("serve")
    assert result.returncode == 1
    assert result.stderr == "error: the server does not run on Windows, so start it in a container or under WSL.\n"


@pytest.mark.slow
def test_solving_here_and_through_the_client(server):
    for flags in ([], ["--server", server.address]):
        result = spanflow("solve", "-", "--json", *flags, stdin=to_json(CASES[0]["request"]))
        assert result.returncode == 0, result.stderr
        assert json.loads(result.stdout)["objective"] == 43


@pytest.mark.slow
def test_every_engine_runs():
    result = spanflow("compile")
    assert result.returncode == 0, result.stderr
    script = WINDOWS + (ROOT / "examples" / "hyperflow.py").read_text()
    assert subprocess.check_output([sys.executable, "-c", script], text=True).count("OPTIMAL") == 2
