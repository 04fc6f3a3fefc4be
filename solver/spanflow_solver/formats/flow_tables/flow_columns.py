"""The columns of the tables of a flow problem, and what to do when one seems to go by another name."""

import dataclasses
import difflib
import itertools
import re
from collections.abc import Collection

import numpy as np

from spanflow_solver.errors import InvalidArgumentError, quoted
from spanflow_solver.formats.tabular import numerals, words
from spanflow_solver.formats.tabular.headers import Columns, Matcher, is_none
from spanflow_solver.formats.tabular.tables import Table
from spanflow_solver.formats.text import Text
from spanflow_solver.solution import Array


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
        return [role for role in self.spellings if role in (*_AMOUNTS, "supply", "demand", "weight", "upper")]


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
# The words that say outright that a sheet or a column is about constraints.
CONSTRAINT_WORDS = (
    "constraints constraint sideconstraints restrictions restriction nebenbedingungen nebenbedingung bedingungen "
    "bedingung restriktionen restriktion beschrankungen beschraenkungen beschrankung beschraenkung "
    "contraintes contrainte"
)
GROUP_WORDS = "rule group regel gruppe regle groupe"
CONSTRAINTS = Kind(
    CONSTRAINT_WORDS,
    {
        "id": "constraint constraintid name | " + _compounds(f"{CONSTRAINT_WORDS} {GROUP_WORDS}", "- id name"),
        "arcs": "arc members member arcids arcid hyperarc hyperarcs hyperarcid column columns | term terms arcname "
        "arcorhyperarc arcorhyperarcid archyperarc memberarcs mitglieder membres",
        "weight": "weights coefficient coef coeff factor | coefficients multiplier gewicht gewichte gewichtung "
        "koeffizient faktor poids ponderation facteur",
        "lower": _AMOUNTS["lower"] + " atleast mindestens aumoins",
        "upper": "capacity limit " + _AMOUNTS["capacity"] + " atmost hochstens hoechstens auplus",
    },
    ("arcs",),
    ("lower", "upper"),
)
KINDS = ARCS, NODES, HYPERARCS, CONSTRAINTS
# No table can use a column in these roles. They are named only to go on without it, in all tables at once.
_UNSUPPORTED = "commodity", "fixed_cost", "gain"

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
    "weight": ("weight factor share ratio usage size cost fee anteil poids taille", "coef koef gewicht faktor facteur"),
}
_HINTS["upper"] = (_HINTS["capacity"][0] + " rhs equal equals exactly gleich genau egal", _HINTS["capacity"][1])
_SPOKEN = {"lower": "lower bound", "upper": "upper bound"}
_OTHER_QUANTITIES = """speed kmh mph geschwindigkeit tempo vitesse time duration dauer duree delay temps delai minutes
    minuten date datum distance km miles entfernung length lange longueur height hohe hauteur width breite largeur
    temperature temp temperatur slope gradient steigung pente age stops utilisation utilization used auslastung
    percent transit travel id name"""
_PERIODS = {"hours", "days", "stunden", "tage", "heures", "jours"}


def columns_of(kind: Kind, columns: Columns | None) -> dict[str, str | None]:
    """The named columns of one table. A bare role means the first table that has it; "hyperarcs.cost" says which."""
    own: dict[str, str | None] = {}
    for name, header in (columns or {}).items():
        table, _, role = name.strip().lower().rpartition(".")
        if role in _UNSUPPORTED and table in ("", *(each.name for each in KINDS)):
            if not is_none(header):
                raise InvalidArgumentError(f"--column: a column of the role {role} cannot be used; give {role}=none")
            if table in ("", kind.name):
                own[role] = None
            continue
        kinds = [each for each in KINDS if role in each.spellings and table in ("", each.name)]
        if not kinds:
            roles = ", ".join(dict.fromkeys(role for each in KINDS for role in each.spellings))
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
            fits = role == "id" or may_be_amounts(table, cells)
        if not fits:
            table.set_aside(role)


def refuse_lookalikes(table: Table, roles: Collection[str]) -> None:
    """Solving without a bound that the file seems to give would be the answer to another problem."""
    for role in [role for role in roles if role not in table and role not in table.named]:
        for header, cells in table.unused():
            if _looks_like(header, role) and may_be_amounts(table, cells):
                flag = f"--column {table.prefix}{role}"
                raise table.source.error(
                    table.header.line,
                    f"the column {quoted(header)} may be the {_SPOKEN.get(role, role)}; "
                    f'give {flag}="{header[: words.LONGEST_HEADER]}" to use it, or {flag}=none to go on without',
                )


def refuse_second_cost(table: Table) -> None:
    """NetworkX calls a cost a weight. Beside a column that says cost, a weight is more likely a mass."""
    if "cost" in table.named or "weight" not in words.split(table.heading("cost")):
        return
    for header, cells in table.unused():
        if "cost" in words.meanings(words.split(header)) and may_be_amounts(table, cells):
            both = f"{quoted(table.heading('cost'))} and {quoted(header)}"
            fix = f'give --column {table.prefix}cost="its header"'
            raise table.source.error(table.header.line, f"the columns {both} could each be the cost; {fix}")


def note_minus_one(table: Table, role: str, values: Array) -> None:
    """Some tools write -1 for no bound. It is a bound here, as flow may run backwards."""
    negative = values[(values < 0) & np.isfinite(values)]
    if len(negative) and (negative == -1).all():
        first = table.source.place(table.lines[int((values == -1).argmax())])
        what = f"the {_SPOKEN.get(role, role)} -1, first on {first}, is read as a bound of -1"
        table.source.warn(f"{what}; if it stands for no bound, leave the cell empty")


def may_be_amounts(table: Table, cells: list[str]) -> bool:
    """Whether anything but plain words is there: "12 t" and a workbook's errors must not pass unseen."""
    given = [cell.strip() for cell in set(cells) if cell.strip() and not numerals.is_missing(cell)]
    return not given or any(
        numerals.is_number(cell) or any(map(str.isdigit, cell)) or (table.source.sheet and cell[0] == "#")
        for cell in given
    )


def is_other_quantity(header: str) -> bool:
    """Whether a header speaks of something that is neither goods nor money, such as a time or a speed."""
    others = set(_OTHER_QUANTITIES.split())
    found = words.split(header)
    return bool(words.meanings(found, others) & others) or any(word.endswith(("zeit", "dauer")) for word in found)


def _looks_like(header: str, role: str) -> bool:
    found = words.split(words.without_brackets(header))
    said = words.meanings(found, _OTHER_QUANTITIES.split())
    whole = words.split(header)
    bracketed = set(whole) - set(found)
    hints, stems = (each.split() for each in _HINTS[role])
    if role == "lower" and "max" in said and "min" not in said:
        return False
    if role in ("capacity", "upper") and "min" in said and "max" not in said:
        return False
    if role not in said and (said & _PERIODS or (role not in ("fee", "weight") and said & {"cost", "fee"})):
        return False
    if is_other_quantity(words.without_brackets(header)) or words.has_foreign_unit(header):
        return False
    if role == "lower" and "min" in bracketed and not said & {"flow", "capacity", "bound"}:  # minutes
        return False
    mistyped = ["minimum"] if role == "lower" else [role]
    return (
        not words.meanings(whole).isdisjoint(hints)
        or any(stem in word for stem in stems for word in whole)
        or any(difflib.get_close_matches(word, mistyped, 1, 0.85) for word in whole)
    )
