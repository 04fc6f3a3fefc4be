"""The moves of the annealing: units swap their successors, take on an empty place, or give some up."""

import math

from spanflow_solver.core.counters import WORK, Outcome, has_work, random_below
from spanflow_solver.kernels.compiler import kernel, routine, step
from spanflow_solver.rail.model.stock.activities import ANYWHERE, END, FINISH, RUN
from spanflow_solver.rail.search.stock.annealing.energy import (
    connect,
    count_turn,
    days_later,
    exchange,
    run_after,
    stretch_start,
    turn_start,
    wear,
)
from spanflow_solver.rail.search.stock.annealing.records import BREACH, COST, MOST_CHANGES, NONE, WEAR, Index, World
from spanflow_solver.rail.timetable import HOUR
from spanflow_solver.solution import Array

PROPOSAL_WORK = 40
TRIAL_WORK = 400  # of a move that is made before it can be judged
MOST_DROPPED = MOST_CHANGES - 2
# In percent: how the first place of a move is drawn, what kind of move it is, and where its new successor is sought.
HOT = 40
REMOVAL, BY_RULE, THREE_WAY = 6, 20, 25
ANY_VISIT, ANY_END, NEAR_STATION = 12, 3, 25


@step
def _chance(counters: Array, percent: int) -> bool:
    return random_below(counters, 100) < percent


@step
def _few(counters: Array, bits: int) -> int:
    """A number below 2^bits, and more likely a small one."""
    return random_below(counters, 2 << random_below(counters, bits))


@routine
def _draw_successor(world: World, index: Index, start: int, counters: Array) -> int:
    """A place that begins soon after this one is ready, mostly at its station. NONE if there is none."""
    place = world.places[start]
    stations = len(world.near)
    roll = random_below(counters, 100)
    group = place.destination
    bits = 6
    if roll < ANY_VISIT + ANY_END:
        group = stations + (roll >= ANY_VISIT)
        bits = 9
    elif group == ANYWHERE:
        group = random_below(counters, stations)
    elif roll < ANY_VISIT + ANY_END + NEAR_STATION:
        group = world.near[group, _few(counters, 5) % world.near.shape[1]]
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
def _has_places(world: World, activity: int) -> bool:
    """A run that is cancelled may have none."""
    return bool(activity != NONE and world.activities[activity].first < world.activities[activity].stop)


@routine
def _draw_by_rule(world: World, start: int, counters: Array) -> int:
    """A place of what a turn rule names, or of the train that follows on another day. NONE if there is none."""
    place = world.places[start]
    activity = world.activities[place.activity]
    rules = activity.stop_rule - activity.first_rule
    if rules > 0 and (not activity.is_charged or _chance(counters, 50)):
        onward = world.turn_rules[activity.first_rule + random_below(counters, rules)].onward
    elif place.kind == RUN:
        other = world.run_on[activity.train, random_below(counters, world.run_on.shape[1])]
        if not _has_places(world, other):
            return NONE
        onward = world.places[world.activities[other].first].onward
        if onward != NONE and world.activities[onward].train != NONE:
            onward = run_after(world, world.activities[onward].train, activity.day + days_later(world, other, onward))
    else:
        return NONE
    if not _has_places(world, onward):
        return NONE
    found = world.activities[onward].first
    found += random_below(counters, world.activities[onward].stop - found)
    # The units may first have to stand through a night, or visit, and then it is those places that they swap.
    while world.places[place.next].kind > FINISH and world.places[found].previous != NONE and _chance(counters, 80):
        if world.places[world.places[found].previous].kind <= FINISH or not _is_filled(world, found):
            break
        found = world.places[found].previous
    return int(found)


@step
def _is_filled(world: World, place: int) -> bool:
    return bool(world.places[place].next != NONE or END <= world.places[place].kind <= FINISH)


@step
def _put(world: World, count: int, place: int, successor: int) -> int:
    world.move[count].place = place
    world.move[count].next = successor
    return count + 1


@routine
def _propose_swap(world: World, index: Index, start: int, successor: int, counters: Array) -> int:
    other = world.places[successor].previous
    if other == start:
        return 0
    count = _put(world, 0, start, successor)
    if _chance(counters, THREE_WAY):
        third = _draw_successor(world, index, other, counters)
        if third == NONE or not _is_filled(world, third):
            return 0
        if world.places[third].previous in (start, other):
            return 0
        count = _put(world, count, other, third)
        other = world.places[third].previous
    return _put(world, count, other, world.places[start].next)


