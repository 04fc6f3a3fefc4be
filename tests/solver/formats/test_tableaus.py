"""Matrices of costs in files, and tables in data frames."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy.optimize import linear_sum_assignment

import spanflow
from spanflow import InvalidArgumentError, from_tables, solve
from spanflow_solver.formats.tableaus import is_tableau, read_tableau
from spanflow_solver.formats.text import Text, decode, read_text
from testkit.generators import mutated

pytestmark = pytest.mark.filterwarnings("ignore::spanflow_solver.formats.text.InputWarning")
TABLEAU = ",Graz,Linz,Wels,Supply\nMill,4,6,9,30\nYard,5,3,8,25\nDemand,20,20,15,\n"


def optimum(text, **options):
    source = Text("costs", text)
    assert is_tableau(source)
    return solve(read_tableau(source, **options)).objective


@pytest.mark.parametrize(
    "text",
    [
        TABLEAU,
        TABLEAU.replace("15,\n", "15,55\n").replace(",30", ",300"),
        TABLEAU.replace("15,\n", "15\n"),
        TABLEAU.replace("Mill", "Mill; north"),
        "Costs, by lane\n" + TABLEAU.replace(",", ";").replace("4;6;9", "4,0;6,0;9,0"),
        "Costs in EUR\n\n" + TABLEAU.replace(",Graz", "From \\ To,Graz"),
        "Werk;Graz;Linz;Wels;Angebot (t)\nMill;4,0;6;9;30\nYard;5;3;8;25\nBedarf;20;20;15;\n",
        "\tMill\tYard\tDemande\nGraz\t4\t5\t20\nLinz\t6\t3\t20\nWels\t9\t8\t15\nOffre\t30\t25\t\n",
        ",Capacity,Graz,Linz,Wels\nRequired,,20,20,15\nMill,30,4,-,9\nYard,25,M,3,8\n",
        ",,Graz,Linz,Wels,Supply,Total\n,Mill,4,NA,9,30,13\n,Yard,inf,3,8,25,11\n,Demand,20,20,15,,\n",
    ],
)
def test_tableaus(text):
    assert optimum(text) == 270


@pytest.mark.parametrize(
    "text",
    [
        "4;6;9;30\n5;3;8;25\n20;20;15;\n",
        "4;6;9;30\n5;3;8;25\n20;20;15\n",
        "4,6,9,30\n5,3,8,25\n20,20,15,55\n",
        "4,-,9,30\n5,3,8,25\n20,20,15,NA\n",
        ",20,20,15\n30,4,6,9\n25,5,3,8\n",
        "55,20,20,15\n30,4,6,9\n25,5,3,8\n",
        "20,20,15,\n4,6,9,30\n5,3,8,25\n",
        "30,4,6,9\n25,5,3,8\n,20,20,15\n",
        ",0,1,2,3\n0,4,6,9,30\n1,5,3,8,25\n2,20,20,15,\n",
        TABLEAU.replace("Supply", "Podaż").replace("Demand", "Popyt"),
        TABLEAU.replace("Supply", "Oferta").replace("Demand", "Demanda").replace(",30", ",300"),
        TABLEAU.replace("Supply", "").replace("Demand", ""),
        TABLEAU.replace("Supply", "Output"),
        ",a_i,Graz,Linz,Wels\nb_j,55,20,20,15\nMill,30,4,6,9\nYard,25,5,3,8\n",
        "EUR/t,Graz,Linz,Wels,Supply (t)\nMill,4,6,9,30\nYard,5,3,8,25\nDemand (kg),20000,20000,15000,\n",
    ],
)
def test_margins_that_give_themselves_away(text):
    assert optimum(text) == 270


@pytest.mark.parametrize(
    ("text", "corner", "as_costs"),
    [
        ("4,6,9,40\n5,3,8,25\n20,20,15,\n", "bottom-right", 22),
        ("4,6,9,30\n5,3,8,25\n20,20,15,0\n", "bottom-right", 7),
        ("4,6,9,40\n5,3,8,25\n20,20,15,65\n", "bottom-right", 22),
        (",Graz,Linz,Wels,Podaż\nMill,4,6,9,40\nYard,5,3,8,25\nPopyt,20,20,15,\n", "bottom-right", 22),
        (",20,21,15\n40,4,6,9\n25,5,3,8\n", "top-left", 7),
    ],
)
def test_margins_in_doubt_are_refused_until_they_are_named(text, corner, as_costs):
    with pytest.raises(InvalidArgumentError, match=f"may be the supply and the demand.*--margins {corner}"):
        optimum(text)
    assert optimum(text, margins=corner) == (274 if corner == "top-left" else 270)
    assert optimum(text, margins="none") == as_costs


@pytest.mark.parametrize(
    ("text", "best"),
    [
        ("0,4,6\n4,0,3\n6,3,0\n", 0),
        (",a,b,c\na,,4,6\nb,5,,3\nc,2,7,\n", 9),
        ("4,1,3\n2,9,5\n6,2,7\n", 7),
        ("4,1,3\n2,9,5\n6,1,x\n", 6),
        (",101,102\n201,4,1\n202,2,7\n", 3),
        (",1,2\n1,4,1\n2,2,7\n", 3),
        (",10,30\n10,0,1\n30,2,0\n", 0),
        (",10,30\nAnn,4,1\nBo,2,7\n", 3),
    ],
)
def test_plain_matrices_have_no_margins(text, best):
    assert optimum(text) == best


def test_a_row_of_costs_is_not_taken_for_labels():
    with pytest.raises(InvalidArgumentError, match="line 1: this row may hold costs or labels"):
        optimum("Mill,4,6,9,30\nYard,5,3,8,25\nPopyt,20,20,15,\n")


def test_assignments_with_and_without_labels(tmp_path):
    cost = np.random.default_rng(0).integers(1, 99, (4, 6))
    best = cost[linear_sum_assignment(cost)].sum()
    frame = pd.DataFrame(cost)
    assert optimum(frame.to_csv()) == optimum(frame.to_csv(header=False, index=False)) == best
    assert optimum("Worker,cut,sew\nAnn,4,1\nBo,2,7\n") == 3
    book = openpyxl.Workbook()
    for row in [[None, *"abcdef"], *([f"r{at}", *row] for at, row in enumerate(cost.tolist()))]:
        book.active.append(row)
    book.save(tmp_path / "costs.xlsx")
    assert solve(read_tableau(read_text(tmp_path / "costs.xlsx"))).objective == best


@pytest.mark.parametrize(
    "text", ["from,to,cost\n1,2,3\n", ",u,v,w\n0,1,2,3\n", "a,b,c\n1,2,3\n", ",Von,Nach,Kosten\n0,1,2,3\n"]
)
def test_a_list_of_arcs_is_no_matrix(text):
    assert not is_tableau(Text("arcs", text))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("Demand,20,20,15,\n", "", "one column called supply and one row called demand"),
        ("Yard,5,3,8,25", "Yard,5,3", "line 3: there are 3 cells"),
        ("Yard,5,3", "Yard,5,three", "line 3: 'three' is not a number"),
        ("Yard,5,3", 'Yard,5,"3,000"', "two ways"),
        ("Mill,4", "Mill,#DIV/0!", "line 2: '#DIV/0!' is not a number"),
        ("Yard", "Mill", "line 3: two rows are called 'Mill'"),
        (",25", ",", "line 3: '' cannot be a supply"),
    ],
)
def test_faults_in_a_tableau_are_named(old, new, message):
    with pytest.raises(InvalidArgumentError, match=message):
        optimum(TABLEAU.replace(old, new))


def test_any_bytes_give_a_problem_or_an_error_with_its_place():
    rng, read = np.random.default_rng(0), 0
    pieces = [b"", b"0", b"-", b".", b",", b";", b"\n", b'"', b"inf", b"-inf", b"1e999", b"Total", b"Supply", b"\x0c"]
    for _ in range(1000):
        try:
            read += bool(read_tableau(decode("costs", mutated(rng, TABLEAU.encode(), pieces))))
        except InvalidArgumentError as error:
            assert str(error).startswith("costs")
    assert read > 100


ARCS = {"from": [1, 2, 1], "to": [2.0, 3.0, 3.0], "Unit cost": [1, 1.5, 5], "Max. load": [3, None, np.nan]}
SUPPLY = pd.Series([-4, 4], index=[3, 1])


@pytest.mark.parametrize(
    "arcs",
    [
        ARCS,
        pd.DataFrame(ARCS),
        pd.DataFrame(ARCS).convert_dtypes(),
        pd.DataFrame(ARCS).set_index(["from", "to"]),
        pd.DataFrame(ARCS).iloc[::-1],
        pd.DataFrame(ARCS).to_dict("records"),
        pd.DataFrame(ARCS).to_records(index=False),
        ARCS | {"Max. load": 3},
        ARCS | {"Max. load": np.ma.masked_equal([3, 0, 0], 0)},
        {"from": pd.Series([1, 2, 1]), "to": pd.Series([2, 3, 3]), "cost": pd.Series([1, 1.5, 5])[::-1], "cap": 3},
    ],
)
@pytest.mark.parametrize(
    "nodes",
    [
        SUPPLY,
        SUPPLY.to_dict(),
        SUPPLY.to_frame("supply"),
        SUPPLY.rename_axis("node").to_frame("supply"),
        pd.DataFrame({"node": [1, 3], "demand": [-4, 4]}, index=[7, 5]),
    ],
)
def test_tables_in_python(arcs, nodes):
    assert solve(from_tables(arcs, nodes)).objective == 12.5


def test_tables_speak_of_arguments():
    with pytest.raises(InvalidArgumentError, match=r'columns=\{"capacity": "Max weight"\}'):
        from_tables({"from": [1], "to": [3], "cost": [1], "Max weight": [2]}, SUPPLY)
    with pytest.raises(InvalidArgumentError, match="arcs, row 1: the cost is empty"):
        from_tables(ARCS | {"Unit cost": [1, None, 2]}, SUPPLY)
    with pytest.raises(InvalidArgumentError, match="must be a data frame"):
        spanflow.from_tables("arcs.csv")


def test_single_precision_supplies_balance():
    weights = np.random.default_rng(0).random((2, 9), np.float32)
    supply = (weights / weights.sum(axis=1, keepdims=True) * np.float32([[1], [-1]])).ravel()
    arcs = {"from": np.repeat(range(9), 9), "to": np.tile(range(9, 18), 9), "cost": 1}
    assert solve(from_tables(arcs, pd.Series(supply))).objective == pytest.approx(1)
