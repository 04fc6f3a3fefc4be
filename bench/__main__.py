"""Run benchmarks, and print their tables as Markdown."""

import argparse
import importlib
from pathlib import Path

from spanflow_solver.warmup import warm_up

SECTIONS = [
    "network",
    "warm",
    "rules",
    "budget",
    "hyper",
    "constraints",
    "integer",
    "rail",
    "replans",
    "stock",
    "planner",
    "threads",
    "truth",
    "service",
    "soak",
    "scale",
    "startup",
    "reading",
]

parser = argparse.ArgumentParser(prog="python -m bench", description=__doc__)
parser.add_argument("sections", nargs="*", metavar="section", help=f"any of {', '.join(SECTIONS)}; default: all")
parser.add_argument("--dimacs", nargs="*", type=Path, default=[], help="DIMACS files to add to `network`")
parser.add_argument("--ortools", default=".venv-ortools/bin/python", help="a Python that has OR-Tools")
parser.add_argument("--chart", type=Path, help="where to draw `network` as an SVG")
parser.add_argument("--road", type=Path, help="a DIMACS road network to add to `warm`")
parser.add_argument("--feeds", type=Path, help="a folder with the GTFS feeds that docs/benchmarks.md names")
parser.add_argument("--depots", type=Path, help="a folder of multi-depot instances, *.inp.gz")
parser.add_argument("--timetables", type=Path, help="a folder of rotation requests, *.json, for `stock`")
parser.add_argument("--requests", type=Path, help="a folder of rotation requests with time limits, for `planner`")
parser.add_argument("--release", type=Path, help="a checkout of an earlier release, for `replans`")
parser.add_argument(
    "--only",
    default="",
    help="a regular expression for the instances of a section, where it has several",
)
parser.add_argument("--quick", action="store_true", help="leave out the instances that take minutes")

if __name__ == "__main__":
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - set(SECTIONS):
        parser.error(f"no such section: {', '.join(unknown)}")
    warm_up()
    for section in arguments.sections or SECTIONS:
        module = importlib.import_module(f"bench.{section}")
        print(f"\n## {module.__doc__.splitlines()[0]}")
        module.run(arguments)
