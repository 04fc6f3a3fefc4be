"""A plan as what each unit does, step by step."""

from typing import NamedTuple

from spanflow_solver.rail.model.stock.activities import NO_ACTIVITY, RUN, VISIT, Stock
from spanflow_solver.rail.schedule.links import NO_LINK


class Step(NamedTuple):
    """An activity or a link. Standing is no step: it is what a unit does between them."""

    start: int  # in seconds from the start of the duty's first cycle
    activity: int = NO_ACTIVITY
    link: int = NO_LINK


class Duty(NamedTuple):
    """A dated one leads from a START to an END or the FINISH. A cyclic one is closed, and begins with an activity."""

    fleet: int
    vehicles: int
    steps: list[Step]


def tidy_duty(stock: Stock, fleet: int, cycles: int, steps: list[Step]) -> Duty | None:
    """Let a duty start with its first activity in the cycle, and each link as early as its nights allow.

    A closed one takes so many `cycles`, and at least one. It is None if it has neither a run nor a visit.
    """
    activities = stock.activities
    cycle = stock.schedule.cycle
    if stock.schedule.is_dated:
        vehicles = int(len(steps) > 2)
    else:
        cycles = max(cycles, 1)
        firsts = [
            (step.start % cycle, (step.start - steps[place - 1].start) % (cycles * cycle) == 0, place)
            for place, step in enumerate(steps)
            if step.link == NO_LINK and activities.kind[step.activity] in (RUN, VISIT)
        ]
        if not firsts:
            return None
        first = min(firsts)[-1]
        shift = steps[first].start // cycle * cycle
        later = [step._replace(start=step.start + cycles * cycle) for step in steps[:first]]
        steps = [Step(start - shift, activity, link) for start, activity, link in steps[first:] + later]
        vehicles = cycles
    ready = 0
    for place, (start, activity, link) in enumerate(steps):
        if link == NO_LINK:
            ready = start + int(activities.ready[activity] - activities.start[activity])
        else:
            steps[place] = Step(_earliest(stock, ready, start), link=link)
            ready = steps[place].start + int(stock.links.seconds[link])
    return Duty(fleet, vehicles, steps)


def _earliest(stock: Stock, ready: int, start: int) -> int:
    """The first start of a link at which the unit has stood through the same nights as with `start`."""
    if (nights := stock.nights) is None or not (stood := nights.within(ready, start)):
        return ready
    return nights.moment(stood[-1]) + 1
