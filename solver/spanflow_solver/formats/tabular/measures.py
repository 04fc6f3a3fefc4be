"""What a header says about the unit of its column, wherever in the header it says so."""

import itertools
import math
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from fractions import Fraction

from spanflow_solver.formats.tabular import units, words
from spanflow_solver.formats.tabular.units import LENGTH, TIME, Unit

_REMARK_WORDS = """approx approximate approximately about ca circa etwa env environ est estimate avg average mean median
    mittel durchschnitt schnitt moyen moyenne min minimum minimal minimale max maximum maximal maximale total gesamt net
    netto nette gross brutto brut optional default standard normal nominal typical usual regular actual real reel reelle
    ist soll plan target budget forecast prognose prevu prevue theorique new old neu alt current aktuell peak offpeak
    summer winter sommer ete hiver night nacht nuit weekday weekend timetable fahrplan horaire schedule
    local lokal locale utc gmt cet cest mez empty leer vide loaded deadhead road rail sea air direct oneway return
    variable fixed fix in out upper lower ub source sink supply demand available required integer int float decimal
    dezimal number numeric value metric each all terminus platform station depot train track hard soft base draft
    final official manual gis gps osm geplant geschatzt estime estimee luftlinie straight route line strecke
    freight passenger trip run fahrt trajet vehicle fahrzeug arc lane node plants customers sources sinks factories
    warehouses markets stores suppliers origins destinations"""
_REMARKS = set(_REMARK_WORDS.split())
_IN = {"in", "en"}
_CLOCK = re.compile(
    r"(?<![a-z])(?:(?P<hours>(?:hh?|hours|std)[:.](?:mm?|min|minutes)|hh?mm)(?:[:.]?ss?)?|(?:mm?|min)[:.](?:ss?|sec|sek)|mmss)(?![a-z])",
    re.IGNORECASE,
)
_THOUSANDS = r"(?<![\d,.])(?:1[,. '’]?|['’])?000s?(?!\d)|10\^3|10³|\b1e3\b"
_MILLIONS = r"(?<!\d)1(?:[,. '’]?000){2}(?!\d)|10\^6|10⁶|\b1e6\b"
# A word that ends in one of these is taken apart, as "maxhours" and "Wendesekunden" are.
_ENDINGS = sorted(
    (name for name, unit in units.PLAIN.items() if unit.kind in (TIME, LENGTH) and len(name) > 4), key=len, reverse=True
)
_COMPOUND = re.compile(rf"(\w{{3,}}?)({'|'.join(_ENDINGS)}|secs?|sek|hrs|std|km)")


@dataclass
class Measure:
    """The units in a header, as in "1000 t per day". One that is not known is a kind of its own."""

    of: list[Unit] = field(default_factory=list)
    per: list[Unit] = field(default_factory=list)
    multiple: Fraction = Fraction(1)
    clock: Unit | None = None  # the unit before the colon, in a pattern such as hh:mm

    def size(self, usual: Unit) -> Fraction | None:
        """How many `usual` units one of the column's is, which is 1 if it names none. None if they do not convert."""
        unit, *others = self.of or [usual]
        return None if others or unit.kind != usual.kind else self.multiple * unit.size / usual.size

    def rates(self, kinds: Collection[str]) -> list[Unit]:
        return [unit for unit in self.per if unit.kind in kinds]


def read_measure(header: str, kinds: Collection[str]) -> Measure:
    """Brackets may hold any unit. Among the header's other words, only units of these `kinds` count."""
    measure = Measure()
    if TIME in kinds and (pattern := _CLOCK.search(header)):
        measure.clock = units.UNITS["h" if pattern["hours"] else "min"]
        return measure
    doubtful: list[Unit] = []
    for found, is_expected in _phrases(header, kinds):
        above, *below = _split_at_per(found)
        known, multiple = _units_among(above, kinds, is_expected)
        measure.of += known
        measure.multiple = measure.multiple if multiple == 1 else multiple
        measure.per += [units.UNITS["h"]] * (not units.POWERS.isdisjoint(above))
        if is_expected and not known and len(rest := _unknown(above)) == 1 == len(set(above) - {*units.MULTIPLES}):
            doubtful.append(Unit(rest[0].removesuffix("s")))
        if is_expected and not {TIME, LENGTH}.isdisjoint(kinds) and not units.ANY_UNIT.isdisjoint(above[-1:]):
            doubtful.append(Unit("units"))  # "time units" may be of any length
        measure.per += [units.ADVERBS[word] for word in above if word in units.ADVERBS]
        for part in below:
            measure.per += _divisors(part)
    measure.of = list(dict.fromkeys(measure.of or doubtful))
    measure.per = list(dict.fromkeys(measure.per))
    return measure


def without_unit(header: str, kind: str, instead: str = "") -> str:
    """The header's words without brackets and without a unit of that kind, or with `instead` in that unit's place."""
    kept = []
    for found, is_expected in _phrases(_CLOCK.sub(" ", header), [kind]):
        for word in found:
            unit = _unit(word, [kind], is_expected=True)
            if unit and (unit.kind == kind or word not in units.PLAIN):
                kept.append(instead)
            elif word not in units.MULTIPLES and (not is_expected or word in words.PER):
                kept.append(word)
    return " ".join(filter(None, kept))


