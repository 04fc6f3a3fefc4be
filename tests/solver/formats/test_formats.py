"""Readers and writers."""

import bz2
import csv
import gzip
import io
import lzma
import warnings

import networkx as nx
import numpy as np
import pytest

from spanflow_solver import InvalidArgumentError, Network, Problem, solve
from spanflow_solver.formats.dimacs import read_dimacs, solution_lines
from spanflow_solver.formats.networkx import flow_dict, from_networkx
from spanflow_solver.formats.spreadsheets import flows_csv, read_tables
from spanflow_solver.formats.text import InputWarning, Text
from testkit.documents import document, public_file
from testkit.generators import mutated

DIMACS = "c Zürich\np min 3 3\nn 1 4\nn 3 -4\na 1 2 0 3 1\na 2 3 0 -1 1\na 1 3 0 9 5\n"
ARCS = "from,to,cost,capacity\nZürich,Yard,1.25,1500\nYard,Port,1.5,\nZürich,Port,5,9000\n"
NODES = "node,supply\nZürich,2000\nPort,-2000\n"
SAVED = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "windows-1252": lambda text: text.encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "blank lines": lambda text: ("\n" + text.replace("\n", "\n \n")).encode(),
    "no last line end": lambda text: text.rstrip().encode(),
    "tabs": lambda text: text.replace(" ", "\t").replace(",", "\t").encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
    "bzip2": lambda text: bz2.compress(text.encode()),
    "xz": lambda text: lzma.compress(text.encode()),
}


@pytest.fixture
def file(tmp_path):
    def write(content):
        (path := tmp_path / f"file{len(list(tmp_path.iterdir()))}").write_bytes(
            content.encode() if isinstance(content, str) else content
        )
        return path

    with warnings.catch_warnings(action="ignore", category=InputWarning):
        yield write


@pytest.mark.parametrize("save", SAVED.values(), ids=SAVED)
def test_files_as_people_save_them(file, save):
    assert document(read_dimacs(file(save(DIMACS)))) == document(read_dimacs(file(DIMACS)))
    assert document(read_tables(file(save(ARCS)), file(save(NODES)))) == document(read_tables(file(ARCS), file(NODES)))


@pytest.mark.parametrize(
    "arcs",
    [
        "From;To;Unit cost (€);Max\nZürich;Yard;1,25;1.500\nYard;Port;1,5;\nZürich;Port;5;9 000\n",
        'Plan, May\n,,,\nSOURCE, TARGET, WEIGHT, UPPER_BOUND\n"Zürich", Yard, $1.25,"1,500"\n,,,\nyard,PORT,1.5,inf\nZürich,Port,5e0,9000,,\n',
        "sep=;\nnote;cost;capacity;head;tail\nx;1.25;1500;Yard;Zürich\n;1.5;∞;Port;Yard\n;5;9000;Port;Zu\u0308rich\n",
    ],
)
def test_tables_as_people_type_them(file, arcs):
    solution = solve(read_tables(file(arcs), file("Name,Demand\nZürich,(2000)\nPort,2000\n")))
    assert (solution.objective, solution.flow.tolist()) == (6625, [1500, 1500, 500])


@pytest.mark.parametrize(
    ("arcs", "text"),
    [
        ("from;to;cost\na;b;1.500\n", "line 2: the cost '1.500' can be read in two ways"),
        (
            "from;to;cost\na;b;1,5\na;b;2.5\n",
            "line 3: the cost is '2.5', which is not a number with the decimal mark ','",
        ),
        ("from,to,cost\na,b,1,5\n", "line 2: there are 4 cells, but the header has 3"),
        (ARCS[:-8], "line 4: there are 2 cells"),
        ('from,to,cost\na,b,1\na,b,"2\n', "line 3: a quote is opened"),
        ("from,to,cost\na,,1\n", "line 2: the to is empty"),
        ("from,to,cost\na,b,\n", "line 2: the cost is empty"),
        ("from,to,cost\na,b,nan\n", "line 2: the cost is 'nan'"),
        ("from,to,cost\na,b,1e999\n", "line 2: the cost is '1e999'"),
        ("from,to,cost,cap\na,b,1,-1\n", "line 2: the capacity is below"),
        ("title\nfrom,to,kost\na,b,1\n", "line 2: the header lacks a column: cost"),
        ("from,to,cost,price\na,b,1,2\n", "both mean cost"),
        ("from,to,cost,capcity\na,b,1,2\n", "line 1: the column 'capcity' may be the capacity"),
        ("id,from,to,cost\nx,a,b,1\nx,a,b,1\n", "line 3: the arc 'x' is also on line 2"),
        (gzip.compress(ARCS.encode(), mtime=0)[:-9], "cut off"),
    ],
)
def test_broken_tables_name_the_line(file, arcs, text):
    with pytest.raises(InvalidArgumentError) as raised:
        read_tables(file(arcs), file(NODES))
    assert text in raised.value.message


def test_what_is_left_out_is_told():
    with pytest.warns(InputWarning) as notes:
        read_tables(Text("arcs", "from,to,cost,colour,fee\na,b,1,2,3"), Text("nodes", "node,supply\nA,0\n"))
    told = " ".join(str(note.message) for note in notes)
    assert all(text in told for text in ("'colour'", "fees are not used", "no line end", "'a' is taken to be 'A'"))


