"""Which line of a table is its header, and which column plays which role."""

import csv
import functools
import re
import unicodedata
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field

from spanflow_solver.errors import quoted
from spanflow_solver.formats.tabular import measures, units, words
from spanflow_solver.formats.text import Text

DELIMITERS = ",;\t|"
HEADER_LINES = 50
_COLUMNS_BY_WORDS = 250  # later ones match only exactly, so that a wide matrix is quickly passed over
_SPELLED_UNITS = (
    (units.TIME, ""),
    (units.TIME, "minutes"),
    (units.TIME, "hours"),
    (units.LENGTH, "km"),
    (units.LENGTH, ""),
)
# These only look like a role in another unit: "days" lists weekdays, and "available hours" is no time of day.
_NO_QUANTITIES = {"days", "tage", "jours", "d", "m", "s", "available hours", "available days"}
_LENGTH_WORDS = {"length", "lange", "laenge", "longueur"}
Columns = Mapping[str, str | None]


def fold(name: str) -> str:
    """A name without the differences of case, spacing and accents' encoding that people overlook."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def is_none(header: str | None) -> bool:
    """Whether a column was named so as to go on without it."""
    return header is None or fold(header) == "none"


def _key(cell: str) -> str:
    return re.sub(r"[\W_]+", "", re.sub(r"[(\[].*[)\]]\s*$", "", fold(cell[: words.LONGEST_HEADER])))


@dataclass
class Header:
    """A line read as a header. Each role has the places of the cells that match it best."""

    line: int
    delimiter: str
    cells: list[str]
    places: dict[str, list[int]] = field(default_factory=dict)
    by_words: set[str] = field(default_factory=set)


@functools.lru_cache(maxsize=64)
def _index(
    spellings: tuple[tuple[str, str], ...],
) -> tuple[dict[str, str], dict[str, str], dict[frozenset[str], set[str]]]:
    """The roles by exact spelling, by any spelling without accents, and by what a spelling says."""
    exact: dict[str, str] = {}
    joined: dict[str, str] = {}
    for role, others in spellings:
        exact |= dict.fromkeys([_key(role), *others.partition("|")[0].split()], role)
        for spelling in [_key(role), *others.replace("|", " ").split()]:
            joined["".join(words.split(spelling))] = role
    by_meaning: dict[frozenset[str], set[str]] = {}
    for spelling, role in joined.items():
        if meaning := words.meanings([spelling], joined):
            by_meaning.setdefault(meaning, set()).add(role)
    return exact, joined, by_meaning


class Matcher:
    """Matches cells to roles, as `Table` describes."""

    def __init__(
        self,
        spellings: Mapping[str, str],
        columns: Columns | None = None,
        exact_only: bool = False,
        kinds: Mapping[str, str] | None = None,
    ) -> None:
        self._kinds = {role: kind for role, kind in (kinds or {}).items() if role in spellings}
        self._exact_only = exact_only
        self._chosen = {role: header for role, header in (columns or {}).items() if role in spellings}
        self._named = {role: header for role, header in self._chosen.items() if header and not is_none(header)}
        self._exact, self._joined, self._by_meaning = _index(tuple(spellings.items()))

    def find(self, source: Text, required: Collection[str]) -> Header:
        """The likeliest header. It may lack required roles, and a role may have several places."""

        def rank(header: Header) -> tuple[bool, int]:
            return all(role in header.places for role in required), len(header.places)

        best = Header(1, ",", [])
        for headers in self._readings(source):
            header = max(headers, key=rank)
            is_exact = rank(header)[0] and header.by_words.isdisjoint(required)
            if is_exact and (len(header.places) > 1 or self._exact_only):
                return header
            best = max(best, header, key=rank) if best.cells else header
        return best

    def _readings(self, source: Text) -> Iterator[list[Header]]:
        """Each of the first lines, split in each way."""
        start = 0
        for number in range(1, HEADER_LINES + 1):
            end = source.content.find("\n", start)
            line = source.content[start : end if end >= 0 else None][:100_000]
            yield [
                self._match(Header(number, mark, next(csv.reader([line], delimiter=mark, skipinitialspace=True), [])))
                for mark in ("," if source.sheet else DELIMITERS)
            ]
            if end < 0:
                return
            start = end + 1

    def _match(self, header: Header) -> Header:
        cells = dict(enumerate(header.cells))
        for role, name in self._named.items():
            same = [place for place, cell in cells.items() if cell.strip() == name.strip()]
            if places := same or [place for place, cell in cells.items() if fold(cell) == fold(name)]:
                header.places[role] = places
        taken = {place for places in header.places.values() for place in places}
        exact: dict[str, list[int]] = {}
        loose: dict[str, list[int]] = {}
        by_unit: dict[str, list[int]] = {}
        for place, cell in cells.items():
            if place in taken or not re.search(r"[^\W\d]|[€$£]", cell):
                continue
            if found := self._exact.get(_key(cell)):
                exact.setdefault(found, []).append(place)
            elif place < _COLUMNS_BY_WORDS and (found := self._role_by_words(cell)):
                loose.setdefault(found, []).append(place)
            elif place < _COLUMNS_BY_WORDS and (found := self._role_in_other_unit(cell)):
                by_unit.setdefault(found, []).append(place)
        loose = by_unit | loose
        # The brackets tell "Capacity (min)" from "Capacity (max)".
        for role, places in exact.items():
            others = {place: other for place in places if (other := self._role_by_words(cells[place])) != role}
            if len(others) == len(places) - 1 and all(other and other not in exact for other in others.values()):
                places[:] = [place for place in places if place not in others]
                loose |= {str(other): [place] for place, other in others.items()}
        header.places |= {role: places for role, places in (loose | exact).items() if role not in self._chosen}
        header.by_words = set(loose) - set(exact) - set(self._chosen)
        return header

    def _role_by_words(self, cell: str) -> str | None:
        if self._exact_only or len(cell) > words.LONGEST_HEADER or words.is_speed(cell):
            return None
        for text in dict.fromkeys([cell, cell if words.has_foreign_unit(cell) else words.without_brackets(cell)]):
            found = words.split(text)
            bare = words.without_units(found)
            for joined in map("".join, (found, bare, reversed(bare))):
                if joined and joined in self._joined:
                    return self._joined[joined]
            if len(roles := self._by_meaning.get(words.meanings(found, self._joined), set())) == 1:
                return next(iter(roles))
        return None

    def _role_in_other_unit(self, cell: str) -> str | None:
        """The role that a header would have without its unit, or with the unit that the role's spellings have."""
        found = words.split(cell)
        if not self._kinds or words.is_speed(cell) or " ".join(found) in _NO_QUANTITIES:
            return None
        for kind, instead in _SPELLED_UNITS:
            # A length in metres is more likely a train's than its run's.
            if instead == "km" and _LENGTH_WORDS & {*found} and not words.has_foreign_unit(cell):
                continue
            role = self._role_by_words(measures.without_unit(cell, kind, instead))
            if role and self._kinds.get(role) == kind:
                return role
        return None

    def settle(self, source: Text, header: Header, required: Collection[str], prefix: str = "") -> dict[str, int]:
        """The one place of each role, or an error that says how to name it after `prefix`."""
        for role in required:
            if role in self._chosen and role not in self._named:
                raise source.error(None, f"the table cannot be read without the column {role}")
        for role, name in self._named.items():
            if role not in header.places:
                present = ", ".join(map(quoted, header.cells[:12]))
                raise source.error(header.line, f"there is no column {quoted(name)} for {role}; there are {present}")
        if missing := [role for role in required if role not in header.places]:
            spellings = "; ".join(
                " or ".join([key for key, each in self._exact.items() if each == role][:3]) for role in missing
            )
            fix = "" if self._exact_only else f'; to use another, give --column {prefix}{missing[0]}="its header"'
            raise source.error(header.line, f"the header lacks a column: {spellings}{fix}")
        settled = {}
        for role, (place, *others) in header.places.items():
            if not others:
                settled[role] = place
            elif role != "id" or role in required or role not in header.by_words:  # no answer hangs on optional ids
                both = f"{quoted(header.cells[place])} and {quoted(header.cells[others[0]])}"
                fix = "" if self._exact_only else f', or give --column {prefix}{role}="its header"'
                raise source.error(header.line, f"the columns {both} both mean {role}; rename one{fix}")
        return settled
