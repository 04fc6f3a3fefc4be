"""Columns and cells that make another problem of a table are not passed over."""

import warnings

import pytest

from spanflow_solver import InvalidArgumentError
from spanflow_solver.formats.frames import from_tables
from spanflow_solver.formats.spreadsheets import read_tables
from spanflow_solver.formats.text import InputWarning, Text

pytestmark = pytest.mark.filterwarnings("ignore::spanflow_solver.formats.text.InputWarning")


def read(header, first, second, nodes="node;supply\na;1\nb;-1\n", **options):
    arcs = f"from;to;cost;{header}\na;b;1;{first}\na;b;2;{second}\n"
    return read_tables(Text("arcs", arcs), Text("nodes", nodes), **options)


def each(headers, *values):
    return [(header, *values) for header in headers.split("|")]


@pytest.mark.parametrize(
    ("header", "first", "second", "role"),
    each("Commodity|product_id|Goods|Type of goods|Gut|Warengruppe|Produit|SKU|Item no.|cargoType|Artikelnummer", "oak", "ash", "commodity")
    + each("commodity|k (commodity)", 1, 2, "commodity")
    + each("fixed cost|Fixed charge (EUR)|setupCost|Fixkosten|Rüstkosten|Coût fixe|opening_cost|cost_fixed|fixed|Grundgebühr|Pauschale", 0, 5, "fixed_cost")
    + each("gain|Multiplier|yield|Efficiency (%)|gain_factor|Wirkungsgrad|Rendement|exchange rate|factor", 1, "0,4", "gain")
    + each("loss|Loss (%)|loss_rate|Verlust|Leitungsverluste|Taux de perte|leakage|Schwund in %|loss per km", 0, "2%", "gain")
    + each("loss", 1, 1, "gain")
    + each("gain", 0, 0, "gain"),
)  # fmt: skip
def test_a_column_of_another_model_is_refused_until_it_is_waived(header, first, second, role):
    with pytest.raises(InvalidArgumentError) as raised:
        read(header, first, second)
    assert repr(header) in raised.value.message
    assert f"--column {role}=none" in raised.value.message
    assert read(header, first, second, columns={role: "none"}).network.cost.tolist() == [1, 2]


@pytest.mark.parametrize(
    ("header", "first", "second"),
    each("commodity", "oak", "Oak")
    + each("fixed cost|loss", 0, "")
    + each("gain|yield", 1, "1,0")
    + each("yield|efficiency (%)", "100%", "100 %")
    + each("Setup time|Elevation gain|Zeitverlust|Product manager|Opening hours|Prefix|Gloss|Again", 3, 4)
    + each("fixed|Mode", "yes", "no"),
)
def test_a_column_that_changes_nothing_stays_unused(header, first, second):
    assert read(header, first, second).network.cost.tolist() == [1, 2]


def test_all_tables_count():
    with pytest.raises(InvalidArgumentError, match=r"nodes, line 1: .*several goods"):
        read("product", "oak", "oak", "node;product;supply\na;ash;1\nb;ash;-1\n")
    with pytest.raises(InvalidArgumentError, match=r"nodes, line 1: .*fixed costs"):
        read("note", "", "", "node;opening cost;supply\na;9;1\nb;0;-1\n")
    with pytest.raises(InvalidArgumentError, match="cannot be used"):
        read("gain", 1, 2, columns={"gain": "gain"})


def test_data_frames_go_on_with_an_argument():
    arcs = {"from": ["a"], "to": ["b"], "cost": [1], "gain": [0.5]}
    with pytest.raises(InvalidArgumentError, match=r'columns=\{"gain": None\}'):
        from_tables(arcs, {"a": 1, "b": -1})
    assert from_tables(arcs, {"a": 1, "b": -1}, columns={"gain": None}).network.cost.tolist() == [1]


def test_minus_one_may_mean_no_bound():
    with pytest.raises(InvalidArgumentError, match=r"line 3: .* if '-1' stands for no limit, leave it empty"):
        read("capacity", 5, -1)
    with pytest.warns(InputWarning, match="the capacity -1, first on line 3"):
        assert read("max;min", "5;0", "-1;-1").network.capacity.tolist() == [5, -1]
    with pytest.warns(InputWarning, match="the lower bound -1, first on line 2"):
        read("min", -1, 0)
    with warnings.catch_warnings(action="error"):
        read("min", -1, -4)
