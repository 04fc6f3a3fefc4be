"""Numbers as people type them: decimal commas, thousands separators, currency signs."""

import math
import re
from collections.abc import Iterable

_UNLIMITED = {"inf", "+inf", "infinity", "∞", "unlimited", "none", "no limit"}
_DECORATION = str.maketrans({"−": "-", "–": "-", "’": " ", "'": " ", "\xa0": " ", "\u202f": " ", "\u2009": " "})
_WIDE_DIGITS = str.maketrans("０１２３４５６７８９．，－", "0123456789.,-")
_OTHER = {".": ",", ",": "."}
_FORM = {
    mark: re.compile(
        rf"[+-]?((\d+|[1-9]\d{{0,2}}(([{other}]\d{{3}})+|( \d{{3}})+))([{mark}]\d*)?|[{mark}]\d+)([eE][+-]?\d+)?",
        re.ASCII,
    )
    for mark, other in _OTHER.items()
}


def parse(cell: str, mark: str) -> float | None:
    """A cell's value under a decimal mark, or None if it is no number that way."""
    text = re.sub(r"^(-?)[€$£¥] ?|^' ?| ?[€$£¥]$", r"\1", cell.strip()).translate(_DECORATION).strip()
    text = re.sub(r"^\(([^-]+)\)$|^([^-]+)-$", r"-\1\2", text.translate(_WIDE_DIGITS))  # as accountants write negatives
    if text.lower() in _UNLIMITED:
        return math.inf
    if not _FORM[mark].fullmatch(text):
        return None
    return float(text.replace(" ", "").replace(_OTHER[mark], "").replace(",", "."))


def telling_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark, if some cell is a number under only one."""
    for cell in cells:
        if "," in cell or "." in cell:
            marks = [mark for mark in _OTHER if parse(cell, mark) is not None]
            if len(marks) == 1:
                return marks[0]
    return None
