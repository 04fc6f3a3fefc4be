"""The timetable as a hyperflow: timelines, direct turns, and hyperarcs for turns that are regular or stay coupled."""

import itertools
from collections import Counter
from collections.abc import Iterable

import numpy as np

from spanflow_solver.problem import Budget, Hyperarcs, Network, Plan, Problem
from spanflow_solver.rail.links import Link
from spanflow_solver.rail.schedule import Run, Schedule, Train
from spanflow_solver.rail.timelines import Slot, Timelines
from spanflow_solver.rail.timetable import DAY

Turn = tuple[Run, Run]


class Hypergraph:
    """`previous` has the turns of an earlier plan, one for each unit. Each gets an arc, so that it can be kept."""

    def __init__(self, schedule: Schedule, previous: list[Turn], fleet_only: bool = False) -> None:
        self.schedule = schedule
        rewards = not fleet_only and (schedule.irregular_cost > 0 or schedule.coupling_cost > 0)
        self.timelines = Timelines(schedule, bool(rewards or previous or schedule.forced or schedule.forbidden))
        self.drawing, self.slots = self.timelines.drawing, self.timelines.slots
        self.turns: dict[tuple[Slot, Slot, Link], int] = {}
        self.bundles: dict[str, tuple[list[int], float]] = {}
        self.is_pruned = False
        self._add_rules()
        self._previous = self._add_previous(previous)
        if rewards:
            forced = ((run.train, other.train) for run, others in schedule.forced.items() for other in others)
            for train, onward in dict.fromkeys([*self._candidates(), *forced]):
                self._add_bundles(train, onward)

    def _allows(self, slot: Slot, onward: Run) -> bool:
        forced = self.schedule.forced.get(slot.run, [])
        if slot.number < len(forced):
            return forced[slot.number] == onward
        return onward.trip not in self.schedule.forbidden.get(slot.run, ())

    def _links(self, run: Run, onward: Run) -> list[Link]:
        is_open = run.train.fleet == onward.train.fleet
        return self.schedule.links.between(run.train.destination, onward.train.origin) if is_open else []

    def _best_link(self, run: Run, onward: Run) -> Link:
        """The cheapest that makes the first departure that can be made."""
        links = self._links(run, onward)
        time = self.schedule.gap(run, onward, links[0].seconds)
        return [link for link in links if link.seconds <= time][-1]

    def _turn(self, slot: Slot, onward: Slot, link: Link, is_open: bool) -> int:
        """The arc of a direct turn. One that is only a hyperarc's member is closed, as the timelines do its work."""
        if (slot, onward, link) not in self.turns:
            schedule, name = self.schedule, f"turn|{slot.id}|{onward.id}|{link.seconds}"
            wraps = (
                slot.run.ready % schedule.cycle + schedule.gap(slot.run, onward.run, link.seconds)
            ) // schedule.cycle
            arc = self.drawing.add_arc(name, slot.ready, onward.leaves, wraps, link, self.timelines.penalty(slot))
            self.turns[slot, onward, link], self.drawing.bounds[arc] = arc, (0, 0)
        if is_open:
            self.drawing.bounds.pop(self.turns[slot, onward, link], None)
        return self.turns[slot, onward, link]

    def _add_rules(self) -> None:
        schedule = self.schedule
        for run in dict.fromkeys([*schedule.forced, *schedule.forbidden]):
            targets = schedule.runs.values() if run in schedule.forbidden else schedule.forced[run]
            for slot, onward in itertools.product(self.slots[run], targets):
                if self._allows(slot, onward) and (run in schedule.forbidden or slot.number < len(targets)):
                    for onward_slot, link in itertools.product(self.slots[onward], self._links(run, onward)):
                        self._turn(slot, onward_slot, link, is_open=True)

    def _add_previous(self, previous: list[Turn]) -> Counter[int]:
        flow: Counter[int] = Counter()
        left: Counter[Slot] = Counter()
        boarded: Counter[Slot] = Counter()
        for run, onward in sorted(previous, key=lambda turn, count=Counter(previous): -count[turn]):  # type: ignore[misc]
            slot = next(
                (slot for slot in self.slots[run] if left[slot] < slot.most and self._allows(slot, onward)), None
            )
            onward_slot = next((slot for slot in self.slots[onward] if boarded[slot] < slot.most), None)
            if slot and onward_slot and self._links(run, onward):
                flow[self._turn(slot, onward_slot, self._best_link(run, onward), is_open=True)] += 1
                left[slot] += 1
                boarded[onward_slot] += 1
        flow.update(
            {slot.arc: max(slot.least, left[slot], boarded[slot]) for slots in self.slots.values() for slot in slots}
        )
        return flow

    def _candidates(self) -> Iterable[tuple[Train, Train]]:
        """For each train that a hyperarc could save something, the successors of least cost in time and empty runs."""
        schedule, trains = self.schedule, self.schedule.trains
        origin, departure = (np.array([getattr(train, name) for train in trains]) for name in ("origin", "departure"))
        fleet, ways = np.unique([train.fleet for train in trains], return_inverse=True)[1], {}
        for index, train in enumerate(trains):
            if not self.timelines.penalty(self.slots[Run(train, min(train.trips))][0]):
                continue
            if train.destination not in ways:
                ways[train.destination] = way = np.full((len(schedule.stations), 2), np.inf)
                for station, links in schedule.links.starting_at(train.destination).items():
                    way[station] = links[0].seconds, links[0].cost
            seconds, cost = ways[train.destination][origin].T
            reachable = np.flatnonzero(np.isfinite(seconds) & (fleet == fleet[index]))
            time = seconds[reachable] + (departure[reachable] - train.ready - seconds[reachable]) % DAY
            order = reachable[np.lexsort((time, cost[reachable] + schedule.vehicle_cost * time / schedule.cycle))]
            least = 1 if schedule.coupling_cost and train.units > 1 else 2
            useful = (trains[other] for other in order.tolist() if len(trains[other].trips) >= least)
            useful = (onward for onward in useful if len(schedule.shared_days(train, onward)) >= least)
            yield from ((train, onward) for onward in itertools.islice(useful, schedule.choices))
            self.is_pruned |= next(useful, None) is not None

    def _add_bundles(self, train: Train, onward: Train) -> None:
        schedule, days = self.schedule, self.schedule.shared_days(train, onward)
        if not days:
            return
        pairs = [list(itertools.product(self.slots[run], self.slots[other])) for run, other in days]
        if schedule.irregular_cost and len(days) > 1:
            for index in range(max(map(len, pairs))):  # a day with a rule may have more slots than the others
                self._bundle([each[min(index, len(each) - 1)] for each in pairs], regular=True, together=False)
        if schedule.coupling_cost and 1 < train.units <= onward.units:
            for offset in range(onward.units - train.units + 1):
                coupled = [
                    list(zip(self.slots[run][: train.units], self.slots[other][offset:], strict=False))
                    for run, other in days
                ]
                for each in coupled:
                    self._bundle(each, regular=False, together=True)
                if schedule.irregular_cost and len(days) > 1:
                    self._bundle(list(itertools.chain(*coupled)), regular=True, together=True)

    def _bundle(self, members: list[tuple[Slot, Slot]], regular: bool, together: bool) -> None:
        if all(self._allows(slot, onward.run) for slot, onward in members):
            link = self._best_link(members[0][0].run, members[0][1].run)
            arcs = [self._turn(slot, onward, link, is_open=False) for slot, onward in members]
            charge = sum(link.cost + self.timelines.penalty(slot, regular, together) for slot, _ in members)
            kind = "+".join(["regular"] * regular + ["coupled"] * together)
            self.bundles[
                f"{kind}|{members[0][0].id}|{members[0][1].id}|{members[-1][0].number}|{members[-1][1].number}"
            ] = arcs, charge

    def problem(self, fleet_only: bool = False) -> Problem:
        """With `fleet_only`, a plain network whose cost is the number of vehicles."""
        drawing, schedule = self.drawing, self.schedule
        wraps, (lower, capacity) = np.array(drawing.wraps, float), np.full((2, len(drawing.tail)), [[0], [np.inf]])
        lower[list(drawing.bounds)], capacity[list(drawing.bounds)] = np.array(list(drawing.bounds.values())).T
        cost = wraps if fleet_only else _tidy(schedule.vehicle_cost * wraps + drawing.charge)
        ends = np.array(drawing.tail, np.uint32), np.array(drawing.head, np.uint32)
        problem = Problem(
            Network(np.zeros(len(drawing.node_ids)), *ends, cost, capacity, lower, drawing.node_ids, drawing.arc_ids)
        )
        bundle_wraps = np.array([wraps[arcs].sum() for arcs, _ in self.bundles.values()])
        if self.bundles and not fleet_only:
            members, charges = zip(*self.bundles.values(), strict=True)
            cost = _tidy(schedule.vehicle_cost * bundle_wraps + charges)
            problem.hyperarcs = Hyperarcs(
                list(map(len, members)), list(itertools.chain(*members)), cost, ids=list(self.bundles)
            )
        if schedule.max_vehicles is not None and not fleet_only:
            problem.budgets = [Budget(wraps, schedule.max_vehicles, bundle_wraps)]
        return problem

    def previous_plan(self) -> Plan:
        """The earlier turns as flows, bundled wherever that saves the most."""
        flow, hyperflow, bundles = (
            np.zeros(len(self.drawing.tail)),
            np.zeros(len(self.bundles)),
            list(self.bundles.values()),
        )
        flow[list(self._previous)] = list(self._previous.values())
        charge = np.array(self.drawing.charge)
        used = [index for index, (arcs, _) in enumerate(bundles) if arcs[0] in self._previous]
        for index in sorted(used, key=lambda index: bundles[index][1] - charge[bundles[index][0]].sum()):
            hyperflow[index] = flow[bundles[index][0]].min()
            flow[bundles[index][0]] -= hyperflow[index]
        return Plan(flow, hyperflow)


def _tidy(cost: np.typing.NDArray[np.float64]) -> np.typing.NDArray[np.float64]:
    """Sums of decimals as decimals again."""
    rounded = np.round(cost, 6)
    return np.where(np.abs(rounded - cost) <= 1e-14 * cost, rounded, cost)
