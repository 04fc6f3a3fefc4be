"""The ways to an optimal tree: cold, or from a caller's basis."""

from spanflow_solver.control import Outcome, Watch
from spanflow_solver.model import Partition
from spanflow_solver.network.costs import Costs
from spanflow_solver.network.crash import artificial_start, shortest_path_start
from spanflow_solver.network.simplex import Simplex
from spanflow_solver.network.units import Graph
from spanflow_solver.problem import Start


def optimise_from(graph: Graph, costs: Costs, start: Partition | None, watch: Watch) -> tuple[Simplex, Outcome]:
    if start is None:
        return _cold(graph, costs, watch)
    simplex = Simplex(graph, start, watch)
    if simplex.repairs:
        watch.note_repair("; ".join(simplex.repairs))
    return simplex, simplex.optimise(costs, start.resume)


def _cold(graph: Graph, costs: Costs, watch: Watch) -> tuple[Simplex, Outcome]:
    method, work_before = Start(watch.options.start), watch.work
    first = shortest_path_start(graph, costs.units, watch) if method is Start.AUTO else artificial_start(graph)
    simplex = Simplex(graph, first, watch)
    outcome = simplex.optimise(costs, method)
    simplex.cold_work = watch.work - work_before if outcome is Outcome.DONE else 0
    return simplex, outcome
