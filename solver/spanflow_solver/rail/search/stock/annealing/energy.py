"""What a plan costs and breaks, kept up to date as successors change. These mirror the rules, and prove nothing."""

import numpy as np

from spanflow_solver.kernels.compiler import kernel, routine, step
from spanflow_solver.rail.model.stock.activities import ANYWHERE, END, FINISH, RUN, SLACK, STAND, START, VISIT
from spanflow_solver.rail.search.stock.annealing.records import (
    BREACH,
    COST,
    FORBIDDEN,
    FORCED,
    KEPT,
    NONE,
    WEAR,
    World,
)
from spanflow_solver.rail.timetable import DAY
from spanflow_solver.solution import Array

LEAST_WEAR = 0.02  # what any stretch over a limit counts as, beside its share of that limit


@step
def _next_night(world: World, since: int) -> int:
    return int(since + (world.settings[0].night - since) % DAY)


@routine
def connect(world: World, index: int) -> bool:
    """Fill in entry `index` of the move with the cheapest link to its successor. False if there is none.

    A unit stands through a night only in a place, so the link's last run must be under way in each night between.
    """
    change = world.move[index]
    settings = world.settings[0]
    change.link = NONE
    change.gap = change.vehicles = 0
    change.cost = 0.0
    if change.next == NONE:
        return True
    one = world.places[change.place]
    other = world.places[change.next]
    if not (world.may_take[other.activity, one.fleet] if END <= other.kind <= FINISH else other.fleet == one.fleet):
        return False
    fleet = world.fleets[one.fleet]
    night = _next_night(world, one.ready)
    own_cost = one.own_cost + fleet.km_cost * one.km * (one.kind == RUN)
    if other.kind == FINISH:
        change.cost = own_cost
        return bool(one.destination == ANYWHERE or night >= min(settings.horizon, settings.last_night))
    pair = (other.origin if one.destination == ANYWHERE else one.destination) * len(world.near) + other.origin
    for number in range(world.first_link[pair], world.first_link[pair + 1]):
        link = world.links[number]
        spare = other.start - one.ready - link.seconds
        gap = link.seconds + (spare if settings.is_dated else spare % settings.cycle)
        is_out_of_order = gap == 0 and 0 < other.order <= one.order
        if settings.is_dated and (spare < 0 or is_out_of_order):
            continue
        gap += settings.cycle * is_out_of_order
        arrival = one.ready + link.seconds
        stands_before = night < min(one.ready + link.last_start, settings.last_night)
        if stands_before or _next_night(world, arrival) < min(one.ready + gap, settings.last_night):
            continue
        vehicles = 0 if settings.is_dated else (one.ready + gap) // settings.cycle - one.start // settings.cycle
        cost = own_cost + link.cost + fleet.km_cost * link.km + fleet.vehicle_cost * vehicles
        if change.link == NONE or cost < change.cost:
            change.link = number
            change.gap = gap
            change.vehicles = vehicles
            change.cost = cost
    return bool(change.link != NONE)


@step
def _count_vehicles(world: World, number: int, more: int) -> None:
    fleet = world.fleets[number]
    settings = world.settings[0]
    world.tally[BREACH] -= max(fleet.vehicles - fleet.max_vehicles, 0) + max(
        settings.vehicles - settings.most_vehicles, 0
    )
    fleet.vehicles += more
    settings.vehicles += more
    world.tally[BREACH] += max(fleet.vehicles - fleet.max_vehicles, 0) + max(
        settings.vehicles - settings.most_vehicles, 0
    )


@step
def _misfit(world: World, number: int) -> int:
    """By how many units an activity has too many or too few."""
    activity = world.activities[number]
    lacking = 0 if activity.units == 0 and activity.may_cancel else activity.least - activity.units
    return int(max(lacking, activity.units - activity.most, 0))


@step
def _count_units(world: World, activity: int, more: int) -> None:
    world.tally[BREACH] -= _misfit(world, activity)
    world.activities[activity].units += more
    world.tally[BREACH] += _misfit(world, activity)