def _phrases(header: str, kinds: Collection[str]) -> Iterator[tuple[list[str], bool]]:
    """The words of each part of a header, and whether a unit is expected there."""
    text = re.sub(_THOUSANDS, " 1000 ", re.sub(_MILLIONS, " million ", header[: words.LONGEST_HEADER]))
    text = re.sub(r"(?i)\bx ?(?= ?100)", "", re.sub(r"\bT ?€", "TEUR", text))
    text = re.sub(r"(\w+)\([sn]\)", lambda plural: _plural(*plural.group(0, 1)), text)
    text = re.sub(r"(?i)(?<![^\W_])[dl]['’_ ](?=[aeiouhé])|['’]s\b", " ", text)  # as in "heure d'arrivée"
    outside = words.without_brackets(text)
    # Physicists write "time/s" for a time in seconds.
    name, slash, after = outside.partition("/")
    if slash and not _units_among(words.split(name), units.MONEY_KINDS | {*kinds})[0] and _is_unit_of(after, kinds):
        outside = f"{name} in {after}"
    name, *asides = re.split(r"[,;]", outside)
    found = [part for word in words.split(name) for part in _taken_apart(word)]
    start = next((place for place, word in enumerate(found) if word in _IN), len(found))
    before = found[:start]
    has_other = any(word != "min" and _unit(word, kinds, is_expected=True) for word in words.split(text))
    yield [word for word in before[:-1] if word != "min" or not has_other] + before[-1:], False
    yield found[start + 1 :], True
    for aside in asides + [part for inner in words.bracketed(text) for part in re.split("[,;]", inner)]:
        if "=" not in aside:  # as in "(blank = none)"
            yield [word for word in words.split(re.sub(r"(?<=\d)(?=[^\W\d])", " ", aside)) if word not in _IN], True


def _plural(whole: str, word: str) -> str:
    """The header "hour(s)" has a plural, but "time(s)" is in seconds."""
    return word + whole[-2] if word.lower() in units.IN_RATES else whole


def _is_unit_of(text: str, kinds: Collection[str]) -> bool:
    found = words.split(text)
    is_price = not units.MONEY_KINDS.isdisjoint(kinds)
    return not is_price and bool(found) and bool(_unit(found[0], kinds, is_expected=False))


def _taken_apart(word: str) -> list[str]:
    compound = None if word in units.IN_RATES else _COMPOUND.fullmatch(word)
    return list(compound.groups()) if compound else [word]


def _split_at_per(found: list[str]) -> list[list[str]]:
    parts: list[list[str]] = [[]]
    for word in found:
        if word in words.PER:
            parts.append([])
        else:
            parts[-1].append(word)
    return parts


def _unit(word: str, kinds: Collection[str], is_expected: bool) -> Unit | None:
    if TIME in kinds and word == "m":
        return units.UNITS["min"]
    if TIME not in kinds and word in ("min", "s", "d", "j", "second"):  # a minimum, or the letter of a formula
        return None
    unit = units.UNITS.get(word)
    return unit if unit and (is_expected or unit.kind in kinds or unit.kind == "slots") else None


def _units_among(found: list[str], kinds: Collection[str], is_expected: bool = False) -> tuple[list[Unit], Fraction]:
    """The units that the words name, and the multiple that they count in."""
    if LENGTH not in kinds and TIME not in kinds and any(word != "m" and word in units.UNITS for word in found):
        found = ["million" if word in ("m", "mn") else word for word in found]
    known = [unit for word in found if (unit := _unit(word, kinds, is_expected))]
    multiple = Fraction(math.prod(units.MULTIPLES.get(word, 1) for word in found if is_expected or len(found) > 1))
    rest = [word for word in found if word not in units.UNITS and word not in units.MULTIPLES]
    is_qualified = any(
        word in units.QUALIFIERS and (after in units.UNITS or after in ("of", "d", "de") or len(found) == is_expected)
        for word, after in itertools.zip_longest(found, found[1:])
    )
    # "(15 min)" counts quarters of an hour, whereas "(2026)" is a remark.
    is_counted = (
        is_expected
        and known
        and _REMARKS.isdisjoint(rest)
        and any(
            word in rest and re.fullmatch(r"[2-9]|\d\d\d?", word) and after in units.UNITS
            for word, after in itertools.pairwise(found)
        )
    )
    if is_qualified or is_counted:
        return [Unit(" ".join(found))], Fraction(1)
    return known, multiple


def _unknown(found: list[str]) -> list[str]:
    """The words that may name a unit that is not known. Participles, letters and years are remarks."""
    return [
        word
        for word in found
        if word not in _REMARKS | units.ANY_UNIT
        and word not in units.MULTIPLES
        and word not in units.ADVERBS
        and not re.fullmatch(r".(i|j|ij)?|.*\d.*|.{3,}(ed|ing)", word)
    ]


def _divisors(found: list[str]) -> list[Unit]:
    """The units after a "per", the first of which takes in any multiple, as in "per 100 km"."""
    known = [units.IN_RATES[word] for word in found if word in units.IN_RATES and (word != "a" or len(found) == 1)]
    known = [unit for unit in known if unit.kind not in units.MONEY_KINDS]
    multiple = math.prod(int(word) if word.isdecimal() else units.MULTIPLES.get(word, 1) for word in found) or 1
    if not known:
        if multiple > 1:
            return [Unit("", Fraction(multiple))]
        return [Unit(word.removesuffix("s")) for word in _unknown(found)[:1] if units.ANY_UNIT.isdisjoint(found)]
    return [Unit(known[0].kind, known[0].size * multiple), *known[1:]]
