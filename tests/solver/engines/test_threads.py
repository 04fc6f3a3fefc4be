"""Linear solves on several threads: the same optimum, the same answer each time, and the caller's limits."""

import threading

import numpy as np
import pytest
import threadpoolctl

from spanflow_solver import InvalidArgumentError, Options, solve
from spanflow_solver.core.context import Context
from spanflow_solver.core.threads import Team
from spanflow_solver.engines import separate
from spanflow_solver.engines.hyper import gradient
from testkit import generators, instances
from testkit.documents import answer, without_time
from testkit.instances import problem_of, side_by_side
from testkit.oracle import agrees_with_highs


@pytest.fixture
def shared_rounds(monkeypatch):
    """The threads of each round whose steps were shared. Small rounds are shared too."""
    rounds, take = [], gradient.take_shared_steps
    monkeypatch.setattr(gradient, "LEAST_SHARE", 50)
    monkeypatch.setattr(
        gradient, "take_shared_steps", lambda parts, *more: rounds.append(len(parts)) or take(parts, *more)
    )
    return rounds


@pytest.fixture
def parts(monkeypatch):
    """The number of parts of each model that was taken apart. Small ones are too."""
    counts, joined = [], separate._joined
    monkeypatch.setattr(separate, "MANY_COLUMNS", 1)
    monkeypatch.setattr(
        separate, "_joined", lambda model, own, *more: counts.append(len(own)) or joined(model, own, *more)
    )
    return counts


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("threads", [2, 3])
@pytest.mark.parametrize("make", [lambda: instances.generated_rotation(3), lambda: instances.commodities(6, 8)])
def test_shared_gradient_steps_are_right_and_repeat(shared_rounds, make, threads):
    request = make() | {"options": {"threads": threads}}
    agrees_with_highs(request, response := answer(request))
    assert set(shared_rounds) == {threads} == {response["stats"]["threads"]}
    assert without_time(answer(request)) == without_time(response)


def test_shared_steps_stop_when_told_and_ask_only_on_the_callers_thread(shared_rounds):
    askers = set()

    def cancelled():
        askers.add(threading.current_thread())
        return len(shared_rounds) > 1

    before = threading.active_count()
    solution = solve(problem_of(instances.generated_rotation(3)), options=Options(threads=2), cancelled=cancelled)
    assert (solution.limit, askers, threading.active_count()) == ("CANCELLED", {threading.current_thread()}, before)


@pytest.mark.parametrize("kind", generators.KINDS)
def test_separate_networks_with_any_verdict(parts, kind):
    for seed in range(30):
        rng = np.random.default_rng(seed)
        request = side_by_side([generators.problem(rng, 12, kind, "EXACT", 0) for _ in range(2)])
        agrees_with_highs(request, answer(request, options={"threads": 2 + seed % 2}))
    assert len(parts) > 20


def test_separate_fleets_give_one_basis(parts):
    request = side_by_side([instances.generated_rotation(2, seed=seed) for seed in range(3)])
    agrees_with_highs(request, response := answer(request, options={"threads": 2}))
    warm = answer(request, basis=response["basis"])
    assert (parts, warm["warmStart"], warm["stats"].get("pivots", 0)) == ([2], "USED", 0)
    assert answer(request, options={"threads": 2, "timeLimit": "0s"})["limit"] == "TIME_LIMIT"


def test_a_job_that_fails_stops_the_others():
    team = Team(Context.starting_now(Options()), 2)

    def go_on():
        while not team.members[0].expired():
            pass

    with pytest.raises(ZeroDivisionError):
        team.run([go_on, lambda: 1 / 0])


def test_the_count_is_checked_and_reported():
    problem = problem_of(instances.netgen(6, 4))
    counts = [solve(problem, options=Options(threads=threads)).stats.threads for threads in (None, 0, 3, 10**6)]
    assert counts == [1, 1, 3, 64]
    with pytest.raises(InvalidArgumentError, match=r"options\.threads"):
        solve(problem, options=Options(threads=-1))


def test_blas_has_one_thread_during_a_solve_and_its_own_afterwards():
    def counts():
        return {each["num_threads"] for each in threadpoolctl.threadpool_info() if "numpy" in each["filepath"]}

    during = []
    with threadpoolctl.threadpool_limits(2):
        solve(problem_of(instances.netgen(6, 4)), cancelled=lambda: during.append(counts()))
        assert (during[0], counts()) == ({1}, {2})
