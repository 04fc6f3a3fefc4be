"""An auction with ε-scaling, after Bertsekas and Castañon (1989). It estimates prices, and no answer depends on it.

The rows of a matrix are *bidders*, each of which wants an amount, and the columns are *lots*, each of which has one.
A bidder takes the lot of least cost plus price, and bids up to where the second best would be ε cheaper. A lot that is
full drops its lowest bids, and its price is the lowest that it keeps. Each *phase* starts afresh from the last prices.
"""

from typing import NamedTuple

import numpy as np

from spanflow_solver.core.context import Context
from spanflow_solver.core.counters import WORK, Outcome, has_work
from spanflow_solver.core.matrix import least_sums
from spanflow_solver.kernels.compiler import kernel, step
from spanflow_solver.kernels.graphs import spread_sample
from spanflow_solver.solution import Array

# Costs are rounded to 32 bits, so that a scan takes eight or more at once. A cost plus a price must fit too.
TYPICAL = 2**23
DEAREST = 2**29
HIGHEST_PRICE = 2**30
SAMPLE = 24  # rows, from which ε is chosen
NEAR = 4  # the finest ε is a share of what a bidder's fourth best lot is dearer than its best
NEAR_SHARE = 1 / 3
REFINEMENT = 6  # of ε, from phase to phase
TRIAL_BIDS = 6  # for each bidder, at the finest ε. If these do not do, prices have far to go.
PHASE_BIDS = 40  # the same for any other phase
# The last bidders take the most bids. This share of them may prolong a phase by half, and are then left out.
LEFT_OVER = 0.005
PROLONGATION = 0.5
CRUMB = 0.2  # a bidder that lacks no more than this share of its amount is content
LANES = 8  # entries that are scanned for one unit of work
BID_WORK = 40
NONE = -1
FRONT, LENGTH, UNUSED = range(3)  # the entries of `_Phase.counts`: of the ring of bidders, and the first unused bid


class Estimate(NamedTuple):
    """A price for each lot, and an allocation that is nearly the cheapest and nearly complete."""

    price: Array
    outlay: Array  # by bidder: cost plus price of its best lot, within ε
    bidder: Array
    lot: Array
    wanted: Array  # what each bidder still lacks
    room: Array  # what each lot has left


class _Phase(NamedTuple):
    content: Array  # by bidder: what it may lack without bidding
    wanted: Array
    queue: Array  # a ring of the bidders that lack more
    room: Array  # by lot
    lowest: Array  # its lowest bid, or NONE
    higher: Array  # by bid: the next of its lot, or the next that is unused
    offer: Array
    bidder: Array
    amount: Array
    counts: Array


def estimate_prices(cost: Array, wanted: Array, offered: Array, context: Context) -> Estimate:
    """What is offered beyond what is wanted goes to one more bidder, to which all lots are free."""
    bidders, lots = cost.shape
    spare = offered.sum() - wanted.sum()
    has_spare = bool(spare > CRUMB * offered.mean())
    rounded = np.zeros((bidders + has_spare, lots), np.int32)
    some = cost[spread_sample(bidders, SAMPLE)]
    factor = TYPICAL / _typical_spread(some)
    least = np.full(lots, DEAREST, np.int32)
    _round(cost, cost.min(axis=1), factor, rounded, least)
    context.charge(cost.size)
    price = (least.max() - least) * np.int32(not has_spare)
    auction = _Auction(rounded, price, np.r_[wanted, [spare] * has_spare], offered, context)
    phase = auction.run()
    lot = np.full(len(phase.bidder), NONE)
    _list_bids(phase, lot)
    held = np.flatnonzero((lot != NONE) & (phase.bidder < bidders))
    room = offered - np.bincount(lot[held], phase.amount[held], lots)
    bidder, lot = phase.bidder[held], lot[held]
    price = (price - price.min()) / factor
    outlay = np.full(bidders, np.inf)
    outlay[bidder] = cost[bidder, lot] + price[lot]
    outlay[outlay == np.inf] = least_sums(cost[outlay == np.inf], price)
    return Estimate(price, outlay, bidder, lot, phase.wanted[:bidders], room)


