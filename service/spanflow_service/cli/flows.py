"""The commands that solve flow problems."""

from typing import Annotated

import typer

from spanflow_service.cli import running
from spanflow_service.cli.running import AsJson, BasisFile, Encoding, Output, TimeLimit
from spanflow_service.cli.summaries import print_solution
from spanflow_service.cli.terminal import check_writable, reporting_errors
from spanflow_service.operations import SOLVE
from spanflow_service.requests import SolveRequest
from spanflow_solver import Balance, PivotRule, Start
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
        source = read_text(file, encoding)
        request = (
            running.read_message(source, SOLVE.request)
            if running.is_json(source)
            else SolveRequest(read_dimacs(source).network)
        )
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
