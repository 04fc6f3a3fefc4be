"""The days on which a trip runs, as timetables write them in English, German and French."""

import re
import unicodedata

from spanflow_solver.errors import quoted
from spanflow_solver.formats.tabular.tables import Table, fold

_NAMES = {
    "English": "mondays tuesdays wednesdays thursdays fridays saturdays sundays",
    "German": "montags dienstags mittwochs donnerstags freitags samstags sonntags",
    "French": "lundis mardis mercredis jeudis vendredis samedis dimanches",
}
# Each phrase, and what it stands for. "Werktags" is missing, as some count Saturday and some do not.
_PHRASES = {
    r"daily|all( days)?|every ?day|taglich|taeglich|tgl|alle( tage)?|quotidien(ne)?|tous les jours|tlj": "*",
    r"week ?days?|work ?days?|wochentags?|(en )?semaine": "monday-friday",
    r"week-? ?ends?|wochenende|fin de semaine": "saturday-sunday",
    r"sonnabends?": "samstag",
    r"weds": "wednesday",
    r"to|thru|through|bis|a|au": "-",
    r"and|und|et|from|von|du|de|le|only|nur": " ",
    r"except|not|ausser|nicht|sauf": "!",
}
_ABSENT = ".-_0·*"  # in a pattern that has a place for each day
_INITIALS = "mtwtfss", "mdmdfss", "lmmjvsd", "1234567", "xxxxxxx"


class _NotADayError(Exception):
    """Its argument is the word."""


def read_days(table: Table, cycle_days: int, days_from: int | None, cells: list[str]) -> list[list[int]]:
    """The days in each row's cell, from 0. None at all means every day.

    `days_from` is the number of the first day. Left out, it is 0, unless the column has railway digits such as 135.
    """
    cells = [_plain(cell) for cell in cells]
    distinct = {cell: _pattern(cell, cycle_days) for cell in cells}
    has_digits = any(days is not None and re.search("[2-7]", cell) for cell, days in distinct.items())
    first = int(has_digits) if days_from is None else days_from
    lists = [cell for cell, days in distinct.items() if days is None]
    languages = _languages(lists, cycle_days, first)
    for cell in lists:
        try:
            distinct[cell] = _listed(cell, cycle_days, first, languages)
        except _NotADayError as error:
            raise table.error(cells.index(cell), _complaint(error.args[0], cycle_days, first)) from None
    numbered = next((cell for cell in lists if re.search(r"\d", cell)), None)
    if numbered and days_from is None and not has_digits and cycle_days % 7 == 0:
        meaning = f"days count from 0 for Monday, so in {quoted(numbered)} a 1 would be Tuesday"
        table.source.warn(f"{meaning}; --days-from 1 makes it Monday, and --days-from 0 confirms this")
    return [list(distinct[cell] or ()) for cell in cells]


def looks_like_days(header: str, cells: list[str]) -> bool:
    """Whether a column that has no role names days of the week: in its cells, or as its header, with marks below."""

    def is_days(cell: str) -> bool:
        try:
            days = _pattern(cell, 7) if len(cell) == 7 else None
            return bool(days or (not re.search(r"\d", cell) and _listed(cell, 7, 0, list(_NAMES)) is not None))
        except _NotADayError:
            return False

    filled = {_plain(cell) for cell in set(cells)} - {""}
    is_mask = filled <= {"x", "0", "1", "y", "n", "true", "false", "-"} and is_days(_plain(header))
    return is_mask or (bool(filled) and all(map(is_days, filled)))


def _complaint(word: str, cycle_days: int, first: int) -> str:
    if word == "di" and cycle_days == 7:
        return "'di' may be Dienstag or dimanche; write more of the name"
    advice = "; --days-from 1 counts from 1" if word == str(cycle_days) and not first else ""
    names = "names, or " if cycle_days == 7 else ""
    return f"{quoted(word)} is not a day: use {names}numbers from {first} to {first + cycle_days - 1}{advice}"


def _plain(cell: str) -> str:
    """In lower case, without accents, and with one kind of dash."""
    letters = unicodedata.normalize("NFD", fold(cell))
    return re.sub("[–—−]", "-", "".join(each for each in letters if not unicodedata.combining(each)))


def _pattern(cell: str, cycle_days: int) -> list[int] | None:
    """The days of 1111100, 12345.., MTWTF--, YYYYYNN or 135. None if the cell is no such pattern."""
    if len(cell) == cycle_days > 2:
        for present, absent in (("1", "0"), ("y", "n"), ("j", "n"), ("o", "n")):
            if set(cell) <= {present, absent} and present in cell:
                return [day for day, mark in enumerate(cell) if mark == present]
    if cycle_days != 7:
        return None
    if len(cell) == 7:
        days = [day for day, mark in enumerate(cell) if mark not in _ABSENT]
        if days and any(all(cell[day] == initials[day] for day in days) for initials in _INITIALS):
            return days
    if len(cell) > 1 and re.fullmatch("1?2?3?4?5?6?7?", cell):
        return [int(digit) - 1 for digit in cell]
    return None


def _languages(cells: list[str], cycle_days: int, first: int) -> list[str]:
    """Those in which every cell can be read; or all, for a column that mixes them."""

    def fits(language: str) -> bool:
        try:
            for cell in cells:
                _listed(cell, cycle_days, first, [language])
        except _NotADayError:
            return False
        return True

    return [language for language in _NAMES if fits(language)] or list(_NAMES)


def _listed(cell: str, cycle_days: int, first: int, languages: list[str]) -> list[int]:
    """The days of a list such as "mo-we, fr" or "daily except sa"."""
    text = re.sub(r"(?<=[a-z])\.", " ", cell)
    for phrase, meaning in _PHRASES.items():
        text = re.sub(rf"(?<![\w])(?:{phrase})(?![\w])", meaning, text)
    text = re.sub(r" ?- ?", "-", " ".join(text.split()))
    if text in ("", "*") and (text or not cell):
        return []
    wanted, has_exceptions, unwanted = text.partition("!")

    def days_of(part: str) -> set[int]:
        days: set[int] = set()
        for word in filter(None, re.split(r"[\s,;/+|&]+", part)):
            if word == "*":
                days.update(range(cycle_days))
                continue
            start_word, is_range, end_word = word.partition("-")
            start = _day(start_word or word, cycle_days, first, languages)
            end = _day(end_word or word, cycle_days, first, languages) if is_range else start
            days.update((start + offset) % cycle_days for offset in range((end - start) % cycle_days + 1))
        return days

    chosen = days_of(wanted.strip() or ("*" if has_exceptions else "")) - days_of(unwanted)
    if not chosen or (has_exceptions and not unwanted.strip()):
        raise _NotADayError(cell)
    return sorted(chosen)


def _day(word: str, cycle_days: int, first: int, languages: list[str]) -> int:
    if re.fullmatch("0|[1-9][0-9]{0,2}", word) and 0 <= int(word) - first < cycle_days:
        return int(word) - first
    if word in ("monday", "friday", "saturday", "sunday"):  # what a phrase stands for, in any language
        languages = ["English"]
    days = {day for language in languages for day, name in enumerate(_NAMES[language].split()) if name.startswith(word)}
    if len(word) < 2 or len(days) != 1 or cycle_days != 7:
        raise _NotADayError(word)
    return days.pop()
