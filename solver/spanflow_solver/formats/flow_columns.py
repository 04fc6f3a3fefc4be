"""The columns of the tables of arcs, nodes and hyperarcs, and what to do when one seems to go by another name."""

import dataclasses
import difflib
import itertools
import re
from collections.abc import Collection

from spanflow_solver.errors import InvalidArgumentError, quoted
from spanflow_solver.formats import numerals, words
from spanflow_solver.formats.headers import Columns, Matcher
from spanflow_solver.formats.tables import Table
from spanflow_solver.formats.text import Text


def _compounds(*choices: str) -> str:
    """Each way to take one word of each choice, run together. A "-" stands for no word."""
    return " ".join("".join(parts).replace("-", "") for parts in itertools.product(*map(str.split, choices)))


_OF = "- arc transport"
_AMOUNTS = {
    "cost": "costs unitcost costperunit weight price | " + _compounds(_OF, "- variable flow", "cost"),
    "capacity": "cap upper upperbound ub max maximum maxflow capacities | "
    + _compounds(_OF, "capacity max maxcapacity bound maxbound capacitybound capacitymaxbound", "- flow"),
    "lower": "lowerbound lb low min minimum minflow | "
    + _compounds(_OF, "min minbound mincapacity capacityminbound", "- flow"),
    "fee": "fees usagefee | nutzungsgebuhr " + _compounds(_OF, "fee", "- eur"),
}
_OF_NODE = "- node", "- id name"


@dataclasses.dataclass(frozen=True)
class Kind:
    """A kind of table: the names of its sheet, and its columns as `Table` takes them."""

    sheet_names: str
    spellings: dict[str, str]
    required: tuple[str, ...]
    one_of: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        return self.sheet_names.split()[0]

    @property
    def amounts(self) -> list[str]:
        return [role for role in self.spellings if role in (*_AMOUNTS, "supply", "demand")]


ARCS = Kind(
    "arcs arc edges links lanes kanten bogen boegen verbindungen aretes liaisons",
    {
        "from": "tail source origin src start fromnode startnode sourcenode fromid u | de "
        + _compounds("from tail depart abgang", *_OF_NODE),
        "to": "head target destination dest dst sink end tonode endnode targetnode toid v | a bis zu "
        + _compounds("to head sink arrivee ankunft", *_OF_NODE),
        "id": "arc arcid edge edgeid name arcname",
    }
    | _AMOUNTS,
    ("from", "to", "cost"),
)
NODES = Kind(
    "nodes node vertices locations sites knoten standorte orte noeuds sommets",
    {
        "node": "id name nodeid nodename location site",
        "supply": "balance netsupply supplies | bilanz saldo bilan solde "
        + _compounds("supply", "node flow")
        + " netbalance nodebalance",
        "demand": "demands | " + _compounds("demand", "net node flow"),
    },
    ("node",),
    ("supply", "demand"),
)
HYPERARCS = Kind(
    "hyperarcs hyperarc hyperedges hyperkanten hyperbogen hyperboegen hyperaretes",
    {
        "arcs": "arc members member arcids arcid | memberarcs mitglieder membres",
        "id": "hyperarc hyperarcid name | hyperarcname",
    }
    | _AMOUNTS,
    ("arcs", "cost"),
)

# A header looks like a role if it has one of these words, or a part of a word, and names no other quantity.
_HINTS = {
    "capacity": (
        "capacity max bound ub most ceiling plafond available verfugbar disponible",
        "capac kapaz hochst maxim throughput durchsatz payload nutzlast tragfahig",
    ),
    "lower": ("min lb floor plancher least required committed", "mindest minim"),
    "fee": ("fee charge charges surcharge tax frais entgelt", "gebuhr maut toll"),
    "supply": ("supply production stock output produktion bestand", "angebot"),
    "demand": ("demand consumption requirement need needs verbrauch consommation", "bedarf nachfrag"),
}
_OTHER_QUANTITIES = """speed kmh mph geschwindigkeit tempo vitesse time duration dauer duree delay temps delai minutes
    minuten date datum distance km miles entfernung length lange longueur height hohe hauteur width breite largeur
    temperature temp temperatur slope gradient steigung pente age stops utilisation utilization used auslastung
    percent transit travel id name"""
