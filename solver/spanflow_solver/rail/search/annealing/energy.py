"""What a plan costs and violates, kept up to date as successors change. It guides the search, and proves nothing."""

import math

from spanflow_solver.kernels.compiler import kernel, step
from spanflow_solver.rail.instance.primitives import ANY_FLEET, END, FINISH, NO_ROW, RUN, SLACK, START, VISIT
from spanflow_solver.rail.search.annealing.records import (
    ADD,
    COST,
    DISCOUNT,
    FORBIDDEN,
    NONE,
    OVERUSE,
    PENALTY,
    WALKED,
    WITH_NIGHTS,
    World,
)
from spanflow_solver.rail.search.annealing.ways import connect, next_night, price_of_stay, stand
from spanflow_solver.rail.timetable import DAY
from spanflow_solver.solution import Array

LEAST_OVERUSE = 0.1  # what any stretch over a limit counts as, beside its share of that limit
OVERUSE_SCALE = 4  # so that a quarter of a limit weighs as much as a unit too many
LEAST_MISFIT = 0.5  # likewise for a formation that misses a measure


@step
def _count_in_rows(world: World, activity: int, fleet: int, more: int) -> None:
    for capacity in range(len(world.row_of)):
        number = world.row_of[capacity, activity, fleet]
        if number != NO_ROW:
            row = world.rows[number]
            world.tally[PENALTY] += row.weight * (max(row.taken + more - row.most, 0) - max(row.taken - row.most, 0))
            row.taken += more


@step
def _count_stay(world: World, station: int, since: int, until: int, fleet: int, more: int) -> None:
    for night in range(next_night(world, since), min(until, world.settings[0].last_night), DAY):
        _count_in_rows(world, stand(world, station, night), fleet, more)
        world.tally[COST] += more * world.cost[stand(world, station, night), fleet]


@step
def count_units(world: World, number: int, fleet: int, more: int) -> None:
    """Add units to an activity, and judge its formation anew."""
    activity = world.activities[number]
    world.tally[COST] -= activity.cancel_cost * (activity.units == 0)
    activity.units += more
    world.units[number, fleet] += more
    world.tally[COST] += activity.cancel_cost * (activity.units == 0)
    misfit = 0.0
    if activity.units > 0 or not activity.may_cancel:
        misfit = max(activity.least - activity.units, activity.units - activity.most, 0)
        for measure in range(world.size.shape[1] if activity.trip != NONE else 0):
            amount = 0.0
            for each in range(len(world.size)):
                amount += world.units[number, each] * world.size[each, measure]
            lower = world.lower[activity.trip, measure]
            upper = world.upper[activity.trip, measure]
            if amount < lower or amount > upper + SLACK:
                misfit += LEAST_MISFIT + (1 - amount / lower if amount < lower else 1 - upper / amount)
    world.tally[PENALTY] += activity.weight * (misfit - activity.misfit)
    activity.misfit = misfit


@step
def count_place(world: World, number: int, more: int) -> None:
    """Add a filled place and its way to the tally, or with -1 take them out."""
    place = world.places[number]
    if place.next == NONE:
        return
    other = world.places[place.next]
    settings = world.settings[0]
    other.previous = number
    world.tally[COST] += more * place.cost
    count_units(world, place.activity, place.fleet, more)
    _count_in_rows(world, place.activity, place.fleet, more)
    if place.vehicles:
        _count_in_rows(world, world.row_of.shape[1] - 1, place.fleet, more * place.vehicles)
    if END <= other.kind <= FINISH:
        _count_in_rows(world, other.activity, place.fleet, more)
    if settings.nights > 0 and place.link != NONE:
        turned = min(place.ready, settings.cycle) if other.kind == FINISH else place.ready
        _count_stay(world, place.destination, place.arrival, turned, place.fleet, more)
        _count_stay(world, world.links[place.link].destination, place.ready, place.ready + place.gap, place.fleet, more)
        if other.kind == END:
            _count_stay(world, other.origin, other.start, settings.cycle, place.fleet, more)


