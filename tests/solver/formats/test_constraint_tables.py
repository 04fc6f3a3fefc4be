"""Tables and sheets of constraints."""

import math

import pytest

from spanflow_solver import InvalidArgumentError
from spanflow_solver.formats.frames import from_tables
from spanflow_solver.formats.spreadsheets import read_tables
from spanflow_solver.formats.tableaus import read_tableau
from spanflow_solver.formats.text import InputWarning, Text
from tests.solver.formats.test_workbooks import workbook

pytestmark = pytest.mark.filterwarnings("ignore::spanflow_solver.formats.text.InputWarning")

ARCS = "id,from,to,cost\na,p,q,1\nb,p,q,4\nc d,r,s,1\n"
HYPERARCS = "id,arcs,cost\nh,a;c d,1\n"
TERMS = "x,a,1,,6\ny,b,1.5,0,\nx,c d,1,,6\ny,h,-2,,2\n"
EXPECTED = [2, 2], [0, 2, 1, 3], [1, 1, 1.5, -2], [-math.inf, 0], [6, 2], ["x", "y"]


def read(rows, hyperarcs=HYPERARCS, **columns):
    named = {f"constraints.{role}": header for role, header in columns.items()}
    return read_tables(Text("arcs", ARCS), None, Text("h", hyperarcs), constraints=Text("rows", rows), columns=named)


def listed(problem):
    return tuple(map(list, vars(problem.constraints).values()))


@pytest.fixture
def book(tmp_path):
    def write(**sheets):
        rows = {name: [line.split(",") for line in text.splitlines()] for name, text in sheets.items()}
        (path := tmp_path / "plan.xlsx").write_bytes(workbook(**rows))
        return path

    return write


@pytest.mark.parametrize(
    "rows",
    [
        "constraint,arc,weight,lower,upper\n" + TERMS,
        "Constraint ID,Arc ID,Coefficient,At least,Limit\n" + TERMS,
        "Nebenbedingung,Kante,Gewicht,Untergrenze,Obergrenze\n" + TERMS,
        "Contrainte,Arête,Poids,Borne inférieure,Capacité\n" + TERMS,
        "id,arcs,weight,min,max\nx,a;c d,,-inf,6\ny,b,1.5,0,NA\ny,h,-2,NA,2\nTotal,,,,8\n",
        "id;arcs;weight;min;max\nx;a + c d;;none;6\ny;;;0;2\ny;b;1,5;;\ny;h;-2;;\n",
    ],
)
def test_the_forms_of_a_table(rows):
    assert listed(read(rows)) == EXPECTED


def test_rows_without_ids_stand_alone():
    constraints = read("arcs,upper\na;b,4\na;b,5\n").constraints
    assert (constraints.size, constraints.ids) == ([2, 2], ["a;b", "a;b#2"])


def test_names_match_across_encodings_of_accents_and_spaces():
    problem = read("id,arcs,upper\nx,c\xa0d;Bru\u0308cke,4\n", HYPERARCS.replace("h,", "Brücke,"))
    assert problem.constraints.columns == [2, 3]


def test_frames():
    arcs = {"id": ["a", "b", "c d"], "from": ["p", "p", "r"], "to": ["q", "q", "s"], "cost": 1}
    rows = [
        {"id": "x", "arcs": ["a", "c d"], "lower": -math.inf, "upper": 6},
        {"id": "y", "arcs": "b", "weight": 1.5, "lower": 0, "upper": math.nan},
        {"id": "y", "arcs": "h", "weight": -2, "upper": 2},
    ]
    hyperarcs = [{"id": "h", "arcs": ["a", "c d"], "cost": 1}]
    assert listed(from_tables(arcs, None, hyperarcs, constraints=rows)) == EXPECTED


