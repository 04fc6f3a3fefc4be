"""Which search suits a timetable."""

from spanflow_solver.api.results import Record
from spanflow_solver.api.validation import Instance
from spanflow_solver.core.context import Context
from spanflow_solver.engines.interface import exact_scale
from spanflow_solver.problem import Basis
from spanflow_solver.rail.model.hypergraph import Hypergraph
from spanflow_solver.rail.search.from_timelines import TimelineSearch
from spanflow_solver.rail.search.stages import Search

LARGE = 3000  # positions from which the linear problem takes much longer than a few networks


def choose_search(graph: Hypergraph, instance: Instance, basis: Basis, context: Context, record: Record) -> Search:
    """The search from the timelines needs turns to start from: those of a previous plan, or likely bundles."""
    model = instance.model
    if model.hyperarcs:
        has_turns = graph.is_likely.any() and len(graph.positions.run) >= LARGE and not graph.has_junctions
    else:
        has_turns = len(graph.schedule.previous.turns) > 0
    # Under a pivot limit, every pivot must go towards a basis that the next call can resume.
    is_suited = has_turns and context.options.pivot_limit is None and exact_scale(model.cost) is not None
    return (TimelineSearch if is_suited else Search)(graph, instance, basis, context, record)
