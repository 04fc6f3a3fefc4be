"""Why a problem has no valid flow, in words that a planner can act on."""

import math

import numpy as np

from spanflow_solver.api.columns import show
from spanflow_solver.api.validation import Instance
from spanflow_solver.errors import MOST_NAMED, listing, quoted
from spanflow_solver.problem import Balance
from spanflow_solver.solution import Array, Infeasibility


def explain(instance: Instance, potential: Array, price: Array, least_fee: float | None = None) -> Infeasibility:
    """Put multipliers that prove infeasibility into words."""
    model = instance.model
    proof = Infeasibility(potential=potential + 0.0, budget_price=price[: model.budgets])
    proof.constraint_price = price[model.budgets :]
    if len(potential) < model.nodes:
        proof.message = f"There are valid flows, but none in whole numbers{_fractional_cause(instance)}."
        return proof
    is_cut = not price.any() and (np.isin(potential, (0, 1)).all() or np.isin(potential, (0, -1)).all())
    if least_fee is not None:
        limit = show(model.limits[0])
        proof.message = f"Every valid flow needs a fee of at least {show(least_fee)}, but the budget is {limit}."
    elif is_cut and not model.hyperarcs:
        proof.nodes = np.flatnonzero(potential).astype(np.uint32)
        proof.message = _describe_cut(instance, potential != 0, ships=potential.max() > 0)
    else:
        weight = np.abs(potential - np.median(potential)) if model.nodes else potential
        involved = np.argsort(-weight, kind="stable")[: np.count_nonzero(weight)]
        parts = [f"the balance at {_nodes(instance, involved)}"] if len(involved) else []
        parts += [f"budgets[{budget}]" for budget in np.flatnonzero(proof.budget_price)]
        if proof.constraint_price.any():
            parts.append(_constraints(instance, proof.constraint_price))
        parts = parts or ["the balance of supply and demand"]
        proof.message = f"No flow within the bounds can meet {' together with '.join(parts)}."
    return proof


def _constraints(instance: Instance, price: Array) -> str:
    """Those that take part in a proof, the weightiest first, each with the side that counts."""
    rows = instance.model.rows
    involved = np.argsort(-np.abs(price), kind="stable")[: np.count_nonzero(price)]
    names = []
    for row in involved[:MOST_NAMED].tolist():
        name = (
            f"constraint {quoted(instance.constraint_ids[row])}" if instance.constraint_ids else f"constraints[{row}]"
        )
        side = f"at most {show(rows.upper[row])}" if price[row] > 0 else f"at least {show(rows.lower[row])}"
        names.append(f"{name} ({side})")
    return listing(names, len(involved))


def _fractional_cause(instance: Instance) -> str:
    model = instance.model
    must_ship = (
        model.supply
        if instance.balance is Balance.EXACT
        else np.minimum(model.supply, 0) * (instance.balance is Balance.SURPLUS)
    )
    if len(nodes := np.flatnonzero(must_ship % 1)):
        return f": node {instance.node_name(nodes[0])} has a supply of {show(model.supply[nodes[0]])}"
    if len(narrow := np.flatnonzero(np.ceil(model.lower) > model.capacity)):
        kind, ids, index = (
            ("arc", instance.arc_ids, narrow[0])
            if narrow[0] < model.arcs
            else ("hyperarc", instance.hyperarc_ids, narrow[0] - model.arcs)
        )
        return f": none lies between the bounds of {kind} {quoted(ids[index]) if ids else index}"
    return ""


def _nodes(instance: Instance, nodes: Array) -> str:
    names = [instance.node_name(node) for node in nodes[:MOST_NAMED].tolist()]
    return f"{'node' if len(nodes) == 1 else 'nodes'} {listing(names, len(nodes))}"


def _describe_cut(instance: Instance, inside: Array, ships: bool) -> str:
    supply = instance.model.supply
    if inside.all():
        offered = math.fsum(supply[supply > 0])
        wanted = -math.fsum(supply[supply < 0])
        hint = " Use the balance SURPLUS to leave the rest at its sources." if offered > wanted else ""
        return f"The supplies add up to {show(offered)}, but the demands to {show(wanted)}.{hint}"
    message = _describe_side(instance, inside, ships)
    if instance.balance is Balance.EXACT and 2 * inside.sum() > len(inside):
        message += " On the other side: " + _describe_side(instance, ~inside, not ships, capital=False)
    return message


def _describe_side(instance: Instance, inside: Array, ships: bool, capital: bool = True) -> str:
    model = instance.model
    nodes = np.flatnonzero(inside)
    own = model.supply[nodes] * (1 if ships else -1)
    optional = instance.balance is Balance.MAX_FLOW or (instance.balance is Balance.SURPLUS and ships)
    amount = math.fsum(np.minimum(own, 0) if optional else own)
    near, far = (model.tail, model.head) if ships else (model.head, model.tail)
    crossing = np.flatnonzero(inside[near] & ~inside[far])
    forced = math.fsum(model.lower[~inside[near] & inside[far]])
    verb, way, back = ("ship", "out", "in") if ships else ("receive", "in", "out")

    subject = _nodes(instance, nodes[np.argsort(-own, kind="stable")])
    message = f"{subject[0].upper() + subject[1:] if capital else subject} must {verb} {show(amount + forced)}"
    if forced:
        message += f" ({show(forced)} of it forced {back} by lower bounds)"
    if not len(crossing):
        return f"{message}, but no arc leads {way}."
    names = [quoted(instance.arc_ids[arc]) if instance.arc_ids else str(arc) for arc in crossing[:MOST_NAMED].tolist()]
    room = show(math.fsum(model.capacity[crossing]))
    return f"{message}, but the arcs {way} ({listing(names, len(crossing))}) carry at most {room}."
