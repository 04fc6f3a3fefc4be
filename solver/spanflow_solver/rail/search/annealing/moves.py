"""The moves of the annealing: units swap their successors or whole stretches, fill an empty place, or give some up."""

import math

from spanflow_solver.core.counters import WORK, Outcome, has_work, random_below
from spanflow_solver.kernels.compiler import kernel, step
from spanflow_solver.rail.instance.primitives import ANYWHERE, END, FINISH, START, VISIT
from spanflow_solver.rail.search.annealing.energy import (
    count_place,
    count_turn,
    overuse,
    stretch_start,
    swap_way,
    turn_start,
)
from spanflow_solver.rail.search.annealing.records import (
    COST,
    FORBIDDEN,
    MOST_CHANGES,
    NO_PLACE,
    NONE,
    OVERUSE,
    PENALTY,
    WALKED,
    WITH_NIGHTS,
    WITHOUT_NIGHTS,
    Index,
    World,
)
from spanflow_solver.rail.search.annealing.ways import connect
from spanflow_solver.rail.timetable import HOUR
from spanflow_solver.solution import Array

PROPOSAL_WORK = 40
TRIAL_WORK = 400  # of a move that is made before it can be judged
WALK_WORK = 2  # for each place of a stretch that is looked at
MOST_DROPPED = 3
MOST_SWAPPED = MOST_CHANGES // 2 - 1  # places of each unit
VALID = 1e-6  # what the tally's violations may add up to by rounding alone

# In percent: how the first place of a move is drawn, what kind of move it is, and where its new successor is sought.
HOT = 40
REMOVAL, NEW_WAY, BY_GROUP, STRETCHES, THREE_WAY = 6, 4, 20, 40, 25
ANY_VISIT, ANY_END, NEAR_STATION = 12, 3, 25


@step
def _chance(counters: Array, percent: int) -> bool:
    return random_below(counters, 100) < percent


@step
def _few(counters: Array, bits: int) -> int:
    """A number below 2^bits, and more likely a small one."""
    return random_below(counters, 2 << random_below(counters, bits))


@step
def _draw_successor(world: World, index: Index, start: int, counters: Array) -> int:
    """A place that begins soon after this one is ready, mostly at its station. NONE if there is none."""
    place = world.places[start]
    stations = len(index.near)
    roll = random_below(counters, 100)
    group = place.destination
    bits = 6
    if roll < ANY_VISIT + ANY_END:
        group = stations + (roll >= ANY_VISIT)
        bits = 9
    elif group == ANYWHERE:
        group = random_below(counters, stations)
    elif roll < ANY_VISIT + ANY_END + NEAR_STATION:
        group = index.near[group, _few(counters, 5) % index.near.shape[1]]
    low = first = index.first[group]
    high = stop = index.first[group + 1]
    if first == stop:
        return NONE
    ready = place.ready if world.settings[0].is_dated else place.ready % world.settings[0].cycle
    while low < high:
        middle = (low + high) // 2
        if index.start[middle] < ready:
            low = middle + 1
        else:
            high = middle
    return int(index.place[first + (low - first + _few(counters, bits)) % (stop - first)])


@step
def _draw_by_group(world: World, start: int, counters: Array) -> int:
    """A place to which a turn would be forced, earn a discount by itself, or add to a group. NONE if there is none."""
    activity = world.activities[world.places[start].activity]
    count = activity.stop_member - activity.first_member
    offset = random_below(counters, max(count, 1))
    for entry in range(count):
        member = world.members[activity.first_member + (offset + entry) % count]
        group = world.groups[member.group]
        onward = world.activities[member.onward]
        is_promising = group.kind != FORBIDDEN and (group.started > 0 or group.stop - group.first == 1)
        if is_promising and member.made < member.units and onward.first < onward.stop:
            found = onward.first + random_below(counters, onward.stop - onward.first)
            before = world.places[found].previous
            # A unit that visits first swaps that visit too, or keeps it.
            if _is_filled(world, found) and world.places[before].kind == VISIT and _chance(counters, 50):
                return int(before)
            return int(found)
    return NONE


@step
def _is_filled(world: World, place: int) -> bool:
    return bool(world.places[place].next != NONE or END <= world.places[place].kind <= FINISH)


@step
def _put(world: World, count: int, place: int, successor: int, fleet: int) -> int:
    change = world.move[count]
    change.place = place
    change.next = successor
    change.fleet = fleet
    change.via = NONE
    return count + 1


@step
def _propose_swap(world: World, index: Index, start: int, successor: int, counters: Array) -> int:
    fleet = world.places[start].fleet
    other = world.places[successor].previous
    count = _put(world, 0, start, successor, fleet)
    if _chance(counters, THREE_WAY):
        third = _draw_successor(world, index, other, counters)
        if third == NONE or not _is_filled(world, third):
            return 0
        count = _put(world, count, other, third, fleet)
        if world.places[third].previous in (start, other) or world.places[world.places[third].previous].fleet != fleet:
            return 0
        other = world.places[third].previous
    return _put(world, count, other, world.places[start].next, fleet)


