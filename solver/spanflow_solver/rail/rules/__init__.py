"""The rules of the railway, a file for each. A rule reads its own fields, and yields primitives."""

from collections.abc import Callable, Iterable, Sequence

from spanflow_solver.rail.instance.instance import Instance
from spanflow_solver.rail.instance.previous import Previous
from spanflow_solver.rail.instance.primitives import Primitive
from spanflow_solver.rail.instance.schedule import Schedule
from spanflow_solver.rail.rules.cancellations import cancellations
from spanflow_solver.rail.rules.changed_turns import changed_turns
from spanflow_solver.rail.rules.coupling import coupling
from spanflow_solver.rail.rules.dated import dated
from spanflow_solver.rail.rules.fixed_turns import fixed_turns
from spanflow_solver.rail.rules.formations import formations
from spanflow_solver.rail.rules.maintenance import maintenance
from spanflow_solver.rail.rules.overnight import overnight
from spanflow_solver.rail.rules.regularity import regularity
from spanflow_solver.rail.rules.running_costs import running_costs
from spanflow_solver.rail.rules.vehicles import vehicles
from spanflow_solver.rail.timetable import Rotation, Timetable

Rule = Callable[[Timetable, Instance], Iterable[Primitive]]

# A rule sees all that has been yielded before, so those that add activities come first.
RULES: list[Rule] = [
    *(dated, maintenance, overnight),
    *(vehicles, running_costs, formations, cancellations, fixed_turns, regularity, coupling, changed_turns),
]


def read_instance(timetable: Timetable, previous: Sequence[Rotation] = ()) -> Instance:
    """Raises an error that names the field, if any is invalid."""
    schedule = Schedule(timetable)
    instance = Instance(schedule, Previous(schedule, previous))
    for rule in RULES:
        for part in rule(timetable, instance):
            instance.add(part)
    return instance
