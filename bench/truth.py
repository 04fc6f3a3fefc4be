"""Whole numbers and rotations, against references that share nothing with the solver."""

import collections
import concurrent.futures
import functools
import multiprocessing
import re

from bench.measure import header, row
from testkit import enumeration, stock_checks, stock_timetables
from testkit.instant_trips import check_instant_trips
from testkit.rotation_oracle import check_rotations

FIRST_SEED = 1_000_000  # beyond those of the tests


def _knapsack(seed):
    enumeration.check_knapsack(seed)
    return 1


def _stock(seed, kind):
    stock_checks.check(seed, kind, needs_proof=False)
    return 6


# For each family: its reference, one trial, and how many of them.
FAMILIES = {
    **{
        kind.__name__.replace("_", " "): ("enumeration", functools.partial(enumeration.check_whole, kind=kind), 10_000)
        for kind in enumeration.KINDS
        if kind is not enumeration.constrained
    },
    "constrained": ("enumeration", functools.partial(enumeration.check_whole, kind=enumeration.constrained), 1500),
    "60 to 500 arcs, a cent short": ("dynamic program", _knapsack, 150),
    "timetables": ("separate integer program", check_rotations, 500),
    **{
        f"timetables, {kind}": ("separate integer program", functools.partial(_stock, kind=kind), 150)
        for kind in stock_timetables.KINDS
    },
    "timetables, trips of no minutes": ("enumeration", check_instant_trips, 1000),
}


def _trial(name, seed):
    try:
        return collections.Counter(solves=FAMILIES[name][1](seed))
    except Exception as error:
        print(f"{name}, seed {seed}: {error!r}", flush=True)
        return collections.Counter(wrong=1)


def run(arguments):
    header("problems", "reference", "count", "solves", "wrong, refused or unsettled")
    total = collections.Counter()
    with concurrent.futures.ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        for name, (reference, _, count) in FAMILIES.items():
            if not re.search(arguments.only, name):
                continue
            seeds = range(FIRST_SEED, FIRST_SEED + (count // 50 if arguments.quick else count))
            found = sum(pool.map(functools.partial(_trial, name), seeds, chunksize=10), collections.Counter())
            row(name, reference, len(seeds), found["solves"], found["wrong"])
            total += found
    row("all", "", "", total["solves"], total["wrong"])
    if total["wrong"]:
        raise SystemExit("some answers were wrong")
