"""Dense networks are solved on a few of their arcs: here small ones are made to go that way too."""

import numpy as np
import pytest

from spanflow_solver.engines.network.starts import sifting
from testkit import generators, instances
from testkit.documents import answer
from testkit.oracle import agrees_with_highs, verify


@pytest.fixture
def sifted(monkeypatch):
    """The share of the arcs in each part that was solved."""
    shares, embed = [], sifting.Simplex.embed

    def spy(simplex, graph, positions):
        shares.append(len(positions) / max(len(graph.tail), 1))
        embed(simplex, graph, positions)

    monkeypatch.setattr(sifting.Simplex, "embed", spy)
    return shares


@pytest.fixture
def always(monkeypatch):
    for name, value in {"DENSE_DEGREE": 0, "MANY_ARCS": 1, "FIRST_QUOTA": 1, "LATER_QUOTA": 1}.items():
        monkeypatch.setattr(sifting, name, value)


@pytest.mark.slow_after(1)
@pytest.mark.usefixtures("always")
@pytest.mark.parametrize("kind", generators.KINDS)
@pytest.mark.parametrize(("balance", "budgets"), [("EXACT", 0), ("SURPLUS", 0), ("MAX_FLOW", 0), ("EXACT", 1)])
def test_awkward_networks_cold_and_warm(sifted, kind, balance, budgets):
    for seed in range(50):
        rng = np.random.default_rng(seed)
        request = generators.problem(rng, None if seed % 4 else 40, kind, balance, budgets)
        agrees_with_highs(request, first := answer(request))
        network = request["network"]
        network["cost"] = np.where(rng.random(len(network["cost"])) < 0.2, 3, network["cost"])
        network["capacity"] = np.where(rng.random(len(network["cost"])) < 0.1, network["lower"], network["capacity"])
        agrees_with_highs(request, answer(request, basis=first["basis"]))
    assert sum(share < 1 for share in sifted) > 30


def bipartite(cost):
    """Column by column, so that it is not taken for a matrix."""
    head, tail = np.divmod(np.arange(cost.size), len(cost))
    return instances.request(np.repeat([1, -1], len(cost)), tail, len(cost) + head, None, cost.ravel())


SIDE = np.arange(1, 241)
TRANSPORT = instances.transport(240)["network"]
DENSE = {
    "transport": {"network": {name: column[:: 1 if name == "supply" else -1] for name, column in TRANSPORT.items()}},
    "netgen": instances.netgen(10, 64),
    "all ties": bipartite(np.ones((240, 240))),
    "all want the same": bipartite(np.outer(SIDE, SIDE)),
    "no decimals": bipartite(np.random.default_rng(0).random((240, 240)) * np.pi),
}


@pytest.mark.parametrize("name", DENSE)
def test_dense_networks_need_few_arcs_and_few_rounds(sifted, name):
    verify(DENSE[name], response := answer(DENSE[name]))
    assert 0 < len(sifted) < 8
    assert max(sifted) < 0.3
    again = answer(DENSE[name], basis=response["basis"])
    assert (again["warmStart"], again["stats"]["pivots"], again["flow"]) == ("USED", 0, response["flow"])


@pytest.mark.parametrize("options", [{"timeLimit": "0.000001s"}, {"pivotLimit": 0}, {"pivotLimit": 1800}])
def test_a_stopped_solve_resumes(options):
    request = DENSE["transport"]
    stopped = answer(request, options=options)
    assert stopped["status"] in ("STOPPED", "FEASIBLE")
    verify(request, resumed := answer(request, basis=stopped["basis"]))
    assert resumed["status"] == "OPTIMAL"
