"""Sharing a time limit out between the stages."""

from collections.abc import Iterator, Sequence

from spanflow_solver.core.context import Context
from spanflow_solver.kernels.compiler import clock
from spanflow_solver.rail.instance.instance import Instance


def paced(steps: int, shares: Sequence[float], instance: Instance, context: Context) -> Iterator[int]:
    """The numbers of a stage's steps, for one that is worth nothing unless it gets to its last.

    If they would take more than its share of the time that is left, some are skipped, evenly. `shares` is one of
    `TimeShare`.
    """
    share = shares[2 if instance.resources else bool(instance.turn_charges or instance.nights)]
    deadline = context.sharing(share).limits.deadline
    times = [clock()] * 2
    number = 0.0
    while steps and not context.expired():
        yield int(number)
        if (left := steps - 1 - number) <= 0:
            return
        times = [*times[-2:], clock()]
        usual = min(times[1] - times[0], times[2] - times[1])  # so that one stall skips nothing
        number = min(number + max(1, left * usual / max(deadline - times[2], usual or 1)), steps - 1)