@step
def revalue(world: World, number: int) -> None:
    """Bring a group's value up to date. Until the end of a round, a part of a group earns a part of its saving."""
    group = world.groups[number]
    size = group.stop - group.first
    member = world.members[world.grouped[group.first]]
    if group.kind != DISCOUNT:
        value = float(member.made if group.kind == FORBIDDEN else max(member.units - member.made, 0))
        world.tally[PENALTY] += group.weight * (value - group.value)
        group.value = value
        return
    times = float(member.made // member.units) if size == 1 else 0.0
    level = 1
    while size > 1:
        made = 0
        for entry in range(group.first, group.stop):
            member = world.members[world.grouped[entry]]
            made += member.made >= level * member.units
        if level == 1:
            group.started = made
        if made < 2:
            break
        times += 1.0 if made == size else (1 - world.settings[0].sharpness) * ((made - 1) / (size - 1)) ** 2
        level += 1
    gain = times * group.saving - group.value
    group.value += gain
    if group.pool != NONE:
        pool = world.pools[group.pool]
        pool.earned += gain
        gain = min(pool.earned, pool.room) - min(pool.earned - gain, pool.room)
    world.tally[COST] -= gain


@step
def count_turn(world: World, start: int, more: int) -> None:
    """Add the turn from a run or a vehicle to its groups, or with -1 take it out. Does neither twice."""
    place = world.places[start]
    if (place.onward == NONE) != (more > 0):
        return
    onward = place.onward
    if more > 0:
        later = world.places[place.next]
        while later.kind == VISIT:
            later = world.places[later.next]
        onward = later.activity
    place.onward = onward if more > 0 else NONE
    low = world.activities[place.activity].first_member
    high = stop = world.activities[place.activity].stop_member
    while low < high:
        middle = (low + high) // 2
        if world.members[middle].onward < onward:
            low = middle + 1
        else:
            high = middle
    while low < stop and world.members[low].onward == onward:
        member = world.members[low]
        if member.fleet in (ANY_FLEET, place.fleet):
            member.made += more
            revalue(world, member.group)
        low += 1


@step
def turn_start(world: World, place: int) -> int:
    """The run or vehicle whose turn a place lies in. NONE in a rotation without runs."""
    earlier = place
    while world.places[earlier].kind == VISIT:
        earlier = world.places[earlier].previous
        if earlier == place:
            return NONE
    return earlier


@step
def stretch_start(world: World, place: int) -> int:
    """The last visit or vehicle up to a place. In a rotation without one, its lowest place."""
    earlier = lowest = place
    while world.places[earlier].kind == RUN:
        earlier = world.places[earlier].previous
        if earlier == place:
            return lowest
        lowest = min(lowest, earlier)
        world.tally[WALKED] += 1
    return earlier


@step
def _level(world: World, first: int, resource: int) -> float:
    """How much of a resource the stretch from a `stretch_start` uses. It is negative if the stretch never ends."""
    place = world.places[first]
    use = world.use[place.activity, resource]
    seconds = 0
    while True:
        later = world.places[place.next]
        if place.link != NONE:
            use += world.link_use[place.link, resource]
        if place.late_link != NONE:
            use += world.link_use[place.late_link, resource]
        if later.kind == FINISH:  # time counts up to the last leg
            moves = place.link != NONE and world.links[place.link].moves
            if place.kind == START and not moves:
                return 0.0
            seconds += world.links[place.link].seconds if moves else place.arrival - place.ready
            break
        if later.kind == VISIT and place.kind == START:  # a vehicle may be overdue for its first visit
            return 0.0
        seconds += place.gap
        if later.kind != RUN:
            use += world.use[later.activity, resource]
            break
        if place.next == first:
            return float(-1 - use - world.per_second[resource] * seconds)
        use += world.use[later.activity, resource]
        seconds += later.ready - later.start
        place = later
    return float(use + world.per_second[resource] * seconds)


@step
def overuse(world: World, first: int) -> float:
    """By how much the stretch from a `stretch_start` to the next visit passes its limits, as shares of those."""
    total = 0.0
    for resource in range(len(world.per_second)):
        limit = world.limits[world.places[first].fleet, resource]
        if limit < math.inf:
            level = _level(world, first, resource)
            excess = -level if level < 0 else level - SLACK - limit
            if excess > 0:
                total += LEAST_OVERUSE + OVERUSE_SCALE * excess / (limit + 1)
    return total


@kernel
def count_all(world: World, successor: Array, via: Array) -> bool:
    """Give each place of an empty plan its `successor`, `via` a station if one is given. False if there is no way."""
    for number in range(len(world.activities)):
        world.tally[COST] += world.activities[number].cancel_cost
        count_units(world, number, 0, 0)
    change = world.move[0]
    for number in range(len(successor)):
        place = world.places[number]
        change.place = number
        change.next = successor[number]
        change.fleet = place.fleet
        change.via = via[number]
        if not connect(world, 0, WITH_NIGHTS):
            return False
        swap_way(world, 0)
        count_place(world, number, ADD)
    for number in range(len(successor)):
        if world.places[number].kind <= START and world.places[number].next != NONE:
            count_turn(world, number, ADD)
    return True


@step
def swap_way(world: World, index: int) -> None:
    """Swap entry `index` of the move with what its place has now, so that doing it again undoes it."""
    change = world.move[index]
    place = world.places[change.place]
    place.next, change.next = change.next, place.next
    place.fleet, change.fleet = change.fleet, place.fleet
    place.link, change.link = change.link, place.link
    place.late_link, change.late_link = change.late_link, place.late_link
    place.gap, change.gap = change.gap, place.gap
    place.vehicles, change.vehicles = change.vehicles, place.vehicles
    place.cost, change.cost = change.cost, place.cost


@kernel
def survey(world: World, is_hot: Array) -> None:
    """Value all groups and set the tally's overuse afresh. Marks in `is_hot` the places that violate something."""
    for number in range(len(world.groups)):
        revalue(world, number)
    world.tally[OVERUSE] = 0.0
    is_hot[:] = False
    for sweep in range(2 if len(world.per_second) else 0):  # what the first leaves goes round without a visit
        for first in range(len(world.places)):
            place = world.places[first]
            if place.next == NONE or (place.kind == RUN) != (sweep == 1) or world.seen[first]:
                continue
            excess = overuse(world, first)
            world.tally[OVERUSE] += excess
            number = first
            while not world.seen[number] and (number == first or world.places[number].kind == RUN):
                world.seen[number] = 1
                is_hot[number] = excess > 0
                number = world.places[number].next
    world.seen[:] = 0
    for number in range(len(world.places)):
        place = world.places[number]
        activity = world.activities[place.activity]
        is_hot[number] |= activity.misfit > 0
        if place.next == NONE:
            continue
        for entry in range(activity.first_member, activity.stop_member):
            group = world.groups[world.members[entry].group]
            is_hot[number] |= group.kind != DISCOUNT and group.value > 0
        for capacity in range(len(world.row_of)):
            row = world.row_of[capacity, place.activity, place.fleet]
            is_hot[number] |= row != NO_ROW and world.rows[row].taken > world.rows[row].most
            row = world.row_of[capacity, world.row_of.shape[1] - 1, place.fleet]
            is_hot[number] |= row != NO_ROW and world.rows[row].taken > world.rows[row].most
        if world.settings[0].nights > 0 and place.link != NONE:
            station = world.links[place.link].destination
            is_hot[number] |= price_of_stay(world, station, place.arrival, place.ready + place.gap, place.fleet, 0) > 0
        if is_hot[number] and place.kind != START:
            world.seen[place.previous] = 1
    for number in range(len(world.places)):
        is_hot[number] |= world.seen[number] > 0
    world.seen[:] = 0
