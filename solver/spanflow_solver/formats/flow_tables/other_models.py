"""Columns that make another problem of a flow problem: several commodities, fixed costs, and gains or losses."""

import re
from collections.abc import Iterator, Sequence

from spanflow_solver.errors import InvalidArgumentError, quoted
from spanflow_solver.formats.flow_tables.flow_columns import is_other_quantity, may_be_amounts
from spanflow_solver.formats.tabular import numerals, words
from spanflow_solver.formats.tabular.tables import Table, fold

# The patterns match a header's words, run together.
_KIND = (
    "(id|no|nr|number|nummer|name|nom|code|key|index|type|typ|art|kind|class|klasse|group|gruppe|category|of|de|du)*"
)
_COMMODITY = re.compile(
    _KIND + "(commodity|commodities|comm|goods?|products?|item|sku|materials?|articles?|cargo|grade|fuel|crop|resource"
    "|(transport|fracht|lade)?gut|gue?ter|waren?|produkte?|artikel|sorte|rohstoff|erzeugnis|marchandises?|produits?"
    "|denrees?|matieres?|producto|prodotto|mercancia|freight(?=type|class|kind))s?" + _KIND
)
_ONCE = (
    "fix|setup|startup|open|activation|oneoff|onetime|flat|lump|install|build|construction|invest|base|standing"
    "|rue?st|einricht|eroe?ffnung|grund|einmal|bau|ouverture|lancement|miseenplace|fijo"
)
_MONEY = "cost|charge|fee|price|rate|sum|toll|kosten|preis|gebue?hr|betrag|cout|frais|prix"
_FIXED_COST = re.compile(
    rf".*({_ONCE}).*({_MONEY}).*|.*({_MONEY}).*({_ONCE}|ifused).*|.*(pauschal|forfait|capex).*"
    r"|(fix|fixed|fixe|fixum|setup|investment|investition)(eur|usd|gbp|chf)?"
)
_LOSS = re.compile(
    r"(.{3,})?(loss(es)?|lost|leak(s|age)?|shrink(age)?|spoilage|wast(e|age)|scrap|evaporation|attenuation|decay|pertes?)"
    r"(rate|factor|fraction|share|ratio|pct|percent|percentage|coef\w*)?|.*(verlust|schwund|leckage|ausschuss).*"
)
_GAIN = re.compile(
    r"(arc|edge|flow)?(gains?|yields?|mult|multipliers?|efficiency|retention|conversion|multiplicateur|rendement)"
    r"(rate|factor|fraction|ratio|pct|percent|percentage|coef\w*)?|exchangerate"
    r"|.*(wirkungsgrad|ausbeute|multiplikator|verstae?rkung|gewinnfaktor|umrechnung|wechselkurs|effizienz|efficacite).*"
)


def refuse_other_models(tables: Sequence[Table], constraints: Table | None) -> None:
    """`tables` are those of arcs, nodes and hyperarcs. A column that changes nothing may stay unused."""
    goods: set[str] = set()
    for table in [*tables, *([] if constraints is None else [constraints])]:
        for header, cells in _spare_columns(table, "commodity"):
            parts = words.without_brackets(header), *words.bracketed(header)
            if any(_COMMODITY.fullmatch("".join(words.split(part))) for part in parts):
                goods |= _values(cells)
                if len(goods) > 1:
                    raise _refusal(table, header, "commodity", "names several goods, which would be mixed as one")
    for table in tables:
        for header, cells in _spare_columns(table, "fixed_cost"):
            if _is_fixed_cost(header) and _differs(table, cells, 0):
                raise _refusal(table, header, "fixed_cost", "holds fixed costs, but costs count for each unit of flow")
        for header, cells in _spare_columns(table, "gain"):
            if (neutral := _neutral_gain(header)) is not None and _differs(table, cells, neutral):
                raise _refusal(table, header, "gain", "holds gains or losses, but all flow that leaves must arrive")
        if (
            "cost" in table
            and "cost" not in table.named
            and re.search(r"(?i)\W(fix(e|ed)?|set-?up)\b", table.title("cost"))
        ):
            fix = f'give --column {table.prefix}cost="its header" to count it for each unit of flow'
            complaint = f"the column {quoted(table.title('cost'))} holds fixed costs; {fix}"
            raise table.source.error(table.header.line, complaint)


def _spare_columns(table: Table, role: str) -> Iterator[tuple[str, list[str]]]:
    """The columns that play no part in the problem, unless `role` was named so as to go on without it."""
    if role not in table.named:
        yield from table.unused()
        if "id" in table.by_words:  # as "Item no." is
            yield table.heading("id"), table.raw("id")


def _refusal(table: Table, header: str, role: str, complaint: str) -> InvalidArgumentError:
    fix = f"give --column {role}=none to go on without it"
    return table.source.error(table.header.line, f"the column {quoted(header)} {complaint}; {fix}")


def _values(cells: list[str]) -> set[str]:
    return {fold(cell) for cell in set(cells) if not (numerals.is_missing(cell) or numerals.is_dash(cell))} - {""}


def _differs(table: Table, cells: list[str], neutral: float) -> bool:
    """Whether the column holds any amount but the one that changes nothing."""
    mark = numerals.telling_mark(cell.rstrip("% ") for cell in cells) or "."
    return may_be_amounts(table, cells) and any(
        numerals.parse(cell.rstrip("% "), mark) != (100 if neutral and cell.endswith("%") else neutral)
        for cell in _values(cells)
    )


def _is_fixed_cost(header: str) -> bool:
    spellings = ("".join(words.split(text)) for text in (header, words.without_brackets(header)))
    return any(map(_FIXED_COST.fullmatch, spellings)) and not is_other_quantity(words.without_brackets(header))


def _neutral_gain(header: str) -> float | None:
    """The value that changes nothing in a column of gains or losses. None for any other column."""
    found = words.without_units(words.split(words.without_brackets(header)))
    is_percent = not {"%", "pct", "percent", "percentage", "prozent"}.isdisjoint(words.split(header))
    named = [word for word in found if word not in ("%", "percent", "km", "transit")]
    if is_other_quantity(" ".join(named)) or any(
        word.startswith(("elevation", "altitude", "fuel", "zeit")) for word in named
    ):
        return None
    spellings = ["".join(named), *named]
    if any(map(_LOSS.fullmatch, spellings)):
        return 0
    if any(map(_GAIN.fullmatch, spellings)) or named in (["factor"], ["faktor"], ["facteur"]):
        return 100 if is_percent else 1
    return None
