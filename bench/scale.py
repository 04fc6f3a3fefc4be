"""Ten million arcs through the service, against one million."""

from bench.measure import header, row, seconds
from bench.service import grpc_caller
from testkit import instances
from testkit.servers import Server, resident


def run(_arguments):
    header("over gRPC", "arcs", "round trip", "solve", "worker's peak", "server's peak")
    for degree in (8, 77):
        with Server("--workers", 1, "--max-time-limit", 600) as server:
            request = instances.netgen(17, degree)
            took, solving, _ = grpc_caller(server, request)()
            worker = max(resident("VmHWM", process.pid) for process in server.workers())
            peaks = (f"{peak / 1e6:,.0f} MB" for peak in (worker, resident("VmHWM", server.process.pid)))
            row(f"netgen(17, {degree})", len(request["network"]["tail"]), seconds(took), seconds(solving), *peaks)