@step
def _can_pass(world: World, last: int, first: int) -> bool:
    """Whether the stretch after `first`, which ends at `last` so far, can take one more place."""
    later = world.places[last].next
    return bool(later != first and not END <= world.places[later].kind <= FINISH)


@step
def _busy(world: World, place: int) -> int:
    return int(world.places[place].ready - world.places[place].start)


@step
def _propose_stretches(world: World, start: int, successor: int, counters: Array) -> int:
    """Two units swap what they do, from now until both are free again. They may be of different fleets."""
    places = world.places
    other = places[successor].previous
    if not _can_pass(world, other, NONE) or other == successor:
        return 0
    # Each stretch has its last place, its count of places, and the time from `start` until it is over.
    wait = places[successor].start - places[start].ready
    theirs, their_count = successor, 1
    their_end = (wait if world.settings[0].is_dated else wait % world.settings[0].cycle) + _busy(world, successor)
    ours, our_count, our_end = start, 0, 0
    wanted = _few(counters, 3) + 1
    while our_count < MOST_SWAPPED and their_count < MOST_SWAPPED:
        if our_end + places[ours].gap < their_end + HOUR * _chance(counters, 30) and _can_pass(world, ours, start):
            our_end += places[ours].gap + _busy(world, places[ours].next)
            ours, our_count = places[ours].next, our_count + 1
        elif (their_end + places[theirs].gap < our_end or their_count < wanted) and _can_pass(world, theirs, other):
            their_end += places[theirs].gap + _busy(world, places[theirs].next)
            theirs, their_count = places[theirs].next, their_count + 1
        else:
            break
    fleet, their_fleet = places[start].fleet, places[other].fleet
    if start == theirs or (our_count > 0 and ours in (other, theirs)):
        return 0
    count = _put(world, 0, start, successor, fleet)
    count = _put(world, count, theirs, places[ours].next, fleet)
    count = _put(world, count, other, places[start].next if our_count else places[theirs].next, their_fleet)
    if our_count:
        count = _put(world, count, ours, places[theirs].next, their_fleet)
    if fleet != their_fleet:
        for first, length, new in ((successor, their_count, fleet), (places[start].next, our_count, their_fleet)):
            place = first
            for _ in range(length - 1):
                count = _put(world, count, place, places[place].next, new)
                place = places[place].next
    return count


@step
def _propose_detour(world: World, start: int, added: int, counters: Array) -> int:
    """Give up the optional places after `start` that are in the way of the `added` one; if that is NONE, a few."""
    place = world.places[start]
    settings = world.settings[0]
    most = 1 + random_below(counters, MOST_DROPPED) if added == NONE else MOST_DROPPED
    reach = math.inf
    if added != NONE:
        wait = world.places[added].start - place.ready
        reach = (wait if settings.is_dated else wait % settings.cycle) + _busy(world, added)
        reach += 3 * HOUR * _chance(counters, 20)
    count = 0
    later = place.next
    time = place.gap
    while (
        count < most and later != start and world.places[later].is_optional + settings.drops_runs > 1 and time < reach
    ):
        count = _put(world, count, later, NONE, place.fleet)
        time += _busy(world, later) + world.places[later].gap
        later = world.places[later].next
    if added == NONE:
        return _put(world, count, start, later, place.fleet) if count else 0
    return _put(world, _put(world, count, start, added, place.fleet), added, later, place.fleet)


@step
def _last_before(world: World, empty: int, later: int) -> int:
    """Going back from a later place, the first after which its unit is free when the empty place starts."""
    wait = world.places[later].start - world.places[empty].start
    wait = wait if world.settings[0].is_dated else wait % world.settings[0].cycle
    for _ in range(MOST_CHANGES):
        later = world.places[later].previous
        wait -= world.places[later].gap
        if wait <= 0 or world.places[later].kind == START:
            break
        wait -= _busy(world, later)
    return later


