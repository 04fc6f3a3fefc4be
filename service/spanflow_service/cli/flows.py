"""The commands that solve flow problems."""

from pathlib import Path
from typing import Annotated, Any

import typer

from spanflow_service.cli import running
from spanflow_service.cli.running import AsJson, BasisFile, Encoding, Output, TimeLimit
from spanflow_service.cli.summaries import print_frontier, print_solution
from spanflow_service.cli.terminal import check_writable, reporting_errors, write_file
from spanflow_service.codec.schema import python_type
from spanflow_service.operations import FRONTIER, SOLVE, Operation
from spanflow_solver import Balance, PivotRule, Start
from spanflow_solver.formats.charts import frontier_svg
from spanflow_solver.formats.dimacs import read_dimacs
from spanflow_solver.formats.text import read_text

ProblemFile = Annotated[str, typer.Argument(help="A JSON request or a DIMACS file; - for standard input.")]


def solve(
    file: ProblemFile,
    as_json: AsJson = False,
    output: Output = None,
    basis: BasisFile = None,
    balance: Annotated[Balance | None, typer.Option(case_sensitive=False, help="How supplies bind.")] = None,
    time_limit: TimeLimit = None,
    pivot_limit: Annotated[int | None, typer.Option(min=0, help="Stop after this many pivots.")] = None,
    pivot_rule: Annotated[PivotRule | None, typer.Option(case_sensitive=False, help="How arcs enter.")] = None,
    start: Annotated[Start | None, typer.Option(case_sensitive=False, help="How a first flow is found.")] = None,
    seed: Annotated[int | None, typer.Option(min=0, help="Seeds the random choices.")] = None,
    encoding: Encoding = None,
) -> None:
    """Find the cheapest flow.

    Exit codes: 0 optimal, 1 failure, 2 bad input, 3 infeasible, 4 unbounded, 5 feasible at a limit, 6 stopped.
    """
    with reporting_errors():
        check_writable(output)
        request = _read_request(file, encoding, SOLVE)
        problem = request.problem
        problem.network.balance = balance or problem.network.balance
        request.options = running.with_flags(
            request.options,
            time_limit=time_limit,
            pivot_limit=pivot_limit,
            pivot_rule=pivot_rule,
            start=start,
            seed=seed,
        )
        if basis:
            request.basis, _ = running.read_earlier(basis, SOLVE)
        solution = running.run(SOLVE, request)
        running.finish(SOLVE, solution, as_json, output, lambda: print_solution(problem, solution))


def frontier(
    file: ProblemFile,
    as_json: AsJson = False,
    output: Output = None,
    max_points: Annotated[int | None, typer.Option(min=2, help="The most points to find. Default: 100.")] = None,
    svg: Annotated[Path | None, typer.Option(help="Draw the frontier to this file.")] = None,
    time_limit: TimeLimit = None,
    encoding: Encoding = None,
) -> None:
    """Find the least cost for every budget, of a problem with one column of fees."""
    with reporting_errors():
        check_writable(output, svg)
        request = _read_request(file, encoding, FRONTIER)
        request.max_points = max_points or request.max_points
        request.options = running.with_flags(request.options, time_limit=time_limit)
        result = running.run(FRONTIER, request)
        write_file(svg if result.points else None, lambda: frontier_svg(result))
        running.finish(FRONTIER, result, as_json, output, lambda: print_frontier(result))


def _read_request(file: str, encoding: str | None, operation: Operation) -> Any:
    source = read_text(file, encoding)
    if running.is_json(source):
        return running.read_message(source, operation.request)
    return python_type(operation.request)(read_dimacs(source).network)
