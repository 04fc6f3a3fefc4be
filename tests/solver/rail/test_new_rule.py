"""A new rule needs only its class and a place in the list."""

import numpy as np
import pytest

from spanflow_solver.rail import rules
from spanflow_solver.rail.model.rule import ArcBudget, Rule
from testkit.documents import answer
from testkit.rotation_oracle import Reference, small_timetable
from testkit.timetables import plan

STATION, CHARGE = "A", 7


class StationCharge(Rule):
    """Each unit that turns after arriving at one station pays for that."""

    def arrives(self, run):
        destination = self.schedule.trains.destination[self.schedule.runs.train[run]]
        return destination == self.schedule.stations.get(STATION, -1)

    def turn_charge(self, positions):
        return CHARGE * self.arrives(positions.run)

    def recount(self, finished):
        return CHARGE * int(self.arrives(finished.run).sum())


class StationChargeOnArcs(StationCharge):
    """The same, paid on every arc by which such a unit can leave its run."""

    def turn_charge(self, positions):
        return np.zeros(len(positions.run))  # so that each position has a node of its own

    def arc_charge(self, graph):
        return CHARGE * np.isin(graph.arcs.tail, graph.timelines.ready[self.arrives(graph.positions.run)])


class NoSpareArrivals(StationCharge):
    """At most one unit arrives at the station."""

    def budgets(self, graph):
        fee = np.zeros(len(graph.arcs.ids))
        fee[: len(graph.positions.run)] = self.arrives(graph.positions.run)
        return [ArcBudget(fee, 1)]


class ChargedReference(Reference):
    def ways(self, run, other):
        charge = 100 * CHARGE * (self.trips[run[0]]["destination"] == STATION)
        return {vehicles: cents + charge for vehicles, cents in super().ways(run, other).items()}


def add_rule(monkeypatch, rule):
    monkeypatch.setattr(rules, "RULES", [*rules.RULES, rule])


def two_out_and_one_back(empty_run_cost):
    """The second unit comes back to the station as a spare one, or empty."""
    out = {"id": "out", "origin": "A", "destination": "B", "departure": "6:00", "arrival": "7:00", "units": 2}
    back = {"id": "back", "origin": "B", "destination": "A", "departure": "9:00", "arrival": "10:00", "maxUnits": 2}
    empty = {"origin": "B", "destination": "A", "minutes": 60, "cost": empty_run_cost}
    return {"cycleDays": 1, "trips": [out, back], "emptyRuns": [empty], "costs": {"vehicle": 100}}


@pytest.mark.parametrize(
    ("rule", "empty_run_cost", "objective", "empty_runs"),
    [(Rule, 5, 200, 0), (StationCharge, 5, 212, 1), (StationCharge, 9, 214, 0), (NoSpareArrivals, 9, 216, 1)],
)
def test_a_new_rule_changes_the_best_plan(monkeypatch, rule, empty_run_cost, objective, empty_runs):
    add_rule(monkeypatch, rule)
    response = plan(two_out_and_one_back(empty_run_cost))
    assert (response["status"], response["objective"], response["bound"]) == ("OPTIMAL", objective, objective)
    assert response["emptyRuns"] == empty_runs


@pytest.mark.slow
@pytest.mark.parametrize("rule", [StationCharge, StationChargeOnArcs])
def test_a_new_charge_combines_with_all_other_rules(monkeypatch, rule):
    add_rule(monkeypatch, rule)
    kinds = set()
    for seed in range(40):
        timetable = small_timetable(np.random.default_rng(seed))
        timetable.pop("turnChoices", None)
        response, optimum = plan(timetable, exportModel=True), ChargedReference(timetable).optimum()
        if optimum is None:
            assert response["status"] == "INFEASIBLE"
            continue
        assert (response["status"], response["objective"]) == ("OPTIMAL", pytest.approx(optimum))
        assert answer(response["model"], options={"integer": True})["objective"] == pytest.approx(optimum)
        kinds |= {name.split("|")[0] for name in response["model"].get("hyperarcs", {}).get("ids", [])}
    assert kinds == {"regular", "coupled", "regular+coupled", "repeats", "together"}
