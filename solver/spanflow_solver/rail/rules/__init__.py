"""The rules of the railway, a file for each. `rail.model.rule` says what a rule can do."""

from spanflow_solver.rail.model.rule import Rule, RuleSet
from spanflow_solver.rail.rules.cancellations import Cancellations
from spanflow_solver.rail.rules.changed_turns import ChangedTurns
from spanflow_solver.rail.rules.coupling import Coupling
from spanflow_solver.rail.rules.dated import Dated
from spanflow_solver.rail.rules.empty_runs import EmptyRunCost
from spanflow_solver.rail.rules.fixed_turns import FixedTurns
from spanflow_solver.rail.rules.fleet_costs import FleetCosts
from spanflow_solver.rail.rules.formations import Formations
from spanflow_solver.rail.rules.instant_cycles import InstantCycles
from spanflow_solver.rail.rules.maintenance import Maintenance
from spanflow_solver.rail.rules.overnight import Overnight
from spanflow_solver.rail.rules.regularity import Regularity
from spanflow_solver.rail.rules.vehicle_cap import VehicleCap
from spanflow_solver.rail.rules.vehicles import VehicleCost
from spanflow_solver.rail.schedule.trains import Schedule
from spanflow_solver.rail.timetable import Timetable

# Each rule builds on what those before it have added. Stored bases know budgets by their place, so new ones go last.
RULES: list[type[Rule]] = [
    *(Dated, FleetCosts, Cancellations, Formations, Maintenance, Overnight, InstantCycles),
    *(VehicleCost, EmptyRunCost, Regularity, VehicleCap, Coupling, FixedTurns, ChangedTurns),
]


def read_rules(timetable: Timetable, schedule: Schedule) -> RuleSet:
    return RuleSet(rule(timetable, schedule) for rule in RULES)