@step
def _propose(world: World, index: Index, start: int, counters: Array) -> int:
    """Write the places and new successors of a move, and return how many. 0 if the draw came to nothing."""
    place = world.places[start]
    is_empty = place.next == NONE
    if is_empty and END <= place.kind <= FINISH:
        return 0
    if not is_empty and world.settings[0].nights > 0 and place.destination != ANYWHERE and _chance(counters, NEW_WAY):
        _put(world, 0, start, place.next, place.fleet)
        if _chance(counters, 50):
            world.move[0].via = world.yards[place.destination, _few(counters, 4) % world.yards.shape[1]]
        return 1
    successor = NO_PLACE
    is_removal = not is_empty and _chance(counters, REMOVAL)
    if not is_removal:
        is_by_group = len(world.members) > 0 and not is_empty and _chance(counters, BY_GROUP)
        successor = (
            _draw_by_group(world, start, counters) if is_by_group else _draw_successor(world, index, start, counters)
        )
        if successor in (NONE, place.next) or (is_empty and not _is_filled(world, successor)):
            return 0
    if is_empty:
        start, successor = _last_before(world, start, successor), start
    if is_removal or not _is_filled(world, successor):
        return _propose_detour(world, start, successor, counters)
    if world.places[world.places[successor].previous].fleet != place.fleet or _chance(counters, STRETCHES):
        return _propose_stretches(world, start, successor, counters)
    return _propose_swap(world, index, start, successor, counters)


@step
def _overuse_of_move(world: World, count: int) -> float:
    """Of the stretches in which the move's places lie, each once."""
    total = 0.0
    for entry in range(count if len(world.per_second) else 0):
        first = NONE
        if world.places[world.move[entry].place].next != NONE:
            first = stretch_start(world, world.move[entry].place)
        for earlier in range(entry):
            first = NONE if world.seen[earlier] == first else first
        world.seen[entry] = first
        total += 0.0 if first == NONE else overuse(world, first)
    world.seen[:count] = 0
    return total


@step
def _count_move(world: World, count: int, more: int) -> None:
    """Add the move's places to the tally as they are, or with -1 take them out."""
    for entry in range(count):
        count_place(world, world.move[entry].place, more)
    for entry in range(count if len(world.members) else 0):
        place = world.move[entry].place
        start = NONE if world.places[place].next == NONE else turn_start(world, place)
        if start != NONE:
            count_turn(world, start, more)


@step
def _try(world: World, count: int, allowance: float, is_hot: bool) -> bool:
    """Make the move if it raises the energy by no more than `allowance`. Returns whether it had to be tried out.

    Unless it starts at a place that `is_hot`, it is taken to mend nothing.
    """
    settings = world.settings[0]
    tally = world.tally
    rise = -min(count, 4) * settings.most_gain
    vehicles = 0
    for entry in range(count):
        if not connect(world, entry, WITHOUT_NIGHTS):
            return False
        place = world.places[world.move[entry].place]
        vehicles += world.move[entry].vehicles - place.vehicles
        rise += (
            world.move[entry].cost - place.cost - world.activities[place.activity].cancel_cost * (place.next == NONE)
        )
    if vehicles > 0 and settings.holds_vehicles:
        return False
    if rise - is_hot * settings.weight * (tally[PENALTY] + settings.overuse_weight * tally[OVERUSE]) > allowance:
        return False
    cost, penalty = tally[COST], tally[PENALTY]
    overused = _overuse_of_move(world, count)
    if rise - settings.weight * (is_hot * penalty + settings.overuse_weight * overused) > allowance:
        return True
    is_possible = True
    for phase in range(4):  # out, in with the move, and if that is turned down, out and in without it
        _count_move(world, count, 2 * (phase % 2) - 1)
        for entry in range(count if phase == 0 and settings.nights else 0):
            is_possible = is_possible and connect(world, entry, WITH_NIGHTS)
        for entry in range(count if phase % 2 == 0 and is_possible else 0):
            swap_way(world, entry)
        if phase == 1 and not is_possible:
            break
        rise = tally[COST] - cost + settings.weight * (tally[PENALTY] - penalty - settings.overuse_weight * overused)
        if phase == 1 and rise <= allowance:
            now = _overuse_of_move(world, count)
            if rise + settings.weight * settings.overuse_weight * now <= allowance:
                tally[OVERUSE] += now - overused
                return True
    tally[COST], tally[PENALTY] = cost, penalty
    return True


@kernel
def anneal(world: World, index: Index, counters: Array) -> Outcome:
    """Try random moves by Metropolis's rule until the slice is spent. The plan stays whole, and its tally true."""
    settings = world.settings[0]
    while has_work(counters):
        if settings.stops_when_valid and world.tally[PENALTY] + world.tally[OVERUSE] < VALID:
            return Outcome.DONE
        counters[WORK] += PROPOSAL_WORK
        is_hot = len(index.hot) > 0 and _chance(counters, HOT)
        start = (
            index.hot[random_below(counters, len(index.hot))] if is_hot else random_below(counters, len(world.places))
        )
        count = _propose(world, index, start, counters)
        if count > 0:
            allowance = -settings.temperature * math.log((1 + random_below(counters, 2**30)) / 2**30)
            counters[WORK] += TRIAL_WORK * _try(world, count, allowance, is_hot) + int(WALK_WORK * world.tally[WALKED])
            world.tally[WALKED] = 0
    return Outcome.PAUSED
