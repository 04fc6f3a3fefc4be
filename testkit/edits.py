"""The edits that planners make between solves. Each returns a new request; ids follow their owners."""

import copy
import functools
import itertools

import numpy as np

from testkit.generators import NO_LIMIT

BY_ARC = ("tail", "head", "cost", "capacity", "lower", "arcIds")
EDITS = []
_serial = itertools.count()


def new_id():
    return f"new {next(_serial)}"


def with_ids(request):
    """The request with ids, and with every optional column."""
    request, arcs = copy.deepcopy(request), len(request["network"]["tail"])
    network = {"capacity": np.full(arcs, NO_LIMIT), "lower": np.zeros(arcs)} | request["network"]
    network |= {name: np.array(network[name], float) for name in ("supply", "cost", "capacity", "lower")}
    network["nodeIds"] = np.array([f"n{node}" for node in range(len(network["supply"]))], object)
    network["arcIds"] = np.array([f"a{arc}" for arc in range(arcs)], object)
    if "hyperarcs" in request:
        count = len(request["hyperarcs"]["size"])
        defaults = {"capacity": np.full(count, NO_LIMIT), "lower": np.zeros(count)}
        request["hyperarcs"] = {name: np.array(column) for name, column in (defaults | request["hyperarcs"]).items()}
        request["hyperarcs"]["ids"] = np.array([f"h{index}" for index in range(count)], object)
    return request | {"network": network, "budgets": request.get("budgets", [])}


def edit(change):
    @functools.wraps(change)
    def edited(rng, request):
        change(rng, request := copy.deepcopy(request), request["network"])
        for columns in (*tables(request), *request["budgets"]):
            for name in set(columns) & {"supply", "cost", "capacity", "lower", "fee"}:
                nearest = np.round(columns[name], 4)  # keeps decimals decimal
                columns[name] = np.where(abs(nearest - columns[name]) < 1e-12, nearest, columns[name])
        return request

    EDITS.append(edited)
    return edited


def some(rng, column):
    return rng.permutation(len(column))[: rng.integers(1, 4)]


def tables(request):
    return [request["network"], *([request["hyperarcs"]] if "hyperarcs" in request else [])]


def keep_hyperarcs(request, kept):
    hyperarcs = request["hyperarcs"]
    members = np.split(hyperarcs["arcs"], np.cumsum(hyperarcs["size"])[:-1])
    request["hyperarcs"] = {name: column[kept] for name, column in hyperarcs.items() if name != "arcs"}
    request["hyperarcs"]["arcs"] = np.concatenate([np.zeros(0, int), *(members[index] for index in kept)])
    for budget in request["budgets"]:
        budget["hyperarcFee"] = budget["hyperarcFee"][kept]


def keep_arcs(request, kept):
    network = request["network"]
    position = np.full(len(network["tail"]), -1)
    position[kept] = np.arange(len(kept))
    network |= {name: network[name][kept] for name in BY_ARC}
    for budget in request["budgets"]:
        budget["fee"] = budget["fee"][kept]
    if hyperarcs := request.get("hyperarcs"):
        hyperarcs["arcs"], count = position[hyperarcs["arcs"]], len(hyperarcs["size"])
        broken = np.repeat(np.arange(count), hyperarcs["size"])[hyperarcs["arcs"] < 0]
        keep_hyperarcs(request, np.setdiff1d(np.arange(count), broken))


def keep_nodes(request, kept):
    network = request["network"]
    keep_arcs(request, np.flatnonzero(np.isin(network["tail"], kept) & np.isin(network["head"], kept)))
    position = np.zeros(len(network["supply"]), int)
    position[kept] = np.arange(len(kept))
    network |= {"tail": position[network["tail"]], "head": position[network["head"]]}
    network |= {"supply": network["supply"][kept], "nodeIds": network["nodeIds"][kept]}


