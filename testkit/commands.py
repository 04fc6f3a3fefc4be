"""The command line, as a user runs it."""

import subprocess

from testkit.servers import COMMAND

SMALL = "c two ways\np min 3 3\nn 1 4\nn 3 -4\na 1 2 0 3 1\na 2 3 0 -1 1\na 1 3 0 9 5\n"


def spanflow(*arguments, stdin=None):
    return subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True, input=stdin)
