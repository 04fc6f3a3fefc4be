"""Min-cost flow against LEMON."""

from pylmcf.pylmcf_cpp import lmcf

from bench import instances
from bench.measure import geometric_mean, header, problem_of, race, row, same, seconds, times, working_memory
from spanflow_solver import solve


def run(arguments):
    header("instance", "Spanflow", "LEMON", "speed-up")
    ratios = []
    for family, *size in [("netgen", 14, 8), ("netgen", 16, 8), ("grid", 256), ("transport", 1000)]:
        request = instances.FAMILIES[family](*size)
        columns = [request["network"][name] for name in ("supply", "tail", "head", "capacity", "cost")]
        (ours, theirs), (solution, flow) = race(lambda r=request: solve(problem_of(r)), lambda c=columns: lmcf(*c))
        same(solution.objective, flow @ columns[-1])
        ratios.append(theirs / ours)
        row(f"{family}{tuple(size)}", seconds(ours), seconds(theirs), times(ratios[-1]))
    print(f"\nGeometric mean: {times(geometric_mean(ratios))}")
    for request in (instances.netgen(17, 8), instances.transport(1000)):
        print(f"Working memory: {working_memory(request) / len(request['network']['tail']):.0f} bytes an arc")
