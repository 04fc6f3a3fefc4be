"""The planner against the true optimum, on random tiny timetables with all rules.

python -m testkit.stock_checks dated 0 200        check these seeds, and name each that fails
python -m testkit.stock_checks dated 17           print a seed's requests, before and after its edit
"""

import json
import sys
from collections import Counter

import numpy as np

from spanflow_solver.errors import SpanflowError
from testkit.stock_oracle import Reference
from testkit.stock_replay import Account, replay
from testkit.stock_timetables import KINDS, edited_timetable, pick, tiny_timetable
from testkit.stock_ways import TooLargeError
from testkit.timetables import plan

SLACK = 1e-6  # all costs are whole cents
MOST_PIECES = 6000
PATIENCE = {"timeLimit": "10s"}


class Truth:
    """What every answer to one request is held to."""

    def __init__(self, timetable, previous=None, most=MOST_PIECES):
        reference = Reference(timetable, previous, most)
        self.timetable, self.previous = timetable, previous
        self.optimum, self.rotations = reference.optimum, reference.rotations
        if self.optimum is not None:
            recounted = Account(timetable, self.rotations, previous).objective
            assert abs(recounted - self.optimum) < SLACK, f"the reference's plan costs {recounted}, not {self.optimum}"
            self.fleet = reference.least_fleet()

    @property
    def request(self):
        return {"timetable": self.timetable} | ({"previous": self.previous} if self.previous else {})

    def check(self, step, is_limited=False, **more):
        """Plan the request, with more of its fields, and return the answer if it is right."""
        try:
            response = plan(**({"options": PATIENCE} | self.request | more))
            self._check_truth(response)
            assert is_limited or response["status"] in ("OPTIMAL", "INFEASIBLE"), (
                f"not settled: {response['status']} at {response.get('objective')}, with a bound of "
                f"{response.get('bound')} and an optimum of {self.optimum}"
            )
        except (AssertionError, SpanflowError) as error:
            raise AssertionError(f"{step}: {error}") from error
        return response

    def _check_truth(self, response):
        status, optimum = response["status"], self.optimum
        if status == "INFEASIBLE":
            assert optimum is None, f"INFEASIBLE, but {optimum} can be had"
            assert response["infeasibility"]["message"]
        if status in ("OPTIMAL", "FEASIBLE"):
            objective = replay(self.timetable, response, self.previous).objective
            assert optimum is not None, "a plan for a timetable that the reference finds impossible"
            assert objective >= optimum - SLACK, f"{objective} is below the reference's optimum, {optimum}"
            assert status != "OPTIMAL" or objective <= response["bound"] + SLACK, f"OPTIMAL with a gap, at {objective}"
        if optimum is not None:
            assert response["vehicleBound"] <= self.fleet, f"vehicleBound is too high: {self.fleet} are enough"
            if "bound" in response and response["boundCovers"] in ("all plans", ""):
                assert float(response["bound"]) <= optimum + SLACK, f"a bound of {response['bound']}, above {optimum}"


def truths(seed, kind):
    """A random timetable, and the same after an edit with its best plan as `previous`. Most have a plan."""
    rng = np.random.default_rng([seed, KINDS.index(kind)])
    needs_plan = rng.random() < 0.7
    while True:
        try:
            first = Truth(tiny_timetable(rng, kind))
            if first.rotations or not needs_plan:
                return first, Truth(edited_timetable(rng, first.timetable), first.rotations)
        except TooLargeError:
            continue


def check(seed, kind, needs_proof=True):
    """Plan a random timetable cold, warm, after an edit and under limits. Returns the cold answer.

    Raises AssertionError if an answer is wrong; with `needs_proof`, also if one without a limit leaves a gap.
    """
    (first, edited), rng = truths(seed, kind), np.random.default_rng(seed)
    cold = first.check("cold", not needs_proof)
    first.check("few pivots", True, options=PATIENCE | {"pivotLimit": int(rng.integers(1, 150))})
    first.check("little time", True, options={"timeLimit": pick(rng, "0.000001s", "0.002s", "0.01s")})
    warm = {"basis": cold["basis"]} if "basis" in cold else {}
    first.check("warm", not needs_proof, **warm)
    edited.check("edited", not needs_proof, **pick(rng, warm, {}))
    edited.check("edited, few pivots", True, options=PATIENCE | {"pivotLimit": int(rng.integers(1, 150))}, **warm)
    return cold


def _check_seeds(kind, seeds):
    outcomes = Counter()
    for seed in seeds:
        try:
            cold = check(seed, kind)
            outcomes[cold["status"] + " with a proviso" * (cold["boundCovers"] not in ("all plans", ""))] += 1
        except Exception as error:
            outcomes["failed"] += 1
            print(f"{kind} {seed}: {type(error).__name__}: {error}", flush=True)
    print(dict(outcomes))
    return outcomes["failed"]


if __name__ == "__main__":
    if len(sys.argv) not in (3, 4) or sys.argv[1] not in KINDS:
        sys.exit(__doc__)
    if len(sys.argv) == 4:
        sys.exit(bool(_check_seeds(sys.argv[1], range(int(sys.argv[2]), int(sys.argv[3])))))
    for truth in truths(int(sys.argv[2]), sys.argv[1]):
        print(json.dumps(truth.request))
        print(f"optimum {truth.optimum}, by {json.dumps(truth.rotations)}", file=sys.stderr)
