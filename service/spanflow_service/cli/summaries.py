"""Answers as a person reads them."""

import numpy as np

from spanflow_service.cli.terminal import print_rows, print_table
from spanflow_solver import Frontier, Limit, Problem, Proof, RotationPlan, Solution, Status, Timetable, WarmStart
from spanflow_solver.api.columns import show
from spanflow_solver.formats.constraint_use import constraint_use
from spanflow_solver.formats.depots import MultiDepot
from spanflow_solver.formats.plans.facts import costs_text, has_plan, onward_text
from spanflow_solver.formats.plans.listings import Listing, plan_listings
from spanflow_solver.solution import Array, Result

MOST_ROWS = 12


def _status_row(response: Result) -> tuple[str, str]:
    reason = str(response.limit).lower().replace("_", " ")
    return "Status", response.status + ("" if response.limit is Limit.NO_LIMIT else f" ({reason})")


def _proof_row(response: Solution | RotationPlan) -> tuple[str, str | None]:
    """Only where the answer rests on more than a certificate."""
    searches = {Proof.BRANCH_AND_BOUND: "our own branch-and-bound", Proof.BRANCH_AND_CUT: "HiGHS's branch-and-cut"}
    return "Proof", searches.get(response.proof)


def _effort_rows(response: Result) -> list[tuple[str, object]]:
    warm = f"{response.warm_start} {response.warm_start_reason and f'({response.warm_start_reason})'}".strip()
    return [
        ("Warm start", None if response.warm_start is WarmStart.NONE else warm),
        ("Solved in", f"{response.stats.solve_seconds:.3f} s, {response.stats.pivots:,} pivots"),
    ]


def print_solution(problem: Problem, solution: Solution, depots: MultiDepot | None = None) -> None:
    """The answer to a multi-depot file, if it is in whole numbers, is shown in vehicles and trips."""
    network = problem.network
    exact = solution.objective_exact or ""
    objective = None if solution.objective is None else show(solution.objective)
    if exact and exact != objective:
        objective = exact if "/" not in exact else f"{objective} (exactly {exact})"
    counts = {
        "nodes": network.supply,
        "arcs": network.tail,
        "hyperarcs": problem.hyperarcs.size if problem.hyperarcs else None,
        "constraints": problem.constraints.size if problem.constraints else None,
    }
    rows: list[tuple[str, object]] = [
        _status_row(solution),
        ("Reason", solution.infeasibility and solution.infeasibility.message),
        ("Objective", objective),
        (
            "Bound",
            show(solution.bound) if solution.bound is not None and solution.bound != solution.objective else None,
        ),
        _proof_row(solution),
        ("Shipped", None if solution.shipped is None else show(solution.shipped)),
    ]
    for index, (budget, used) in enumerate(zip(problem.budgets, solution.budget_used, strict=False)):
        price = f", at a price of {show(solution.budget_price[index])}" if len(solution.budget_price) else ""
        rows.append((f"Budget {index}", f"{show(used)} of {show(budget.limit)}{price}"))
    size = ", ".join(f"{np.size(column):,} {what}" for what, column in counts.items() if column is not None)
    print_rows([*rows, ("Size", size), *_effort_rows(solution)])
    if depots and len(solution.flow):
        _print_schedules(depots, depots.schedules(network, solution.flow))
        return
    if solution.status is Status.UNBOUNDED and solution.ray:
        _print_flows(problem, solution.ray.flow, solution.ray.hyperflow, "Ray")
    else:
        _print_flows(problem, solution.flow, solution.hyperflow, "Flow")
    if len(solution.constraint_used):
        _print_binding(problem, solution)


def print_frontier(frontier: Frontier) -> None:
    coverage = (
        "all breakpoints" if frontier.complete else f"the lines between are at most {frontier.error_bound:.6g} too high"
    )
    rows: list[tuple[str, object]] = [
        _status_row(frontier),
        ("Reason", frontier.infeasibility and frontier.infeasibility.message),
        ("Points", f"{len(frontier.points)}; {coverage}" if frontier.points else None),
        ("Price below the first", frontier.first_price),
    ]
    print_rows(rows + _effort_rows(frontier))
    if frontier.points:
        table = [[show(point.fee), show(point.cost), f"{point.price:.8g}"] for point in frontier.points]
        print_table(["Budget", "Least cost", "Price from here"], table, numeric_from=0)


