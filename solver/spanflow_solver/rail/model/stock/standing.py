"""A unit that passes a night under way often costs no more if it stands on that way, which planners prefer."""

from collections.abc import Sequence
from itertools import accumulate

from spanflow_solver.rail.model.stock.activities import FINISH, Stock
from spanflow_solver.rail.model.stock.duties import Duty, Step
from spanflow_solver.rail.schedule.links import NO_LINK
from spanflow_solver.rail.timetable import OvernightUse
from spanflow_solver.solution import Array


def standing_where_possible(stock: Stock, duties: list[Duty], overnight: Sequence[OvernightUse]) -> list[Duty]:
    """The same duties, with such links split wherever a station has room. `overnight` is what stands there so far."""
    nights = stock.nights
    assert nights is not None
    activities = stock.activities
    room = activities.most.copy()
    for use in overnight:
        room[nights.stand(stock.schedule.stations[use.station], use.day)] -= use.units
    settled = []
    for duty in duties:
        starts = [step.start for step in duty.steps[1:]] + [duty.steps[0].start + duty.vehicles * stock.schedule.cycle]
        if activities.kind[duty.steps[-1].activity] == FINISH:
            starts[-2] = 2**62
        steps: list[Step] = []
        ready = 0
        for step, until in zip(duty.steps, starts, strict=True):
            steps += [step] if step.link == NO_LINK else _split(stock, step, ready, until, room)
            start, activity, link = steps[-1]
            busy = (
                activities.ready[activity] - activities.start[activity]
                if link == NO_LINK
                else stock.links.seconds[link]
            )
            ready = start + int(busy)
        settled.append(duty._replace(steps=steps))
    return settled


def _split(stock: Stock, step: Step, ready: int, until: int, room: Array) -> list[Step]:
    """One link before the night and one after it, within the time from `ready` to `until`; or the step as it is."""
    nights = stock.nights
    assert nights is not None
    links = stock.links
    empty = stock.schedule.empty_runs
    seconds = int(links.seconds[step.link])
    if len(passed := nights.within(step.start, step.start + seconds)) != 1:
        return [step]
    night = nights.moment(passed[0])
    ready = max(ready, nights.moment(passed[0] - 1) + 1)
    until = min(until, nights.moment(passed[0] + 1))
    runs = links.empty_runs(step.link)
    stations = [int(links.origin[step.link]), *empty.destination[runs].tolist()]
    for station, before in zip(stations, accumulate(empty.seconds[runs].tolist(), initial=0), strict=True):
        stand = nights.stand(station, passed[0])
        if room[stand] >= 1 and ready + before <= night < until - (seconds - before):
            room[stand] -= 1
            there = Step(ready, link=links.within(stations[0], station, before))
            # It leaves as late as it may, on a whole minute if there is one.
            leaves = until - (seconds - before) if until < nights.moment(passed[0] + 1) else night + 60
            onward = Step(max(leaves // 60 * 60, night + 1), link=links.within(station, stations[-1], seconds - before))
            return [each for each in (there, onward) if links.moves[each.link]] or [step]
    return [step]