@pytest.mark.parametrize(
    ("rows", "text"),
    [
        ("id,arc,upper\nx,a,6\nx,z,\n", "line 3: there is no arc or hyperarc called 'z'"),
        ("id,arc,upper\nx,a,6\nx,b,7\n", "line 3: the upper bound of 'x' differs from that on line 2"),
        ("id,arc,upper\nx,a,6\nx,b,inf\n", "line 3: the upper bound of 'x' differs"),
        ("id,arc,upper\nx,a,6\n,b,\n", "line 3: the id is empty"),
        ("id,arc,lower,upper\nx,a,7,\nx,b,,6\n", "line 2: the upper bound of 'x' is below"),
        ("id,arc,lower\nx,a,inf\n", "line 2: the lower is 'inf'"),
        ("id,arc,upper\nx,a;old road,6\n", "called 'old road'"),
        ("id,arc,upper\nx,,6\n", "no row lists an arc"),
        ("id,arc,weight,upper\nx,,2,6\nx,a,,\n", "line 2: there is a weight, but no arc"),
        ("id,arc\nx,a\n", "lacks a column: lower or upper"),
        ("id,arc,sense,limit\nx,a,>=,6\n", "'sense' says how rows bind"),
        ("id,arc,lower,Max. seats\nx,a,1,6\n", '--column constraints.upper="Max. seats"'),
        ("id,arc,upper,Load factor\nx,a,6,2\n", '--column constraints.weight="Load factor"'),
        ("id,arc,upper,Cost\nx,a,6,2\n", '--column constraints.weight="Cost"'),
        ("id,Gruppe,arc,upper\n1,x,a,6\n2,x,b,6\n", '--column constraints.id="Gruppe"'),
        ("Bridge,arc,upper\nx,a,6\nx,b,6\n", '--column constraints.id="Bridge"'),
    ],
)
def test_faults_are_named(rows, text):
    with pytest.raises(InvalidArgumentError) as raised:
        read(rows)
    assert text in raised.value.message


def test_a_name_of_both_kinds_is_refused():
    with pytest.raises(InvalidArgumentError, match="line 2: both an arc and a hyperarc are called 'b'"):
        read("id,arc,upper\nx,b,6\n", HYPERARCS.replace("h,", "b,"))


def test_named_columns():
    rows = "Bridge,Lane,Room,Floor,Seats\n" + TERMS
    assert listed(read(rows, id="Bridge", arcs="Lane", weight="Room", lower="Floor", upper="Seats")) == EXPECTED


@pytest.mark.parametrize(
    ("row", "note"), [("x,a,", "has neither"), ("x,,6\ny,a,1", "has no arcs"), ("x,a,1\nX,b,1", "different")]
)
def test_likely_slips_get_a_note(row, note):
    with pytest.warns(InputWarning, match=note):
        read(f"id,arc,upper\n{row}\n")


@pytest.mark.parametrize(("title", "ids"), [("Nebenbedingungen", "id"), ("Sheet3", "constraint")])
def test_a_sheet_of_constraints_is_not_taken_for_hyperarcs(book, title, ids):
    path = book(arcs=ARCS, Sheet2=HYPERARCS, **{title: f"{ids},arc,weight,lower,upper\n{TERMS}"})
    assert listed(read_tables(path)) == listed(read_tables(path, constraints=path)) == EXPECTED


@pytest.mark.parametrize(
    ("title", "content", "hyperarcs"),
    [
        ("Constraints", "Ask the yard before shipping\n", 0),
        ("Constraints", "node,supply\np,1\nq,-1\n", 0),
        ("Constraints", "id,arcs,cost,capacity\nh,a;c d,1,5\n", 1),
        ("Bundles", "id,arcs,weight,capacity\nh,a;c d,1,5\n", 1),
        ("Last year", "arc,max\na,3\n", 0),
    ],
)
def test_other_sheets_are_not_taken_for_constraints(book, title, content, hyperarcs):
    problem = read_tables(book(arcs=ARCS, **{title: content}))
    assert (problem.constraints, len(problem.hyperarcs.ids) if problem.hyperarcs else 0) == (None, hyperarcs)


def test_a_matrix_takes_no_constraints(book):
    with pytest.raises(InvalidArgumentError, match="constraints need a table of arcs"):
        read_tableau(book(costs=",x,y\nA,1,2\nB,3,4\n", constraints="id,arcs,upper\nc,A->x,1\n"))
