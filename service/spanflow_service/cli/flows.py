"""The commands that solve flow problems."""

import functools
from pathlib import Path
from typing import Annotated, Any

import typer

from spanflow_service.cli import running
from spanflow_service.cli.assumptions import note
from spanflow_service.cli.outputs import check_outputs
from spanflow_service.cli.running import (
    AsJson,
    BasisFile,
    ColumnFlags,
    DecimalMark,
    Encoding,
    Gap,
    Output,
    Server,
    ShowProgress,
    TimeLimit,
    Token,
)
from spanflow_service.cli.summaries import print_frontier, print_solution
from spanflow_service.cli.terminal import reporting_errors, write_file
from spanflow_service.codec.operations import FRONTIER, SOLVE, Operation
from spanflow_service.codec.schema import python_type
from spanflow_solver import Balance, Options, PivotRule, Plan, Start
from spanflow_solver.errors import invalid
from spanflow_solver.formats.charts import frontier_svg
from spanflow_solver.formats.constraint_use import constraints_csv
from spanflow_solver.formats.depots import MultiDepot, is_multi_depot, read_multi_depot
from spanflow_solver.formats.dimacs import is_dimacs, read_dimacs, solution_lines
from spanflow_solver.formats.flow_tables.margins import Margins
from spanflow_solver.formats.spreadsheets import flows_csv, read_tables
from spanflow_solver.formats.tableaus import is_tableau, read_tableau
from spanflow_solver.formats.text import Text, read_text

ProblemFile = Annotated[
    str,
    typer.Argument(help="A JSON request, a DIMACS or multi-depot file, a table of arcs or a cost matrix; - for stdin."),
]
NodeTable = Annotated[str | None, typer.Option(help="The table of nodes that goes with a table of arcs.")]


def solve(
    file: ProblemFile,
    as_json: AsJson = False,
    output: Output = None,
    flows: Annotated[Path | None, typer.Option(help="Write the flows to this file, as CSV.")] = None,
    dimacs: Annotated[Path | None, typer.Option(help="Write the flows to this file, as a DIMACS solution.")] = None,
    nodes: NodeTable = None,
    hyperarcs: Annotated[str | None, typer.Option(help="A table of hyperarcs.")] = None,
    constraints: Annotated[str | None, typer.Option(help="A table of constraints, such as shared capacities.")] = None,
    constraint_use: Annotated[
        Path | None, typer.Option(help="Write each constraint's use and price to this file, as CSV.")
    ] = None,
    budget: Annotated[float | None, typer.Option(help="The limit on the fees.")] = None,
    basis: BasisFile = None,
    previous: Annotated[
        str | None, typer.Option(help="An earlier response whose flows to keep where possible.")
    ] = None,
    integer: Annotated[bool | None, typer.Option("--integer/--linear", help="Ask for whole numbers.")] = None,
    gap: Gap = None,
    balance: Annotated[Balance | None, typer.Option(case_sensitive=False, help="How supplies bind.")] = None,
    time_limit: TimeLimit = None,
    pivot_limit: Annotated[int | None, typer.Option(min=0, help="Stop after this many pivots.")] = None,
    pivot_rule: Annotated[PivotRule | None, typer.Option(case_sensitive=False, help="How arcs enter.")] = None,
    start: Annotated[Start | None, typer.Option(case_sensitive=False, help="How a first flow is found.")] = None,
    seed: Annotated[int | None, typer.Option(min=0, help="Seeds the random choices.")] = None,
    encoding: Encoding = None,
    decimal: DecimalMark = None,
    server: Server = None,
    token: Token = None,
    column: ColumnFlags = None,
    margins: Annotated[
        Margins | None, typer.Option(help="A matrix: the corner where its supplies and demands meet, or none.")
    ] = None,
    progress: ShowProgress = None,
    threads: running.Threads = None,
) -> None:
    """Find the cheapest flow.

    Exit codes: 0 optimal, 1 failure, 2 bad input, 3 infeasible, 4 unbounded, 5 feasible at a limit, 6 stopped.
    """
    with reporting_errors():
        tables = {"nodes": nodes, "hyperarcs": hyperarcs, "constraints": constraints}
        outputs = {"--output": output, "--flows": flows, "--dimacs": dimacs, "--constraint-use": constraint_use}
        check_outputs(outputs, [file, *tables.values()])
        source = read_text(file, encoding)
        depots = read_multi_depot(source) if is_multi_depot(source) else None
        is_matrix = not depots and _is_matrix(source, column, tables | {"budget": budget})
        if margins and not is_matrix:
            raise invalid("--margins", f"goes with a matrix of costs, which {source.name} is not read as")
        if depots:
            _refuse_tables(source, tables | {"column": column, "budget": budget is not None})
            request = _depot_request(depots, integer, time_limit)
            progress = progress is not False
        elif is_matrix:
            request = python_type(SOLVE.request)(read_tableau(source, decimal=decimal, margins=margins).network)
        else:
            request = _read_request(SOLVE, source, encoding, decimal, column, **tables, budget=budget)
        problem = request.problem
        if constraint_use and problem.constraints is None:
            raise invalid("--constraint-use", "needs a problem with constraints; give their table with --constraints")
        problem.network.balance = balance or problem.network.balance
        request.options = running.with_flags(
            request.options,
            time_limit=time_limit,
            pivot_limit=pivot_limit,
            pivot_rule=pivot_rule,
            start=start,
            seed=seed,
            integer=integer,
            relative_gap=gap,
            threads=threads,
        )
        if basis:
            request.basis, _ = running.read_earlier(basis, SOLVE)
        if previous:
            earlier = running.read_message(read_text(previous), SOLVE.response)
            request.previous = Plan(earlier.flow, earlier.hyperflow)
        solution = running.run(SOLVE, request, server, token, progress)
        write_file(flows, lambda: flows_csv(problem, solution))
        write_file(dimacs, lambda: solution_lines(problem, solution))
        write_file(constraint_use, lambda: constraints_csv(problem, solution))
        summary = functools.partial(print_solution, problem, solution, depots if request.options.integer else None)
        running.finish(SOLVE, solution, as_json, output, summary)


