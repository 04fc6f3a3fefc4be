"""Tables of arcs, nodes and hyperarcs with the headers and rows that people give them."""

import warnings

import pytest

from spanflow_solver import InvalidArgumentError, solve
from spanflow_solver.formats.spreadsheets import read_tables
from spanflow_solver.formats.text import InputWarning, Text
from testkit.documents import document

pytestmark = pytest.mark.filterwarnings("ignore::spanflow_solver.formats.text.InputWarning")

HEADER = "from,to,cost,capacity"
ROWS = "\nMill,Yard,1,3\nYard,Shop,1.5,9\nMill,Shop,5,9\n"
NODES = "node,supply\nMill,4\nShop,-4\n"


def read(arcs, nodes=NODES, hyperarcs=None, **options):
    return read_tables(Text("arcs", arcs), Text("nodes", nodes), hyperarcs and Text("hyper", hyperarcs), **options)


def refusal(*tables, **options):
    with pytest.raises(InvalidArgumentError) as raised:
        read(*tables, **options)
    return raised.value.message


@pytest.mark.parametrize(
    "header",
    [
        "From,To,Cost,Max. load",
        "Origin city,Destination city,Shipping cost per ton,Capacity t/day",
        "sourceNodeID,targetNodeID,costEUR,maxQty",
        "FROM_LOCATION,TO_LOCATION,EUR/t,Upper limit",
        "Von,Nach,Kosten,Kapazität",
        "Startknoten,Zielknoten,Transportkosten je Tonne,Höchstmenge",
        "Quelle,Senke,Stückkosten [€],Kapazitaet in t",
        "Abgangsort,Zielort,Kosten pro Einheit,Kapazitätsobergrenze",
        "De,À,Coût unitaire,Capacité",
        "Nœud de départ,Nœud d'arrivée,Coût de transport (€/t),Charge maximale",
        "Origine,Destination,Prix par tonne,Borne supérieure",
        "from,to,cost,Flow (max)",
    ],
)
def test_headers_go_by_their_words(header):
    assert document(read(header + ROWS)) == document(read(HEADER + ROWS))


@pytest.mark.parametrize(
    "header",
    ["Knoten,Angebot,Bedarf", ",supply,demand", "Nœud,Offre (t),Demande (t)", "Knoten\nKnotenname,supply,Nachfrage"],
)
def test_headers_of_nodes(header):
    assert read(HEADER + ROWS, header + "\nMill,4,\nShop,,4\n").network.supply.tolist() == [4, -4, 0]


@pytest.mark.parametrize(
    "header", ["Mindestmenge,Obergrenze", "Débit min.,Débit max.", "Capacity (min),Capacity (max)"]
)
def test_headers_of_bounds(header):
    network = read(f"from,to,cost,{header}\nMill,Shop,1,2,7\n").network
    assert (network.lower.tolist(), network.capacity.tolist()) == ([2], [7])


@pytest.mark.parametrize(
    "header",
    ["Max speed", "Höchstgeschwindigkeit", "Time (min)", "Transit (min)", "Fahrzeit min", "Min. temperature", "Cost centre",
     "Kosten", "Start date", "Capacity used %", "Speed limit", "Max days", "Toll road", "Link no", "Max cost", "Admin", "Load",
     "Limit (km/h)", "Transit min"],
)  # fmt: skip
def test_other_columns_stay_unused(header):
    rows = "\nMill,Shop,1,2\nShop,Mill,1,2\n"
    with pytest.warns(InputWarning, match="not used"):
        problem = read(f"from,to,cost,{header}{rows}")
    assert document(problem) == document(read(f"from,to,cost,note{rows}"))


def test_an_exact_header_wins():
    assert read("from,to,cost,Max. load,capacity\nMill,Shop,1,2,7\n").network.capacity.tolist() == [7]
    assert read(HEADER + ROWS, "node,supply,Bedarf\nMill,4,1\nShop,-4,1\n").network.supply.tolist() == [4, -4, 0]


@pytest.mark.parametrize(
    ("header", "role"),
    [
        ("Max. weight", "capacity"),
        ("t_max", "capacity"),
        ("Nutzlast", "capacity"),
        ("Lagerkapazität 2026", "capacity"),
        ("Min. order", "lower"),
        ("Road toll", "fee"),
    ],
)
def test_a_lookalike_is_refused_until_it_is_named(header, role):
    arcs = f"from,to,cost,{header}\nMill,Shop,1,2\n"
    budget = 1 if role == "fee" else None
    assert f"line 1: the column {header!r} may be" in (message := refusal(arcs, budget=budget))
    assert f'--column {role}="{header}"' in message
    problem = read(arcs, budget=budget, columns={role: header.upper()})
    assert getattr(problem.budgets[0] if budget else problem.network, role).tolist() == [2]
    assert document(read(arcs, columns={role: "none"})) == document(read("from,to,cost\nMill,Shop,1\n"))