def _typical_spread(rows: Array) -> float:
    """By how much an entry typically exceeds the least of its row."""
    with np.errstate(invalid="ignore"):
        spread = rows - rows.min(axis=1, keepdims=True)
    spread = spread[(spread > 0) & (spread < np.inf)]
    return float(np.median(spread[spread_sample(len(spread), 999)])) if len(spread) else 1.0


class _Auction:
    """Raises `price` in place."""

    def __init__(self, cost: Array, price: Array, wanted: Array, offered: Array, context: Context) -> None:
        self._cost = cost
        self._price = price
        self._wanted = wanted
        self._offered = offered
        self._context = context
        self._sample = cost[spread_sample(len(cost), SAMPLE)]

    def run(self) -> _Phase:
        """Try the finest ε at once. If that takes many bids, come down to it from a coarse one."""
        start = self._price.copy()
        phase, is_complete = self._phase(self._finest(), TRIAL_BIDS)
        if is_complete:
            return phase
        self._price[:] = start
        epsilon = TYPICAL / REFINEMENT
        while True:
            phase, _ = self._phase(int(epsilon), PHASE_BIDS)
            if epsilon <= self._finest() or self._context.expired():
                return phase
            epsilon = max(epsilon / REFINEMENT, 1)

    def _finest(self) -> int:
        """The ε that tells a typical bidder's best few lots from the rest."""
        value = self._sample + self._price
        value -= value.min(axis=1, keepdims=True)
        value[value == 0] = HIGHEST_PRICE  # no ε tells ties apart
        near = min(NEAR, value.shape[1]) - 1
        return int(np.clip(np.median(np.partition(value, near, axis=1)[:, near]) * NEAR_SHARE, 1, TYPICAL))

    def _phase(self, epsilon: int, bids: float) -> tuple[_Phase, bool]:
        """Also returns whether so many `bids` for each bidder were enough."""
        bidders, lots = self._cost.shape
        size = 4 * (bidders + lots)
        self._price -= self._price.min()
        queue = np.argsort(spread_sample(2**40, bidders))  # neighbours in the matrix often want the same lots
        queue = queue[self._wanted[queue] > 0]
        phase = _Phase(
            content=CRUMB * self._wanted,
            wanted=self._wanted.copy(),
            queue=np.resize(queue, bidders),
            room=self._offered.copy(),
            lowest=np.full(lots, NONE),
            higher=np.r_[1:size, NONE],
            offer=np.empty(size, np.int64),
            bidder=np.zeros(size, np.int64),
            amount=np.empty(size),
            counts=np.array([0, len(queue), 0]),
        )
        self._price[self._offered == 0] = HIGHEST_PRICE
        context = self._context
        started = context.work
        arguments = _bid, self._cost, self._price, phase, epsilon
        allowance = bids * (bidders + lots) / 2 * (BID_WORK + lots / LANES)
        is_complete = context.run(*arguments, int(LEFT_OVER * bidders), until=started + allowance) is Outcome.DONE
        if is_complete:
            context.run(*arguments, 0, until=context.work + PROLONGATION * (context.work - started))
        return phase, is_complete


@kernel
def _round(cost: Array, row_least: Array, factor: float, rounded: Array, column_least: Array) -> None:
    """Fill `rounded` with `factor` times what each entry exceeds its row's least by. Lowers `column_least` to fit."""
    for row in range(len(cost)):
        given = cost[row]
        line = rounded[row]
        least = row_least[row]
        for column in range(len(line)):
            scaled = (given[column] - least) * factor
            line[column] = np.int32(scaled if scaled < DEAREST else DEAREST)
            column_least[column] = min(column_least[column], line[column])


@step
def _best_lot(cost: Array, price: Array) -> tuple[int, int]:
    """The lot of least cost plus price, and by how much the second best is dearer. Both loops vectorise."""
    best = np.int32(2**31 - 1)
    for lot in range(len(cost)):
        best = min(best, np.int32(cost[lot] + price[lot]))
    ties = np.int32(0)
    place = np.int32(0)
    margin = np.uint32(TYPICAL)
    for lot in range(len(cost)):
        above = np.int32(cost[lot] + price[lot] - best)
        ties = np.int32(ties + (above == 0))
        place = max(place, np.int32(lot if above == 0 else 0))
        margin = min(margin, np.uint32(above - 1))  # unsigned, the best itself comes out largest
    return int(np.int64(place)), 0 if ties > 1 else int(np.int64(margin)) + 1


