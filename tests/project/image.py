"""Starts a built image as its configuration says, and checks it. `deploy/test-image` runs this."""

import json
import subprocess
import sys
import time
from pathlib import Path

from testkit.documents import CASES, check_case
from testkit.servers import Server

# In a mount namespace of its own: make the root read-only, enter it, and become the image's user.
ENTER = """
root=$1 user=$2; shift 2
mount --bind "$root" "$root" && mount -t proc proc "$root/proc" && mount --rbind /dev "$root/dev"
mount -o remount,bind,ro "$root" && exec chroot --userspec="$user" "$root" "$@"
"""


def check(root, config, **environment):
    def inside(*command, **more):
        variables = [*config["Env"], *(f"{name}={value}" for name, value in (environment | more).items())]
        return ["unshare", "--mount", "sh", "-ec", ENTER, "-", root, config["User"], "env", "-i", *variables, *command]

    assert subprocess.run(inside("touch", "/tmp/written"), capture_output=True).returncode != 0
    assert subprocess.check_output(inside("id", "-u")).strip() != b"0"
    started = time.monotonic()
    with Server("--host", "127.0.0.1", command=inside(*config["Entrypoint"])) as server:
        seconds = time.monotonic() - started
        health = inside(*config["Healthcheck"]["Test"][1:], SPANFLOW_HTTP_PORT=server.http_port)
        subprocess.run(health, check=True)
        for case in (case for case in CASES if "error" not in case["expect"]):
            check_case(case, server.rest(case["request"]))
            check_case(case, server.grpc(case["request"]))
        assert "Compiling" not in "".join(server.log)
    assert server.process.returncode == 0
    assert subprocess.run(health).returncode != 0
    print(f"{environment or 'as built'}: ready in {seconds:.1f} s, and all cases pass on both transports")


if __name__ == "__main__":
    image = json.loads(Path(sys.argv[2]).read_text())["Docker"]["config"]
    check(sys.argv[1], image)
    check(sys.argv[1], image, NUMBA_CPU_NAME="generic")
