"""The choice between a warm start and a cold one."""

from spanflow_solver.core.context import Context
from spanflow_solver.core.counters import Outcome
from spanflow_solver.core.model import Partition, StartReport
from spanflow_solver.engines.network.numbers.costs import Costs
from spanflow_solver.engines.network.numbers.units import FlowOverflowError, Graph
from spanflow_solver.engines.network.simplex import Simplex
from spanflow_solver.engines.network.starts.cold import cold_start
from spanflow_solver.engines.network.starts.warm import warm_start


def optimise_from(
    graph: Graph, costs: Costs, start: Partition | None, context: Context, report: StartReport
) -> tuple[Simplex, Outcome]:
    """Reach a verdict, from `start` if there is one and it pays. The simplex of a dense network may be partial."""
    if start is not None:
        try:
            simplex, outcome = warm_start(graph, costs, start, context, report)
            if outcome is not Outcome.PAUSED:
                return simplex, outcome
            del simplex
            report.note_discard("starting from it would have cost more than a cold solve")
        except FlowOverflowError:
            report.note_discard("its flows are too large to count")
    return cold_start(graph, costs, context)