@step
def _place_bid(phase: _Phase, lot: int, bidder: int, offer: int, counters: Array) -> None:
    """Give a bidder all that it lacks from a lot, even beyond its room. Its earlier bid there joins the new one.

    The lot's bids stay in rising order, and of equal ones the earliest is dropped first.
    """
    bid = phase.counts[UNUSED]
    phase.counts[UNUSED] = phase.higher[bid]
    phase.offer[bid] = offer
    phase.bidder[bid] = bidder
    phase.amount[bid] = phase.wanted[bidder]
    phase.room[lot] -= phase.wanted[bidder]
    phase.wanted[bidder] = 0
    below = NONE
    above = phase.lowest[lot]
    while above != NONE and phase.offer[above] <= offer:
        onward = phase.higher[above]
        if phase.bidder[above] == bidder:
            phase.amount[bid] += phase.amount[above]
            _free(phase, lot, below, above)
        else:
            below = above
        above = onward
        counters[WORK] += 2
    phase.higher[bid] = above
    _link(phase, lot, below, bid)


@step
def _link(phase: _Phase, lot: int, below: int, bid: int) -> None:
    """Make `bid` the next of a lot after `below`, or its lowest if that is NONE."""
    if below == NONE:
        phase.lowest[lot] = bid
    else:
        phase.higher[below] = bid


@step
def _free(phase: _Phase, lot: int, below: int, bid: int) -> None:
    """Move the bid that follows `below` from its lot's list to the unused ones."""
    _link(phase, lot, below, phase.higher[bid])
    phase.higher[bid] = phase.counts[UNUSED]
    phase.counts[UNUSED] = bid


@step
def _drop_lowest(phase: _Phase, lot: int) -> None:
    """Take from the lowest bids what a lot has given beyond its room. Queues the bidders that are no longer content."""
    while phase.room[lot] < 0 and phase.lowest[lot] != NONE:
        bid = phase.lowest[lot]
        bidder = phase.bidder[bid]
        taken = min(phase.amount[bid], -phase.room[lot])
        if phase.wanted[bidder] <= phase.content[bidder] < phase.wanted[bidder] + taken:
            phase.queue[(phase.counts[FRONT] + phase.counts[LENGTH]) % len(phase.queue)] = bidder
            phase.counts[LENGTH] += 1
        phase.wanted[bidder] += taken
        phase.room[lot] += taken
        phase.amount[bid] -= taken
        if phase.amount[bid] == 0:
            _free(phase, lot, NONE, bid)


@kernel
def _bid(cost: Array, price: Array, phase: _Phase, epsilon: int, left_over: int, counters: Array) -> Outcome:
    """Let the queued bidders bid in turn until `left_over` remain, which is DONE, or the slice of work is spent.

    Changes `phase`, and raises `price`. Each holder's lot stays within ε of its best. OVERFLOW means that the space
    for bids has run out.
    """
    counts = phase.counts
    while counts[LENGTH] > left_over and has_work(counters):
        if counts[UNUSED] == NONE:
            return Outcome.OVERFLOW
        bidder = phase.queue[counts[FRONT]]
        counts[FRONT] = counts[FRONT] + 1 if counts[FRONT] + 1 < len(phase.queue) else 0
        counts[LENGTH] -= 1
        lot, margin = _best_lot(cost[bidder], price)
        _place_bid(phase, lot, bidder, min(price[lot] + margin + epsilon, HIGHEST_PRICE), counters)
        _drop_lowest(phase, lot)
        if phase.room[lot] <= 0 and phase.lowest[lot] != NONE:
            price[lot] = phase.offer[phase.lowest[lot]]
        counters[WORK] += BID_WORK + len(price) // LANES
    return Outcome.PAUSED if counts[LENGTH] > left_over else Outcome.DONE


@kernel
def _list_bids(phase: _Phase, lot_of: Array) -> None:
    """Fill in the lot of each bid that is held."""
    for lot in range(len(phase.lowest)):
        bid = phase.lowest[lot]
        while bid != NONE:
            lot_of[bid] = lot
            bid = phase.higher[bid]