def print_plan(timetable: Timetable, plan: RotationPlan, compared: bool) -> None:
    rows: list[tuple[str, object]] = [_status_row(plan), ("Reason", plan.infeasibility and plan.infeasibility.message)]
    bound = "Bound", None if plan.bound is None else f"{show(plan.bound)}, for {plan.bound_covers or 'all plans'}"
    if not has_plan(plan):
        print_rows([*rows, bound, *_effort_rows(plan)])
        return
    fleet = f"of {len(timetable.vehicles)}" if timetable.vehicles else f"in {len(plan.rotations)} rotations"
    visits = sum(leg.slot is not None for rotation in plan.rotations for leg in rotation.legs)
    may_cancel = any(trip.cancel_cost is not None for trip in timetable.trips)
    rows += [
        (
            "Vehicles",
            f"{plan.vehicles} {fleet}" + f"; no plan has fewer than {plan.vehicle_bound}" * bool(plan.vehicle_bound),
        ),
        ("Empty runs", plan.empty_runs),
        ("Visits", visits if timetable.maintenance_slots else None),
        ("Cancelled runs", len(plan.cancelled_runs) if may_cancel else None),
        ("Regular turns", f"{plan.regular_share:.1%}" if plan.vehicles else None),
        ("Cost", costs_text(plan)),
        bound,
        _proof_row(plan),
        ("Changed turns", len(plan.changed_turns) if compared else None),
    ]
    print_rows(rows + _effort_rows(plan))
    for listing in plan_listings(timetable, plan, _day_name):
        _print_first(listing, "--html shows")
    if plan.changed_turns:
        _print_first(_changed_turns(plan), "--output writes")


def _day_name(day: int) -> str:
    return f"day {day}"


def _changed_turns(plan: RotationPlan) -> Listing:
    rows = [
        [
            f"start of {turn.vehicle}" if turn.vehicle else turn.trip,
            "" if turn.vehicle else str(turn.day),
            onward_text(turn.before, turn.ends_before, _day_name),
            onward_text(turn.after, turn.ends_after, _day_name),
        ]
        for turn in plan.changed_turns
    ]
    return Listing("Changed turns", ["Trip", "Day", "Went on as", "Now goes on as"], rows, 4)


def _print_first(listing: Listing, where_else: str) -> None:
    print_table(listing.header, listing.rows[:MOST_ROWS], listing.numeric_from)
    if len(listing.rows) > MOST_ROWS:
        print(f"These are the first {MOST_ROWS} of {len(listing.rows):,}; {where_else} them all.")


def _print_schedules(depots: MultiDepot, schedules: list[list[list[int]]]) -> None:
    totals = [
        [str(depot), str(len(vehicles)), show(most), str(sum(map(len, vehicles)))]
        for depot, (vehicles, most) in enumerate(zip(schedules, depots.vehicles, strict=True), 1)
    ]
    print_table(["Depot", "Vehicles", "Of", "Trips"], totals, numeric_from=1)
    rows = [[str(depot), " ".join(map(str, trips))] for depot, each in enumerate(schedules, 1) for trips in each]
    print_table(["Depot", "Trips of a vehicle"], rows[:MOST_ROWS], numeric_from=2)
    if len(rows) > MOST_ROWS:
        print(f"These are the first {MOST_ROWS} of {len(rows):,} vehicles; --flows writes all their connections.")


def _print_binding(problem: Problem, solution: Solution) -> None:
    use = constraint_use(problem, solution)
    binding = np.flatnonzero(use.binding)
    if not len(binding):
        print("\nNo constraint binds.")
        return
    dearest = binding[np.argsort(-np.abs(use.price[binding]), kind="stable")[:MOST_ROWS]]
    amounts = use.lower, use.upper, use.used, use.price
    rows = [
        [str(use.id[row]), *(f"{column[row]:.10g}" if np.isfinite(column[row]) else "" for column in amounts)]
        for row in dearest.tolist()
    ]
    print_table(["Binding constraint", "Lower", "Upper", "Used", "Price"], rows, numeric_from=1)
    if len(binding) > MOST_ROWS:
        print(f"These are the dearest {MOST_ROWS} of {len(binding):,} that bind; --constraint-use writes them all.")


def _print_flows(problem: Problem, flow: Array, hyperflow: Array, title: str) -> None:
    network = problem.network
    amounts = np.r_[flow, hyperflow]
    used = np.flatnonzero(amounts)
    largest = np.sort(used[np.argsort(-np.abs(amounts[used]), kind="stable")[:MOST_ROWS]])
    rows = []
    for column in largest.tolist():
        if column < len(flow):
            ends = (int(np.asarray(end)[column]) for end in (network.tail, network.head))
            names = [network.node_ids[node] if network.node_ids else str(node) for node in ends]
            rows.append([network.arc_ids[column] if network.arc_ids else str(column), *names, show(amounts[column])])
        else:
            ids = problem.hyperarcs.ids if problem.hyperarcs else ()
            index = column - len(flow)
            rows.append([f"hyperarc {ids[index] if ids else index}", "", "", show(amounts[column])])
    if rows:
        print_table(["Arc", "From", "To", title], rows, numeric_from=3)
    if len(used) > MOST_ROWS:
        print(f"These are the largest {MOST_ROWS} of {len(used):,}; --output writes them all.")