def append_arcs(rng, request, tail, head):
    network, count = request["network"], len(tail)
    cost = rng.integers(0, 2 + int(network["cost"].max(initial=0)), count)
    names = np.array([new_id() for _ in range(count)], object)
    for name, column in zip(BY_ARC, (tail, head, cost, rng.integers(1, 9, count), np.zeros(count), names), strict=True):
        network[name] = np.r_[network[name], column]
    for budget in request["budgets"]:
        budget["fee"] = np.r_[budget["fee"], rng.integers(0, 5, count)]


@edit
def change_costs(rng, request, network):
    for table in tables(request):
        chosen = some(rng, table["cost"])
        table["cost"][chosen] += rng.integers(-3, 4, len(chosen))


@edit
def change_capacities(rng, request, network):
    for table in tables(request):
        chosen = some(rng, table["cost"])
        room = rng.choice([0, 1, 3, NO_LIMIT], len(chosen))
        table["capacity"][chosen] = table["lower"][chosen] + room


@edit
def change_lower_bounds(rng, request, network):
    chosen = some(rng, network["cost"])
    network["lower"][chosen] = np.minimum(rng.integers(-1, 2, len(chosen)), network["capacity"][chosen])


@edit
def change_budgets(rng, request, network):
    for budget in request["budgets"]:
        chosen = some(rng, budget["fee"])[: rng.integers(3)]
        budget["fee"][chosen] += rng.integers(-1, 3, len(chosen))
        budget["limit"] = round(budget["limit"] + float(rng.choice([-20, -3, -1, 1, 3, 20])), 9)


@edit
def add_or_remove_a_budget(rng, request, network):
    if "hyperarcs" in request and request["budgets"] and rng.random() < 0.5:
        request["budgets"].pop(rng.integers(len(request["budgets"])))
    elif "hyperarcs" in request:
        fee, hyperarc_fee = (rng.integers(0, 3, len(table["cost"])) * 1.0 for table in tables(request))
        request["budgets"].append(
            {"fee": fee, "hyperarcFee": hyperarc_fee, "limit": float(rng.integers(0, fee.sum() + 1))}
        )


@edit
def add_or_remove_hyperarcs(rng, request, network):
    if "hyperarcs" in request:
        count = len(request["hyperarcs"]["size"])
        kept = np.delete(np.arange(count), some(rng, range(count)))
        keep_hyperarcs(request, np.r_[kept, kept[:2]])
        request["hyperarcs"]["ids"][len(kept) :] = [new_id() for _ in kept[:2]]
        request["hyperarcs"]["cost"][len(kept) :] -= 1


@edit
def move_supply(rng, request, network):
    np.add.at(network["supply"], rng.integers(0, len(network["supply"]), 2), [1, -1])


@edit
def add_arcs(rng, request, network):
    append_arcs(rng, request, *rng.integers(0, len(network["supply"]), (2, 2)))


@edit
def remove_arcs(rng, request, network):
    keep_arcs(request, np.delete(np.arange(len(network["tail"])), some(rng, network["tail"])))


@edit
def add_node(rng, request, network):
    new, (source, sink) = len(network["supply"]), rng.integers(0, len(network["supply"]), 2)
    network["supply"], network["nodeIds"] = (
        np.r_[network["supply"], 0],
        np.r_[network["nodeIds"], [new_id()]],
    )
    append_arcs(rng, request, [source, new], [new, sink])


@edit
def remove_node(rng, request, network):
    if len(network["supply"]) > 1:
        gone, heir = rng.permutation(len(network["supply"]))[:2]
        network["supply"][heir] += network["supply"][gone]
        keep_nodes(request, np.delete(np.arange(len(network["supply"])), gone))


@edit
def reorder(rng, request, network):
    keep_nodes(request, rng.permutation(len(network["supply"])))
    keep_arcs(request, rng.permutation(len(network["tail"])))
    if "hyperarcs" in request:
        keep_hyperarcs(request, rng.permutation(len(request["hyperarcs"]["size"])))
