"""The cheapest way from one place to the next, and where its unit stands at night."""

import math

from spanflow_solver.kernels.compiler import step
from spanflow_solver.rail.instance.primitives import ANYWHERE, END, FINISH, NO_ROW, RUN, START, VISIT
from spanflow_solver.rail.search.annealing.records import NONE, World
from spanflow_solver.rail.timetable import DAY


@step
def next_night(world: World, since: int) -> int:
    return int(since + (world.settings[0].night - since) % DAY)


@step
def stand(world: World, station: int, night: int) -> int:
    """The activity of standing at a station at the moment `night`."""
    settings = world.settings[0]
    return int(settings.first_stand + station * settings.nights + night // DAY % settings.nights)


@step
def price_of_stay(world: World, station: int, since: int, until: int, fleet: int, more: int) -> float:
    """The weights of the rows that are too full with so many more units there."""
    price = 0.0
    for night in range(next_night(world, since), min(until, world.settings[0].last_night), DAY):
        for capacity in range(len(world.row_of)):
            row = world.row_of[capacity, stand(world, station, night), fleet]
            if row != NO_ROW and world.rows[row].taken + more > world.rows[row].most:
                price += world.rows[row].weight
    return price


@step
def _try_station(world: World, index: int, station: int, middle: int, gap: int, least: float) -> float:
    """Take the way that passes its nights at `middle` if it costs less than `least`, and return the lesser cost.

    That cost includes the penalty for a lack of room. The change gets only the links and their cost.
    """
    change = world.move[index]
    one = world.places[change.place]
    other = world.places[change.next]
    settings = world.settings[0]
    due = one.ready + gap
    night = next_night(world, one.ready)
    after_nights = night + (min(due, settings.last_night) - 1 - night) // DAY * DAY + 1
    there = station * len(world.yards) + middle
    back = middle * len(world.yards) + (middle if other.kind == FINISH else other.origin)
    penalty = -1.0
    for link in range(world.first_link[there], world.first_link[there + 1]):
        goes_on = max(one.ready + world.links[link].seconds, after_nights)
        for late in range(world.first_link[back], world.first_link[back + 1]):
            cost = world.link_cost[link, change.fleet] + world.link_cost[late, change.fleet]
            is_in_time = goes_on + world.links[late].seconds <= due or other.kind == FINISH
            if cost < least and is_in_time and one.ready + world.links[link].last_start <= night:
                if penalty < 0:
                    penalty = settings.weight * price_of_stay(world, middle, one.ready, due, change.fleet, 1)
                if cost + penalty < least:
                    least = cost + penalty
                    change.link = link
                    change.late_link = late
                    change.cost = cost
    return least


@step
def _pass_nights(world: World, index: int, station: int, gap: int) -> bool:
    """Choose where the unit stands: at the change's `via`, at either end of its turn, or else at a yard."""
    change = world.move[index]
    one = world.places[change.place]
    other = world.places[change.next]
    least = math.inf
    for choice in range(3 + world.yards.shape[1] if one.destination != ANYWHERE else 2):
        middle = (change.via, station, other.origin)[choice] if choice < 3 else world.yards[station, choice - 3]
        if middle != NONE and (choice > 0 or one.destination != ANYWHERE):
            least = _try_station(world, index, station, middle, gap, least)
        has_room = least < math.inf and least == change.cost
        if (choice == 0 and least < math.inf) or (choice >= 2 and has_room):
            break
    return least < math.inf


@step
def connect(world: World, index: int, minds_nights: bool) -> bool:
    """Fill in entry `index` of the move with the cheapest way to its successor. False if there is none.

    Unless it `minds_nights`, the way is only a lower bound on the cost.
    """
    change = world.move[index]
    settings = world.settings[0]
    change.link = change.late_link = NONE
    change.gap = change.vehicles = 0
    change.cost = 0.0
    if change.next == NONE:
        return True
    one = world.places[change.place]
    other = world.places[change.next]
    fleet = change.fleet
    if world.room[one.activity, fleet] == 0 or world.room[other.activity, fleet] == 0:
        return False
    station = other.origin if one.destination == ANYWHERE else one.destination
    if station != ANYWHERE:
        pair = station * len(world.yards) + (station if other.kind == FINISH else other.origin)
        least = math.inf
        for link in range(world.first_link[pair], world.first_link[pair + 1]):
            seconds = world.links[link].seconds
            spare = other.start - one.ready - seconds
            spare = max(spare, 0) if other.kind == FINISH else spare if settings.is_dated else spare % settings.cycle
            is_out_of_order = seconds + spare == 0 and 0 < other.order <= one.order
            if settings.is_dated and (spare < 0 or is_out_of_order):
                continue
            gap = seconds + spare + settings.cycle * is_out_of_order
            vehicles = 0 if settings.is_dated else (one.ready + gap) // settings.cycle - one.start // settings.cycle
            if world.link_cost[link, fleet] + world.vehicle_cost[fleet] * vehicles < least:
                least = world.link_cost[link, fleet] + world.vehicle_cost[fleet] * vehicles
                change.link = link
                change.gap = gap
                change.vehicles = vehicles
                change.cost = world.link_cost[link, fleet]
        if change.link == NONE:
            return False
        has_night = next_night(world, one.ready) < min(one.ready + change.gap, settings.last_night)
        if minds_nights and has_night and not _pass_nights(world, index, station, change.gap):
            return False
        if one.kind == START:
            moves = world.links[change.link].moves or (change.late_link != NONE and world.links[change.late_link].moves)
            change.vehicles = 1 if moves or other.kind == RUN or other.kind == VISIT else 0
    change.cost += world.cost[one.activity, fleet] + world.vehicle_cost[fleet] * change.vehicles
    change.cost += world.cost[other.activity, fleet] * (END <= other.kind <= FINISH)
    return True
