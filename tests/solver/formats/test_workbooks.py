"""Workbooks, the limits on what a file may unpack to, and files of any bytes."""

import bz2
import datetime
import gzip
import io
import lzma
import re
import zipfile

import numpy as np
import openpyxl
import pytest

from spanflow_solver import InvalidArgumentError, Problem
from spanflow_solver.formats import text
from spanflow_solver.formats.dimacs import read_dimacs
from spanflow_solver.formats.spreadsheets import read_tables
from spanflow_solver.formats.text import InputWarning, Text, read_text
from testkit.documents import document
from testkit.generators import mutated

pytestmark = pytest.mark.filterwarnings("ignore::spanflow_solver.formats.text.InputWarning")

HEADER = ["from", "to", "cost", "capacity"]
ARCS = [HEADER, [1, "a, b", 1.234, 3], ["a, b", 2.0, 2, None]]
NODES = [["node", "supply"], [1, 4], [2, -4]]
SHEET = "xl/worksheets/sheet1.xml"


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def zipped(members):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return stream.getvalue()


def unzipped(data):
    archive = zipfile.ZipFile(io.BytesIO(data))
    return {name: archive.read(name) for name in archive.namelist()}


def edited(data, pattern, replacement):
    members = unzipped(data)
    members[SHEET], count = re.subn(pattern, replacement, members[SHEET])
    assert count
    return zipped(members)


@pytest.fixture
def file(tmp_path):
    def write(content, name="book"):
        (tmp_path / name).write_bytes(content)
        return tmp_path / name

    return write


def test_sheets_by_name_by_header_and_in_separate_files(file):
    arcs = Text("", 'from,to,cost,capacity\n1,"a, b",1.234,3\n"a, b",2,2,\n')
    expected = document(read_tables(arcs, Text("", "node,supply\n1,4\n2,-4\n")))
    with pytest.warns(InputWarning, match="these sheets are not used: 'Old'"):
        assert document(read_tables(file(workbook(Old=ARCS[:2], Knoten=NODES, Arcs=ARCS)))) == expected
    assert document(read_tables(file(workbook(A=NODES, B=[["Plan"], [], *ARCS], C=[])), decimal=",")) == expected
    assert document(read_tables(file(workbook(A=ARCS)), file(workbook(A=NODES), "nodes"))) == expected


def test_typed_cells(file):
    day = datetime.datetime(2026, 5, 4)
    row = [datetime.time(6), datetime.timedelta(hours=25, minutes=5), day.date(), day.replace(hour=7), True, 1e-7]
    assert read_text(file(workbook(A=[row]))).content == "06:00:00,25:05:00,2026-05-04,2026-05-04 07:00:00,TRUE,1e-07\n"
    late = edited(workbook(A=[[datetime.time(6)]]), rb"0\.25", b"1.25")
    assert read_text(file(late)).content == "30:00:00\n"


def test_formulas_and_numbers_stored_as_text(file):
    rows = [[*HEADER, "note"], [1, 2, "1,5", "=1+2", "#REF!"], [2, 1, 1.234, 7], ["Total", None, "=SUM(C2:C3)"]]
    network = read_tables(file(edited(workbook(A=rows), rb"1\+2</f><v ?(/>|></v>)", b"1+2</f><v>3</v>"))).network
    assert (network.cost.tolist(), network.capacity.tolist()) == ([1.5, 1.234], [3, 7])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: workbook(A=[HEADER, [], [1, 2, 1, "=1+2"]]), "sheet 'A', row 3: the cell D3 holds a formula without"),
        (lambda: workbook(A=[HEADER, [1, 2, 1, "#N/A"]]), "row 2: the cell D2 holds the error '#N/A'"),
        (lambda: workbook(A=[HEADER, [1, 2, "1.250", 1]]), "row 2: the cost '1.250' can be read in two ways"),
        (lambda: workbook(A=[HEADER, [1, 2, datetime.date(2026, 5, 1)]]), "row 2: the cost is '2026-05-01'"),
        (lambda: workbook(A=ARCS, B=ARCS), "the sheets 'A', 'B' could each hold the arcs"),
        (lambda: workbook(A=NODES, B=NODES), "none of the sheets"),
        (lambda: workbook(A=[]), "the workbook is empty"),
        (lambda: edited(workbook(A=ARCS), b"</sheetData>", b'</sheetData><mergeCells><mergeCell ref="D2:D3"/></mergeCells>'), "D3 is merged"),
        (lambda: edited(workbook(A=ARCS), b"A1:D3", b"A1:XFD1048576"), "sheet 'A': a workbook may span"),
        (lambda: edited(workbook(A=ARCS), b'<row r="3"', b'<row r="999999999999"'), "sheet 'A': a workbook may span"),
    ],
)  # fmt: skip
def test_workbooks_that_are_refused(file, make, message):
    with pytest.raises(InvalidArgumentError, match=re.escape(message)):
        read_tables(file(make()))