@pytest.mark.parametrize(
    "hyperarcs", ["id,arcs,cost,fee\nboth,a->b; c->d,5,1\n", "hyperarc,arc,cost,fee\nboth,a->b,5,1\nboth,c->d,,\n"]
)
def test_hyperarcs_and_fees(file, hyperarcs):
    tables = "from,to,cost\na,b,4\nc,d,4\n", "node,supply,demand\na,1.3,0.3\nc,1,\nb,,1\nd,,1\n", hyperarcs
    assert solve(read_tables(*map(file, tables), budget=0.5)).objective == pytest.approx(6.5)


@pytest.mark.parametrize(
    ("content", "text"),
    [
        (DIMACS[: DIMACS.rindex("a 1 3")], "line 2: the problem line promises 3 arcs, but the file has 2"),
        (DIMACS.replace("a 1 3", "a 1 4"), "line 7: there is no node 4"),
        (DIMACS.replace("9 5", "9 5x"), "line 7: the cost is '5x'"),
        (DIMACS.replace("0 3 1", "4 3 1"), "line 5: the lower bound 4"),
        (DIMACS.replace("n 3 -", "n 1 -"), "line 4: node 1 is listed twice"),
        (DIMACS.replace("p min", "p sp"), "line 2: expected"),
        ("p max 2 1\nn 1 s\nn 2 t\na 1 2 -1\n", "no maximum"),
        ("c\n", "no problem line"),
        ("", "the file is empty"),
        ("c äöü\n".encode() + b"c \xff\n", "line 2: a byte here is not UTF-8"),
    ],
)
def test_broken_dimacs_names_the_line(file, content, text):
    with pytest.raises(InvalidArgumentError) as raised:
        read_dimacs(file(content))
    assert text in raised.value.message


@pytest.mark.parametrize(
    ("content", "lines"),
    [
        (DIMACS.upper(), ["s 11", "f 1 2 3", "f 2 3 3", "f 1 3 1"]),
        ("p max 3 3\nn 3 t\nn 1 s\na 1 2 -1\na 2 3 4\na 1 3 2\n", ["s 6", "f 1 2 4", "f 2 3 4", "f 1 3 2"]),
        ("p asn 4 3\nn 1\nn 2\na 1 3 1\na 1 4 7\na 2 3 2\n", ["s 9", "f 1 3 0", "f 1 4 1", "f 2 3 1"]),
    ],
)
def test_dimacs_in_and_out(file, content, lines):
    problem = read_dimacs(file(content))
    assert "".join(solution_lines(problem, solve(problem))).splitlines()[1:] == lines


def test_public_max_flow_and_assignment():
    assert solve(read_dimacs(public_file("dimacs/max_flow7.dat"))).shipped == 124
    assert solve(read_dimacs(public_file("dimacs/assignment.net"))).objective == 118


@pytest.mark.slow
def test_fuzzed_files_are_read_or_refused(file):
    rng, refused = np.random.default_rng(0), 0
    pieces = [b"", b"\n", b" ", b",", b";", b'"', b"-", b"1e400", b"99999999999", b".", b"\xff", b"a ", b"p ", b"n "]
    nodes, hyperarcs = file(NODES), "id,arcs,cost\nh,Zürich->Yard Yard->Port,3\n"
    readers = [
        (DIMACS, read_dimacs),
        (ARCS, lambda path: read_tables(path, nodes)),
        (NODES, lambda path: read_tables(Text("", ARCS), path)),
    ]
    readers += [
        ("p max 3 2\nn 3 t\nn 1 s\na 1 2 -1\na 2 3 4\n", read_dimacs),
        ("p asn 2 1\nn 1\na 1 2 1\n", read_dimacs),
    ]
    readers += [(hyperarcs, lambda path: read_tables(Text("", ARCS), nodes, path))]
    path = file("")
    for _ in range(700):
        for content, read in readers:
            path.write_bytes(mutated(rng, content.encode(), pieces))
            try:
                solve(read(path))
            except InvalidArgumentError:
                refused += 1
    assert 1000 < refused < 4000


def test_flows_are_safe_in_a_spreadsheet():
    problem = Problem(Network([1, -1], [0], [1], [1], node_ids=["=1+1", 'a;"b"\n'], arc_ids=["@é"]))
    text = flows_csv(problem, solve(problem))
    assert list(csv.reader(io.StringIO(text.removeprefix("\ufeff"))))[1] == ["'@é", "'=1+1", 'a;"b"\n', "1"]


@pytest.mark.parametrize("kind", [nx.DiGraph, nx.MultiDiGraph])
@pytest.mark.parametrize("seed", range(5))
def test_networkx_gets_its_own_answer(kind, seed):
    rng, graph, names = np.random.default_rng(seed), kind(), [1, "1", (2, 3), "x", 4.5]
    nx.add_cycle(graph, names, weight=10**7)
    for tail, head in rng.integers(0, 5, (20, 2)):
        graph.add_edge(
            names[tail], names[head], weight=int(rng.integers(-9999, 10**6)), capacity=int(rng.integers(9, 20))
        )
    graph.nodes[1]["demand"], graph.nodes["x"]["demand"] = -7, 7
    assert flow_dict(graph, solve(from_networkx(graph))) == nx.min_cost_flow(graph)


def test_networkx_faults_are_named():
    with pytest.raises(InvalidArgumentError, match="undirected"):
        from_networkx(nx.Graph())
    with pytest.raises(InvalidArgumentError, match=r"edge \('a', 'b'\) has the weight '3'"):
        from_networkx(nx.DiGraph([("a", "b", {"weight": "3"})]))
