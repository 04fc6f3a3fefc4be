"""An outside check of an answer, from the request and the response alone, and HiGHS as a reference.

It computes in doubles, to about 1e-9.
"""

import time
from types import SimpleNamespace

import highspy
import numpy as np
import scipy.sparse as sp

TOLERANCE = 1e-9


class WrongAnswerError(AssertionError):
    """The answer does not prove itself."""


def need(condition, message):
    if not condition:
        raise WrongAnswerError(message)


def column(message, name, length=0, default=0.0):
    values = message.get(name, [])
    return np.asarray(values, float) if len(values) else np.full(length, default)


def as_lp(request):
    """min cost.x with row_lower <= matrix x <= row_upper; arcs then hyperarcs, nodes, budgets, constraints."""
    net, hyper = request["network"], request.get("hyperarcs", {})
    supply, budgets = column(net, "supply"), request.get("budgets", [])
    tail, head = (column(net, name).astype(int) for name in ("tail", "head"))
    size, members = (column(hyper, name).astype(int) for name in ("size", "arcs"))
    n, m, h = len(supply), len(tail), len(size)
    arcs = sp.csc_array((np.repeat([1.0, -1.0], m), (np.r_[tail, head], np.tile(np.arange(m), 2))), (n, m))
    bundle = sp.csc_array((np.ones(len(members)), (members, np.repeat(np.arange(h), size))), (m, h))
    fees = np.array([np.r_[column(b, "fee", m), column(b, "hyperarcFee", h)] for b in budgets])
    rows = request.get("constraints", {})
    terms, where = (column(rows, name).astype(int) for name in ("size", "columns"))
    k = len(terms)
    sides = sp.csc_array((column(rows, "weight", len(where), 1.0), (np.repeat(np.arange(k), terms), where)), (k, m + h))
    blocks = [sp.hstack([arcs, arcs @ bundle]), sp.csc_array(fees.reshape(len(budgets), m + h)), sides]
    matrix = sp.vstack(blocks).tocsc()
    matrix.eliminate_zeros()

    def both(name, default):
        return np.r_[column(net, name, m, default), column(hyper, name, h, default)]

    capacity = both("capacity", np.inf)
    ships_most = net.get("balance") == "MAX_FLOW"
    floor = np.minimum(supply, 0) if ships_most or net.get("balance") == "SURPLUS" else supply
    ceiling = np.maximum(supply, 0) if ships_most else supply
    sinks = np.r_[1.0 * (supply < 0), np.zeros(len(budgets) + k)]
    return SimpleNamespace(
        nodes=n, arcs=m, hyperarcs=h, budgets=len(budgets), constraints=k, matrix=matrix,
        cost=both("cost", 0.0), lower=both("lower", 0.0), upper=np.where(capacity >= 2**53, np.inf, capacity),
        row_lower=np.r_[floor, np.full(len(budgets), -np.inf), column(rows, "lower", k, -np.inf)],
        ships_most=ships_most, sinks=sinks, delivery_cost=matrix.T @ sinks,
        row_upper=np.r_[ceiling, [float(b.get("limit", 0)) for b in budgets], column(rows, "upper", k, np.inf)],
        integer=request.get("options", {}).get("integer", False),
    )  # fmt: skip


def flows(lp, message):
    x = np.r_[column(message, "flow", lp.arcs, np.nan), column(message, "hyperflow", lp.hyperarcs, np.nan)]
    need(len(x) == len(lp.cost) and np.isfinite(x).all(), "flows are missing or of the wrong length")
    return x


def least(weight, noise, lower, upper):
    """min weight.x over a box, and the size of that sum's terms. Weights within rounding noise count as 0."""
    side = np.where(weight > 0, lower, upper)
    counts = abs(weight) > np.where(np.isfinite(side), 1e-6 * noise, noise)
    terms = weight[counts] * side[counts]
    return terms.sum(), abs(terms[np.isfinite(terms)]).sum()


def dual_bound(lp, message, cost, sink_cost=0.0):
    """The bound on cost.x + sink_cost * (the sinks' net outflow)."""
    prices = np.r_[column(message, "budgetPrice", lp.budgets), column(message, "constraintPrice", lp.constraints)]
    y = np.r_[column(message, "potential", lp.nodes), -prices]
    need(len(y) == len(lp.row_lower) and np.isfinite(y).all(), "multipliers are of the wrong length")
    noise = TOLERANCE * (1 + abs(cost) + abs(lp.matrix).T @ abs(y))
    columns, a = least(cost - lp.matrix.T @ y, noise, lp.lower, lp.upper)
    rows, b = least(y + sink_cost * lp.sinks, TOLERANCE, lp.row_lower, lp.row_upper)
    return columns + rows, a + b


def check_feasible(lp, x):
    slack = TOLERANCE * (1 + abs(x))
    need((x >= lp.lower - slack).all() and (x <= lp.upper + slack).all(), "a flow is outside its bounds")
    rows, slack = lp.matrix @ x, TOLERANCE * (1 + abs(lp.matrix) @ abs(x))
    need((rows >= lp.row_lower - slack).all() and (rows <= lp.row_upper + slack).all(), "a node or budget is violated")
    need(not lp.integer or (x == x.round()).all(), "a flow is fractional")