@pytest.mark.parametrize(
    ("columns", "text"),
    [
        ({"capacity": "Size"}, "there is no column 'Size' for capacity"),
        ({"size": "capacity"}, "there is no role 'size'"),
        ({"cost": None}, "cannot be read without the column cost"),
        ({"hyperarcs.cost": "Rate"}, "there is no table of hyperarcs"),
    ],
)
def test_columns_that_cannot_be_named(columns, text):
    assert text in refusal(HEADER + ROWS, columns=columns)


def test_hyperarcs_have_their_own_columns():
    tables = "from,to,cost\na,b,4\nc,d,4\n", "node,supply\na,0\n", "Kanten,Kosten,Max. weight\na->b;c->d,5,2\n"
    assert "--column hyperarcs.capacity=" in refusal(*tables)
    assert read(*tables, columns={"hyperarcs.capacity": "Max. weight"}).hyperarcs.capacity.tolist() == [2]


def test_an_index_needs_no_note():
    with warnings.catch_warnings(action="error"):
        assert read(",from,to,cost\n0,Mill,Shop,1\n2,Shop,Mill,2\n").network.cost.tolist() == [1, 2]


@pytest.mark.parametrize(
    ("ends", "declared", "names"),
    [
        ("1.0,2.0", "1 2", "1 2"),
        ("1,2", "1.0 2.0", "1.0 2.0"),
        ("2,2.0", "2 2.0", "2 2.0"),
        ("1.1,1.10", "1.1", "1.1 1.10"),
        ("1,1.0", "1.0 1.1", "1.0 1.1 1"),
        ("NA,Total", "NA Total", "NA Total"),
    ],
)
def test_names_that_look_like_something_else(ends, declared, names):
    nodes = "node,supply\n" + "".join(f"{name},0\n" for name in declared.split())
    network = read(f"from,to,cost\n{ends},1\n", nodes).network
    assert network.node_ids == names.split()
    assert network.tail[0] != network.head[0]


@pytest.mark.parametrize("missing", ["NA", "n/a", "NaN", "NULL", "<NA>", "k.A.", "None"])
def test_missing_numbers_are_empty(missing):
    network = read(f"from,to,cost,max,min\nMill,Shop,1,{missing},{missing}\n").network
    assert (network.capacity.tolist(), network.lower.tolist()) == ([float("inf")], [0])
    assert "line 2: the cost is" in refusal(f"from,to,cost\nMill,Shop,{missing}\n")


def test_an_infinite_cost_closes_the_arc():
    solution = solve(read(HEADER + ROWS + "Mill,Shop,Inf,9\n"))
    assert (solution.objective, solution.flow.tolist()) == (12.5, [3, 3, 1, 0])
    assert "line 2: an infinite cost" in refusal("from,to,cost,min\nMill,Shop,∞,1\n")


@pytest.mark.parametrize(
    ("arcs", "nodes"),
    [
        (HEADER + "\n,,EUR/t,t" + ROWS, NODES),
        (HEADER + "\n-,-,[€],[tonnes]" + ROWS, NODES.replace("\n", "\n,t\n", 1)),
        (HEADER + ROWS + "Total,,7.5,21\n", NODES + "Total,0\n"),
        (HEADER + ROWS + ",,7.5,21\n", NODES + ",0\n"),
        (HEADER + ROWS + ",Summe:,,21\n", "node,supply,demand\nMill,4,\nShop,,4\nGesamt,4,4\n"),
    ],
)
def test_rows_of_units_and_totals(arcs, nodes):
    with pytest.warns(InputWarning, match="left out as"):
        assert document(read(arcs, nodes)) == document(read(HEADER + ROWS))


@pytest.mark.parametrize(
    "row", ["Mill,,7.5,21", ",,2,3", "Total,,1,1\nMill,Total,1,1", "Mill,Shop,EUR,t", "Mill,Shop,1,-"]
)
def test_a_broken_row_is_no_total(row):
    assert "line 5" in refusal(HEADER + ROWS + row + "\n")


def test_a_weight_beside_a_cost_is_not_taken_for_it():
    tables = "from,to,Weight,Transport cost\na,b,900,4\n", "node,supply\na,0\n"
    with pytest.raises(InvalidArgumentError, match="could each be the cost"):
        read(*tables)
    assert read(*tables, columns={"cost": "Transport cost"}).network.cost.tolist() == [4]
