"""The words of headers in English, German and French, without case, accents, punctuation or units."""

import re
import unicodedata
from collections.abc import Container

from spanflow_solver.formats.tabular import units

LONGEST_HEADER = 200

# Each word on the left stands for itself and for those on the right. Umlauts are written a, o and u.
_SYNONYMS = {
    "from": "von origin origine source start quelle ursprung herkunft provenance",
    "to": "nach vers destination dest target end ziel ende senke cible",
    "node": "nodes vertex location site place point city knoten standort ort punkt stadt noeud sommet lieu ville",
    "arc": "edge link lane kante bogen verbindung arete liaison",
    "arcs": "edges links lanes kanten aretes liaisons",
    "hyperarc": "hyperedge hyperkante hyperbogen hyperarete",
    "id": "ids no nr num number numero nummer code key identifier identifiant kennung",
    "name": "nom bezeichnung",
    "cost": "costs price tariff kosten kostensatz preis cout couts prix tarif eur euro euros "
    "usd dollar dollars gbp chf",
    "fee": "fees toll tolls gebuhr gebuhren maut abgabe peage peages redevance taxe",
    "capacity": "capacities cap capa kapazitat kapazitaten kap kapa capacite capacites",
    "max": "maximum maximal maximale maximaler maximales maxi upper hochst ober obere oberes superieur superieure sup",
    "min": "minimum minimal minimale minimaler minimales mini lower mindest "
    "unter untere unteres inferieur inferieure inf",
    "bound": "limit limite grenze schranke borne",
    "flow": "load payload quantity qty amount volume throughput tonnage shipment menge last ladung beladung fluss "
    "durchfluss durchsatz volumen flux flot debit charge quantite",
    "supply": "supplies angebot vorrat aufkommen offre approvisionnement",
    "demand": "demands bedarf nachfrage demande besoin besoins",
    "net": "netto nette",
    "transport": "transportation shipping freight fracht versand fret expedition",
    "time": "zeit uhrzeit heure",
}
PER = {"per", "pro", "je", "par"}
_FILLERS = {"of", "the", "in", "en", "de", "d", "du", "des", "la", "le", "der"} | PER
_RATE_WORDS = {name for name, unit in units.IN_RATES.items() if unit.kind in {"truck", *units.PERIOD_KINDS}}
_GOODS_WORDS = {*units.GOODS, *units.ANY_UNIT}
_MEANING = {word: meaning for meaning, others in _SYNONYMS.items() for word in (meaning, *others.split())}
_ASIDE = (_GOODS_WORDS | _FILLERS) - set(_MEANING)
_SHORT_PARTS = {"to", "id", "nr"}
_SPELLED_OUT = str.maketrans({"œ": "oe", "Œ": "Oe", "/": " per ", "€": " eur ", "$": " usd ", "£": " gbp "})
_UNITS = {*units.IN_RATES, *units.ANY_UNIT, *units.MULTIPLES, *PER, "in", "en", "ss"}
_BRACKETS = re.compile(r"[(\[{]([^)\]}]*)[)\]}]")


def split(text: str) -> list[str]:
    """The words of a header, in lower case and without accents. Camel case is split too."""
    letters = unicodedata.normalize("NFKD", text[:LONGEST_HEADER]).translate(_SPELLED_OUT)
    plain = "".join(letter for letter in letters if not unicodedata.combining(letter))
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[a-z]In)(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", plain)
    return re.findall(r"[^\W_]+|%", spaced.casefold())


def without_brackets(text: str) -> str:
    return _BRACKETS.sub(" ", text[:LONGEST_HEADER])


def bracketed(text: str) -> list[str]:
    return _BRACKETS.findall(text[:LONGEST_HEADER])


def without_units(words: list[str]) -> list[str]:
    """Leave out units and words such as "of". Some are units only in a rate: "max days" is no "max"."""
    kept = [
        word
        for before, word in zip(["", *words], words, strict=False)
        if word not in _ASIDE and not (before in PER and word in _RATE_WORDS)
    ]
    return ["t", *kept] if kept and words[0] == "t" else kept  # as in "t max", which may be a time


def has_foreign_unit(header: str) -> bool:
    """Whether a header has a unit that no amount of goods or money has, as in "Limit (km/h)"."""
    found = split(header)
    by_distance = any(
        unit.kind == units.LENGTH and unit.size >= 1000 for word in found if (unit := units.UNITS.get(word))
    )
    return "°" in header or by_distance or not {"kmh", "mph", "%"}.isdisjoint(found)


def is_speed(header: str) -> bool:
    return bool(re.search(r"\b(km|miles?) per (h|hr|hour|std)\b", " ".join(split(header))))


def is_unit(cell: str) -> bool:
    """Whether a cell holds only a unit, such as "EUR/t", or anything without digits in square brackets."""
    words = split(cell)
    return bool(re.fullmatch(r"\[\D*\]", cell.strip())) or (
        not all(map(str.isdigit, words)) and _UNITS.issuperset(words)
    )


def meanings(words: list[str], also_known: Container[str] = ()) -> frozenset[str]:
    """What the words say, in English and in no order. Compounds of known words are taken apart."""
    parts = [part for word in without_units(words) for part in _parts(word, also_known)]
    return frozenset(_MEANING.get(part, part) for part in parts)


def _parts(word: str, also_known: Container[str]) -> list[str]:
    for spelled in (word, re.sub("([aou])e", r"\1", word)):
        if spelled in _MEANING:
            return [spelled]
        if parts := _compound(spelled, also_known):
            return [piece for part in parts if part not in _ASIDE for piece in _parts(part, also_known)]
    return [word]


def _compound(word: str, also_known: Container[str]) -> list[str] | None:
    """Two or more known words that make up this one, perhaps joined by s, n or en as in German."""
    if len(word) > 40:
        return None
    parts_before: dict[int, list[str]] = {0: []}
    for start in range(len(word)):
        for end in range(len(word), start, -1) if start in parts_before else ():
            part = word[start:end]
            is_known = part in _MEANING or part in _ASIDE or part in also_known
            if is_known and part != word and (len(part) > 2 or part in _SHORT_PARTS):
                for joint in ("", "s", "n", "en"):
                    if word.startswith(joint, end):
                        parts_before.setdefault(end + len(joint), [*parts_before[start], part])
    return parts_before.get(len(word))