def verify(request, response):
    """Raise WrongAnswerError unless the response proves its status. Integer optimality needs a reference as well."""
    lp, status = as_lp(request), response.get("status")
    if status in ("OPTIMAL", "FEASIBLE"):
        x, objective = flows(lp, response), float(response.get("objective", 0))
        check_feasible(lp, x)
        slack = TOLERANCE * (1 + abs(lp.cost) @ abs(x))
        need(abs(lp.cost @ x - objective) <= slack, f"the flow costs {lp.cost @ x}, not {objective}")
        if lp.constraints:
            used, terms = (each[-lp.constraints :] for each in (lp.matrix @ x, abs(lp.matrix) @ abs(x)))
            need((abs(column(response, "constraintUsed") - used) <= TOLERANCE * terms).all(), f"the rows use {used}")
        price, shipped = 0, -lp.delivery_cost @ x
        rounding = 1e-8 + 1e-15 * abs(lp.delivery_cost) @ abs(x)
        need(np.isclose(response["shipped"], shipped, atol=rounding), f"the flow ships {shipped}")
        claimed = float(response["bound"])
        need(claimed <= objective, "the bound is above the objective")
        if not lp.integer:
            need(status == "FEASIBLE" or claimed == objective, "an optimal answer has a gap")
            if lp.ships_most:
                bound, size = dual_bound(lp, response["shippingProof"], 0 * lp.cost, 1)
                need(-shipped - bound <= TOLERANCE * (1 + size), f"up to {-bound} might be shipped")
                price = response["shippingProof"]["price"]
            bound, size = dual_bound(lp, response, lp.cost, price)
            bound += price * shipped
            need(claimed <= bound + slack + 1e-14 * size, f"the duals prove only {bound}, not {claimed}")
    elif status == "INFEASIBLE":
        need(not response.get("flow"), "an infeasible answer carries a flow")
        if not lp.integer:
            bound, size = dual_bound(lp, response.get("infeasibility", {}), 0 * lp.cost)
            need(bound > 1e-14 * size, "the multipliers do not prove infeasibility")
    elif status == "UNBOUNDED":
        check_feasible(lp, flows(lp, response))
        ray = flows(lp, response.get("ray", {}))
        rows, slack = lp.matrix @ ray, TOLERANCE * abs(ray).sum()
        need((ray >= 0).all() and np.isinf(lp.upper[ray > 0]).all(), "the ray meets a bound")
        need((rows[np.isfinite(lp.row_upper)] <= slack).all(), "the ray violates a row")
        need((rows[np.isfinite(lp.row_lower)] >= -slack).all(), "the ray violates a row")
        need(lp.cost @ ray < 0, "the ray does not lower the cost")
    else:
        raise WrongAnswerError(f"status {status} proves nothing")


def highs(request, basis=None, **options):
    """Solve with HiGHS; `seconds` leaves out building the model."""
    return solve_lp(as_lp(request), basis, **options)


def solve_lp(lp, basis=None, prepare=None, **options):
    """`prepare` is called with the solver just before it runs."""
    model, solver = highspy.HighsLp(), highspy.Highs()
    solver.silent()
    for name, value in {"mip_rel_gap": 0.0, **options}.items():
        solver.setOptionValue(name, value)
    model.num_row_, model.num_col_ = lp.matrix.shape
    model.col_cost_, model.col_lower_, model.col_upper_ = lp.cost, lp.lower, lp.upper
    model.row_lower_, model.row_upper_ = lp.row_lower, lp.row_upper
    model.a_matrix_.start_, model.a_matrix_.index_ = lp.matrix.indptr, lp.matrix.indices
    model.a_matrix_.value_ = lp.matrix.data
    if lp.integer:
        model.integrality_ = [highspy.HighsVarType.kInteger] * len(lp.cost)
    solver.passModel(model)
    if basis is not None:
        solver.setBasis(basis)
    if prepare:
        prepare(solver)
    start = time.perf_counter()
    solver.run()
    seconds = time.perf_counter() - start
    status = solver.getModelStatus().name[1:].upper()
    return SimpleNamespace(status=status, objective=solver.getObjectiveValue(), seconds=seconds, solver=solver, lp=lp)


def reference(request):
    """HiGHS's status, objective and, under MAX_FLOW, the amount shipped."""
    lp, shipped = as_lp(request), None
    if not len(lp.cost):
        feasible = (lp.row_lower <= 0).all() and (lp.row_upper >= 0).all()
        return "OPTIMAL" if feasible else "INFEASIBLE", 0, 0
    if lp.ships_most:
        result = solve_lp(SimpleNamespace(**vars(lp) | {"cost": lp.delivery_cost}), presolve="off")
        if result.status != "OPTIMAL":
            return "INFEASIBLE", None, None
        shipped = -result.objective
        lp.matrix = sp.vstack([lp.matrix, sp.csc_array(lp.delivery_cost[None])]).tocsc()
        lp.row_lower, lp.row_upper = np.r_[lp.row_lower, -shipped], np.r_[lp.row_upper, -shipped]
    if solve_lp(SimpleNamespace(**vars(lp) | {"cost": 0 * lp.cost}), presolve="off").status == "INFEASIBLE":
        return "INFEASIBLE", None, None
    result = solve_lp(lp, presolve="off")
    return ("OPTIMAL", result.objective, shipped) if result.status == "OPTIMAL" else ("UNBOUNDED", None, shipped)


def agrees_with_highs(request, response):
    verify(request, response)
    status, objective, shipped = reference(request)
    need(response["status"] == status, f"{response['status']}, but HiGHS says {status}")
    if status == "OPTIMAL":
        need(np.isclose(response["objective"], objective, rtol=1e-7, atol=1e-6), f"HiGHS's objective is {objective}")
    if status == "OPTIMAL" and shipped is not None:
        need(np.isclose(response["shipped"], shipped, rtol=1e-7, atol=1e-6), f"HiGHS ships {shipped}")