_PERIODS = {"hours", "days", "stunden", "tage", "heures", "jours"}


def columns_of(kind: Kind, columns: Columns | None) -> dict[str, str | None]:
    """The named columns of one table. A bare role means the first table that has it; "hyperarcs.cost" says which."""
    own = {}
    for name, header in (columns or {}).items():
        table, _, role = name.strip().lower().rpartition(".")
        kinds = [each for each in (ARCS, NODES, HYPERARCS) if role in each.spellings and table in ("", each.name)]
        if not kinds:
            roles = ", ".join(ARCS.spellings | NODES.spellings | HYPERARCS.spellings)
            raise InvalidArgumentError(f"--column: there is no role {quoted(name)}; the roles are {roles}")
        if kinds[0] is kind:
            own[role] = header
    return own


def with_index_as_nodes(source: Text) -> Text:
    """Give a header to a nameless first column that only amounts follow, as pandas writes an index of nodes."""
    if not (nameless := re.match(r'(""|Unnamed: 0)?(?=[,;\t|])', source.content)):
        return source
    header = Matcher(NODES.spellings).find(source, ())
    if header.line > 1 or "node" in header.places or not 0 < len(header.places) == len(header.cells) - 1:
        return source
    return dataclasses.replace(source, content="node" + source.content[nameless.end() :])


def set_aside_false_friends(table: Table, kind: Kind) -> None:
    """Give up optional columns that matched only by their words, where their cells say something else."""
    for role in [role for role in table.by_words if role not in kind.required]:
        cells = [cell.strip() for cell in table.raw(role)]
        if role == "id" and kind is ARCS:
            fits = all(cells) and len(set(cells)) == len(cells)
        else:
            fits = role == "id" or _may_be_amounts(table, cells)
        if not fits:
            table.set_aside(role)


def refuse_lookalikes(table: Table, roles: Collection[str]) -> None:
    """Solving without a bound that the file seems to give would be the answer to another problem."""
    for role in [role for role in roles if role not in table and role not in table.named]:
        for header, cells in table.unused():
            if _looks_like(header, role) and _may_be_amounts(table, cells):
                flag = f"--column {table.prefix}{role}"
                raise table.source.error(
                    table.header.line,
                    f"the column {quoted(header)} may be the {'lower bound' if role == 'lower' else role}; "
                    f'give {flag}="{header[: words.LONGEST_HEADER]}" to use it, or {flag}=none to go on without',
                )


def _may_be_amounts(table: Table, cells: list[str]) -> bool:
    """Whether anything but plain words is there: "12 t" and a workbook's errors must not pass unseen."""
    given = [cell.strip() for cell in set(cells) if cell.strip() and not numerals.is_missing(cell)]
    return not given or any(
        numerals.is_number(cell) or any(map(str.isdigit, cell)) or (table.source.sheet and cell[0] == "#")
        for cell in given
    )


def _looks_like(header: str, role: str) -> bool:
    others = set(_OTHER_QUANTITIES.split())
    found = words.split(words.without_brackets(header))
    said = words.meanings(found, others)
    whole = words.split(header)
    bracketed = set(whole) - set(found)
    hints, stems = (each.split() for each in _HINTS[role])
    if role == "lower" and "max" in said and "min" not in said:
        return False
    if role == "capacity" and "min" in said and "max" not in said:
        return False
    if role not in said and (said & _PERIODS or (role != "fee" and said & {"cost", "fee"})):
        return False
    if said & others or words.has_foreign_unit(header) or any(word.endswith(("zeit", "dauer")) for word in found):
        return False
    if role == "lower" and "min" in bracketed and not said & {"flow", "capacity", "bound"}:  # minutes
        return False
    mistyped = ["minimum"] if role == "lower" else [role]
    return (
        not words.meanings(whole).isdisjoint(hints)
        or any(stem in word for stem in stems for word in whole)
        or any(difflib.get_close_matches(word, mistyped, 1, 0.85) for word in whole)
    )