@step
def _stand(world: World, link: int, night: int) -> int:
    """The activity of standing at a link's destination at the moment `night`."""
    settings = world.settings[0]
    return int(settings.first_stand + world.links[link].destination * settings.nights + night // DAY % settings.nights)


@routine
def _count_under_way(world: World, start: int, link: int, more: int) -> None:
    """Add units to the stands at a link's destination, for each night in which it is under way."""
    settings = world.settings[0]
    if link != NONE:
        for night in range(_next_night(world, start), min(start + world.links[link].seconds, settings.last_night), DAY):
            _count_units(world, _stand(world, link, night), more)


@routine
def exchange(world: World, index: int) -> None:
    """Swap entry `index` of the move with what its place has now, so that doing it again undoes it."""
    change = world.move[index]
    place = world.places[change.place]
    if (change.next == NONE) != (place.next == NONE):
        _count_units(world, place.activity, 1 if place.next == NONE else -1)
    if change.link != place.link and world.settings[0].nights > 0:
        _count_under_way(world, place.ready, place.link, -1)
        _count_under_way(world, place.ready, change.link, 1)
    world.tally[COST] += change.cost - place.cost
    if change.vehicles != place.vehicles:
        _count_vehicles(world, place.fleet, change.vehicles - place.vehicles)
    place.next, change.next = change.next, place.next
    place.link, change.link = change.link, place.link
    place.gap, change.gap = change.gap, place.gap
    place.vehicles, change.vehicles = change.vehicles, place.vehicles
    place.cost, change.cost = change.cost, place.cost
    if place.next != NONE:
        world.places[place.next].previous = change.place


@step
def _units_turning(world: World, run: int, onward: int) -> int:
    count = 0
    for place in range(world.activities[run].first, world.activities[run].stop):
        count += world.places[place].onward == onward
    return count


@step
def days_later(world: World, run: int, onward: int) -> int:
    """From a run's day to the first day on which its unit could make the other's train."""
    one = world.places[world.activities[run].first]
    other = world.places[world.activities[onward].first]
    seconds = world.links[world.first_link[one.destination * len(world.near) + other.origin]].seconds
    days = -((other.start - one.ready - seconds) // DAY)
    days += world.activities[onward].day - world.activities[run].day
    return int(max(days, 1) if world.activities[run].train == world.activities[onward].train else days)


@step
def run_after(world: World, train: int, day: int) -> int:
    """A train's run on a day that may lie in the next cycle."""
    days = world.run_on.shape[1]
    return int(NONE if world.settings[0].is_dated and not 0 <= day < days else world.run_on[train, day % days])


@step
def _regular_share(world: World, made: int, days: int) -> float:
    """How much of a regular turn's saving so many of its days earn. Until the end, a part earns something."""
    sharpness = world.settings[0].sharpness
    return float(sharpness * (made == days) + (1 - sharpness) * (max(made - 1, 0) / (days - 1)) ** 2)


@routine
def _bundle_cost(world: World, run: int, onward: int, others: int) -> float:
    """What regularity and coupling cost a unit that turns from run to run, after so many others."""
    settings = world.settings[0]
    one = world.activities[run]
    other = world.activities[onward]
    cost = settings.irregular * one.is_charged + settings.coupling * (one.needed > 1)
    shift = days_later(world, run, onward)
    if run_after(world, other.train, one.day + shift) != onward:
        return float(cost)
    if 1 < one.needed == others + 1 <= other.needed:
        cost -= settings.coupling * one.needed
    if settings.irregular == 0 or not one.is_charged:
        return float(cost)
    days = made = 0
    for day in range(world.run_on.shape[1]):
        start = world.run_on[one.train, day]
        end = run_after(world, other.train, day + shift)
        if start != NONE and end != NONE:
            days += 1
            made += _units_turning(world, start, end) > others
    if days > 1:
        cost -= settings.irregular * days * (_regular_share(world, made + 1, days) - _regular_share(world, made, days))
    return float(cost)


@routine
def count_turn(world: World, start: int, sign: int) -> None:
    """Add the turn from a run or a vehicle to the tally, or with a `sign` of -1 take it out. Does neither twice."""
    place = world.places[start]
    if (place.onward == NONE) != (sign > 0):
        return
    onward = place.onward
    if sign > 0:
        place.moves = 0
        later = place
        while later.next != NONE:
            place.moves |= later.link != NONE and world.links[later.link].moves
            later = world.places[later.next]
            place.moves |= later.kind == RUN or later.kind == VISIT
            if later.kind <= FINISH:
                break
        onward = later.activity
    place.onward = NONE
    kind = world.places[world.activities[onward].first].kind
    others = _units_turning(world, place.activity, onward)
    is_changed = kind == RUN or (kind == END and place.kind == RUN)
    for entry in range(world.activities[place.activity].first_rule, world.activities[place.activity].stop_rule):
        rule = world.turn_rules[entry]
        if rule.onward == onward:
            is_changed &= not (rule.kind == KEPT and rule.value == place.fleet)
            world.tally[BREACH] += sign * (
                int(rule.kind == FORBIDDEN) - int(rule.kind == FORCED and others < rule.value)
            )
    settings = world.settings[0]
    world.tally[COST] += sign * settings.changed * is_changed
    if place.kind == START and place.moves:
        world.tally[COST] += sign * world.fleets[place.fleet].vehicle_cost
        _count_vehicles(world, place.fleet, sign)
    if place.kind == RUN and kind == RUN and settings.irregular + settings.coupling > 0:
        world.tally[COST] += sign * _bundle_cost(world, place.activity, onward, others)
    place.onward = onward if sign > 0 else NONE


@step
def turn_start(world: World, place: int) -> int:
    """The run or vehicle whose turn a place lies in. NONE in a rotation without runs."""
    earlier = place
    while world.places[earlier].kind > START:
        earlier = world.places[earlier].previous
        if earlier == place:
            return NONE
    return earlier


@step
def stretch_start(world: World, place: int) -> int:
    """The last visit or vehicle up to a place. In a rotation without one, its lowest place."""
    earlier = lowest = place
    while world.places[earlier].kind != VISIT and world.places[earlier].kind != START:
        earlier = world.places[earlier].previous
        if earlier == place:
            return lowest
        lowest = min(lowest, earlier)
    return earlier


@routine
def wear(world: World, first: int) -> float:
    """By what share the stretch from a `stretch_start` to the next visit passes its fleet's limits."""
    place = world.places[first]
    fleet = world.fleets[place.fleet]
    is_from_vehicle = place.kind == START
    km = place.km if is_from_vehicle else 0.0
    seconds = place.seconds if is_from_vehicle else 0.0
    counted = 0.0  # the seconds up to the last leg
    has_run = has_leg = False
    while True:
        number = place.next
        later = world.places[number]
        if place.link != NONE and world.links[place.link].moves:
            km += world.links[place.link].km
            counted = seconds + (world.links[place.link].seconds if later.kind == STAND else place.gap)
            has_leg = True
        seconds += place.gap
        place = later
        if place.kind == VISIT and is_from_vehicle and not has_run:
            return 0.0
        if place.kind == FINISH and not has_leg:
            return 0.0
        if place.kind == RUN or place.kind == END or place.kind == VISIT:
            km += place.km
            counted = seconds + place.seconds + (place.arrival - place.start) * (place.kind == RUN)
            has_run |= place.kind == RUN
            has_leg = True
        if END <= place.kind <= VISIT:
            break
        seconds += place.ready - place.start
        if number == first:
            return float(has_run * (1 + km / (fleet.max_km + 1) + seconds / (fleet.max_seconds + 1)))
    excess = max(km - SLACK - fleet.max_km, 0) / (fleet.max_km + 1)
    excess += max(counted - SLACK - fleet.max_seconds, 0) / (fleet.max_seconds + 1)
    return float(excess + LEAST_WEAR if excess > 0 else 0.0)


@kernel
def connect_all(world: World, successor: Array) -> bool:
    """Give each place of an empty plan its `successor`. False if one cannot be reached."""
    for place in range(len(successor)):
        world.move[0].place = place
        world.move[0].next = successor[place]
        if not connect(world, 0):
            return False
        exchange(world, 0)
    return True


@kernel
def count_turns(world: World, sign: int) -> None:
    """Add all turns to the tally, or take them out. The settings may change only while they are out."""
    for number in range(len(world.places)):
        place = world.places[number]
        if place.kind <= START and place.next != NONE and world.settings[0].has_turns:
            count_turn(world, number, sign)


@kernel
def count_wear(world: World, is_hot: Array) -> None:
    """Set the tally's wear afresh, and mark in `is_hot` the places that break something."""
    world.tally[WEAR] = 0.0
    is_hot[:] = False
    for sweep in range(2):  # stretches from visits and vehicles first; what is left goes round without one
        for first in range(len(world.places)):
            place = world.places[first]
            is_start = place.kind == VISIT or place.kind == START
            if place.next == NONE or not world.fleets[place.fleet].is_limited or is_start == (sweep == 1):
                continue
            if sweep == 1 and world.seen[first]:
                continue
            excess = wear(world, first)
            world.tally[WEAR] += excess
            number = first
            while True:
                world.seen[number] = 1
                is_hot[number] = excess > 0
                number = world.places[number].next
                if number == first or END <= world.places[number].kind <= VISIT:
                    break
    world.seen[:] = 0
    for number in range(len(world.places)):
        place = world.places[number]
        if place.next != NONE and _misfit(world, place.activity) > 0:
            is_hot[place.previous if place.previous != NONE else number] = np.True_
        if place.link != NONE and world.settings[0].nights > 0:
            night = _next_night(world, place.ready)
            if night < min(place.ready + world.links[place.link].seconds, world.settings[0].last_night):
                is_hot[number] |= _misfit(world, _stand(world, place.link, night)) > 0