def frontier(
    file: ProblemFile,
    as_json: AsJson = False,
    output: Output = None,
    nodes: NodeTable = None,
    max_points: Annotated[int | None, typer.Option(min=2, help="The most points to find. Default: 100.")] = None,
    svg: Annotated[Path | None, typer.Option(help="Draw the frontier to this file.")] = None,
    time_limit: TimeLimit = None,
    encoding: Encoding = None,
    decimal: DecimalMark = None,
    server: Server = None,
    token: Token = None,
    column: ColumnFlags = None,
) -> None:
    """Find the least cost for every budget, of a problem with one column of fees."""
    with reporting_errors():
        check_outputs({"--output": output, "--svg": svg}, [file, nodes])
        request = _read_request(FRONTIER, read_text(file, encoding), encoding, decimal, column, nodes=nodes)
        request.max_points = max_points or request.max_points
        request.options = running.with_flags(request.options, time_limit=time_limit)
        result = running.run(FRONTIER, request, server, token)
        write_file(svg if result.points else None, lambda: frontier_svg(result))
        running.finish(FRONTIER, result, as_json, output, lambda: print_frontier(result))


def _is_matrix(source: Text, column: list[str] | None, tables: dict[str, Any]) -> bool:
    names_more = column or any(value is not None for value in tables.values())
    return not (names_more or running.is_json(source) or is_dimacs(source)) and is_tableau(source)


def _read_request(
    operation: Operation,
    source: Text,
    encoding: str | None,
    decimal: str | None,
    column: list[str] | None,
    **tables: Any,
) -> Any:
    """Read JSON, DIMACS or tables, whichever the file turns out to be."""
    if not running.is_json(source) and not is_dimacs(source):
        if operation is FRONTIER:
            tables["budget"] = 0
        problem = read_tables(
            source, encoding=encoding, decimal=decimal, columns=running.named_columns(column), **tables
        )
        return python_type(operation.request)(**vars(problem))
    if running.is_json(source):
        request = running.read_message(source, operation.request)
    else:
        request = python_type(operation.request)(read_dimacs(source).network)
    if (limit := tables.pop("budget", None)) is not None:
        if len(request.budgets) != 1:
            raise invalid("--budget", f"needs exactly one column of fees, but {source.name} has {len(request.budgets)}")
        request.budgets[0].limit = limit
    _refuse_tables(source, tables | {"column": column})
    return request


def _refuse_tables(source: Text, flags: dict[str, Any]) -> None:
    for name in (name for name, value in flags.items() if value):
        raise invalid(f"--{name}", f"goes with a CSV table of arcs, which {source.name} is not")


def _depot_request(depots: MultiDepot, integer: bool | None, time_limit: float | None) -> Any:
    """Vehicles are whole, unless the flags say otherwise."""
    request = python_type(SOLVE.request)(**vars(depots.problem()))
    request.options = Options(integer=True)
    if integer is not False and time_limit is None:
        note(f"by default, the search stops after {running.DEFAULT_SECONDS} seconds; --time-limit changes that")
        request.options.time_limit = running.DEFAULT_SECONDS
    return request