@routine
def _propose_detour(world: World, start: int, added: int, counters: Array) -> int:
    """Give up the optional places after `start` that are in the way of the `added` one; if that is NONE, a few."""
    place = world.places[start]
    settings = world.settings[0]
    most = 1 + random_below(counters, MOST_DROPPED) if added == NONE else MOST_DROPPED
    reach = math.inf
    if added != NONE:
        new = world.places[added]
        if not world.may_take[new.activity, place.fleet]:
            return 0
        new.fleet = place.fleet
        wait = new.start - place.ready
        reach = (wait if settings.is_dated else wait % settings.cycle) + new.ready - new.start
        reach += 3 * HOUR * _chance(counters, 20)
    count = 0
    later = place.next
    time = place.gap
    while count < most and later != start and world.places[later].is_optional and time < reach:
        count = _put(world, count, later, NONE)
        time += world.places[later].ready - world.places[later].start + world.places[later].gap
        later = world.places[later].next
    if added == NONE:
        return _put(world, count, start, later) if count else 0
    return _put(world, _put(world, count, start, added), added, later)


@routine
def _propose(world: World, index: Index, counters: Array) -> int:
    """Write the places and new successors of a move, and return how many. 0 if the draw came to nothing."""
    start = random_below(counters, len(world.places))
    if len(index.hot) and _chance(counters, HOT):
        start = index.hot[random_below(counters, len(index.hot))]
    if world.places[start].next == NONE:
        return 0
    if _chance(counters, REMOVAL):
        return _propose_detour(world, start, NONE, counters)
    if world.settings[0].has_turns and _chance(counters, BY_RULE):
        successor = _draw_by_rule(world, start, counters)
    else:
        successor = _draw_successor(world, index, start, counters)
    if successor == NONE:
        return 0
    if _is_filled(world, successor):
        return _propose_swap(world, index, start, successor, counters)
    return _propose_detour(world, start, successor, counters)


@routine
def _wear_of_move(world: World, count: int) -> float:
    """Of the stretches in which the move's places lie, each once."""
    total = 0.0
    for entry in range(count):
        place = world.places[world.move[entry].place]
        first = NONE
        if place.next != NONE and world.fleets[place.fleet].is_limited:
            first = stretch_start(world, world.move[entry].place)
        for earlier in range(entry):
            first = NONE if world.seen[earlier] == first else first
        world.seen[entry] = first
        total += 0.0 if first == NONE else wear(world, first)
    world.seen[:count] = 0
    return total


@routine
def _flip(world: World, count: int) -> None:
    """Make the move, or undo it."""
    for sign in range(-1, 2, 2):
        for entry in range(count * world.settings[0].has_turns):
            place = world.move[entry].place
            start = NONE if world.places[place].next == NONE else turn_start(world, place)
            if start != NONE:
                count_turn(world, start, sign)
        if sign < 0:
            for entry in range(count):
                exchange(world, entry)


@routine
def _try(world: World, count: int, allowance: float) -> bool:
    """Make the move if it raises the energy by no more than `allowance`. Returns whether it had to be tried out."""
    settings = world.settings[0]
    tally = world.tally
    rise = 0.0
    for entry in range(count):
        if not connect(world, entry):
            return False
        rise += world.move[entry].cost - world.places[world.move[entry].place].cost
    rise -= count * settings.most_gain + settings.weight * min(tally[BREACH], count)
    if rise - settings.weight * tally[WEAR] > allowance:
        return False
    worn = _wear_of_move(world, count)
    if rise - settings.weight * worn > allowance:
        return True
    cost = tally[COST]
    breach = tally[BREACH]
    _flip(world, count)
    rise = tally[COST] - cost + settings.weight * (tally[BREACH] - breach - worn)
    now_worn = _wear_of_move(world, count) if rise <= allowance else 0.0
    if rise + settings.weight * now_worn <= allowance:
        tally[WEAR] = max(tally[WEAR] + now_worn - worn, 0.0)
    else:
        _flip(world, count)
        tally[COST] = cost
    return True


@kernel
def anneal(world: World, index: Index, counters: Array) -> Outcome:
    """Try random moves by Metropolis's rule until the slice is spent. The plan stays whole, and its tally true."""
    while has_work(counters):
        counters[WORK] += PROPOSAL_WORK
        count = _propose(world, index, counters)
        if count > 0:
            allowance = -world.settings[0].temperature * math.log((1 + random_below(counters, 2**30)) / 2**30)
            counters[WORK] += TRIAL_WORK * _try(world, count, allowance)
    return Outcome.PAUSED