def test_too_small_a_declared_size_hides_nothing(file):
    assert len(read_tables(file(edited(workbook(A=ARCS), b"A1:D3", b"A1:B2"))).network.cost) == 2


@pytest.mark.parametrize(
    "pack",
    [gzip.compress, bz2.compress, lzma.compress, lambda data: zipped({"a": data}), lambda data: zipped({"[Content_Types].xml": "", "a": data})],
)  # fmt: skip
def test_unpacking_stops_at_the_limit(file, monkeypatch, pack):
    monkeypatch.setattr(text, "UNPACK_LIMIT", 1 << 20)
    with pytest.raises(InvalidArgumentError, match="book: this unpacks to more than the limit of 1 MiB"):
        read_text(file(pack(b"a" * (2 << 20))))


def test_a_short_dimacs_file_cannot_fill_the_memory():
    with pytest.raises(InvalidArgumentError, match="line 1: of the 190000000 nodes"):
        read_dimacs(Text("", "p min 190000000 0\n"))


PIECES = [b"", b"\n", b" ", b",", b";", b'"', b"-", b"(", b"1e400", b"99999999999", b".0", b"\xff", b"NA", b"inf", b"Total", b"a ", b"n "]  # fmt: skip
TABLE = b"Von,Nach,Kosten,Max. load,min\n,,EUR,t,t\n1,2.0,1.5,3,0\n2,3,inf,NA,\nTotal,,1.5,3,0\n"


def damaged(sample):
    return lambda rng: mutated(rng, sample, PIECES)


def damaged_part(rng, members=unzipped(workbook(A=[*ARCS, [1, 2, "=1", datetime.time(6)]], B=NODES))):  # noqa: B008
    name = rng.choice([SHEET, SHEET, SHEET, "xl/workbook.xml", "xl/styles.xml", "[Content_Types].xml"])
    values = list(re.finditer(rb'(?<=")\w[^"<>]*(?=")|(?<=>)[^<]+', members[name]))
    start, end = values[rng.integers(len(values))].span()
    return zipped(
        members | {name: members[name][:start] + mutated(rng, members[name][start:end], PIECES) + members[name][end:]}
    )


@pytest.mark.slow_after(2)
@pytest.mark.parametrize(
    ("make", "read", "rounds"),
    [
        (damaged(TABLE), read_tables, 500),
        (damaged(b"node,supply,Bedarf\n1,4,\n2,,4\nSumme,4,4\n"), lambda path: read_tables(Text(str(path), TABLE.decode()), path), 300),
        (damaged(b"constraint,arcs,weight,lower,upper\nc,a;b,,-inf,6\nd,a,1.5,0,0\nd,b,-2,,\n"), lambda path: read_tables(Text(str(path), "id,from,to,cost\na,1,2,1\nb,2,1,1\n"), constraints=path), 500),
        (damaged(b"p max 3 2\nn 3 t\nn 1 s\na 1 2 -1\na 2 3 4\n"), read_dimacs, 500),
        (damaged(b"p min 2 1\nn 1 4\nn 2 -4\na 1 2 0 5 1\n"), read_dimacs, 500),
        (damaged(gzip.compress(TABLE, mtime=0)), read_tables, 100),
        (damaged(lzma.compress(TABLE)), read_tables, 100),
        (damaged(workbook(A=ARCS)), read_tables, 100),
        (damaged_part, read_tables, 150),
        (lambda rng: rng.bytes(rng.integers(40)), read_tables, 200),
    ],
)  # fmt: skip
def test_any_bytes_give_a_problem_or_name_the_place(file, make, read, rounds):
    rng = np.random.default_rng(0)
    refused = 0
    for _ in range(rounds):
        path = file(make(rng))
        try:
            assert isinstance(read(path), Problem)
        except InvalidArgumentError as error:
            assert re.match(rf"{re.escape(str(path))}(, sheet .+)?(, (line|row) \d+)?: ", error.message)
            refused += 1
    assert refused > rounds / 10
