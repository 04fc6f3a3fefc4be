"""The rules of the railway, a file for each. `rail.model.rule` says what a rule can do."""

from spanflow_solver.rail.model.rule import Rule, RuleSet
from spanflow_solver.rail.rules.changed_turns import ChangedTurns
from spanflow_solver.rail.rules.coupling import Coupling
from spanflow_solver.rail.rules.empty_runs import EmptyRunCost
from spanflow_solver.rail.rules.fixed_turns import FixedTurns
from spanflow_solver.rail.rules.regularity import Regularity
from spanflow_solver.rail.rules.vehicle_cap import VehicleCap
from spanflow_solver.rail.rules.vehicles import VehicleCost
from spanflow_solver.rail.schedule.trains import Schedule
from spanflow_solver.rail.timetable import Timetable

# Hyperarcs, budgets and provisos come in this order. Stored bases know budgets by their place, so add rules at the end.
RULES: list[type[Rule]] = [VehicleCost, EmptyRunCost, Regularity, VehicleCap, Coupling, FixedTurns, ChangedTurns]


def read_rules(timetable: Timetable, schedule: Schedule) -> RuleSet:
    return RuleSet(rule(timetable, schedule) for rule in RULES)
