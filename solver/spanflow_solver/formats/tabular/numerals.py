"""Numbers as people type them: decimal commas, thousands separators, currency signs."""

import math
import re
from collections.abc import Iterable
from fractions import Fraction

import numpy as np

from spanflow_solver.solution import Array

_INFINITE = {"inf", "+inf", "infinity", "+infinity", "∞", "+∞", "infinite", "unendlich", "infini"}
_UNLIMITED = _INFINITE | {"unlimited", "none", "no limit", "unbegrenzt", "unbeschränkt", "illimité", "illimitée"}
_MISSING = {"na", "nan", "null", "none", "nil", "missing", "ka", "nv", "nd", "nc"}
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


def scaled(values: Array, factor: Fraction) -> Array:
    """The values are multiplied as the decimals that they were typed as, so that 1.1 hours are just 66 minutes."""
    distinct, places = np.unique(values, return_inverse=True)
    products = [float(Fraction(repr(value)) * factor) if abs(value) < 1e100 else value for value in distinct.tolist()]
    return np.array(products, float)[places].reshape(values.shape)


def is_infinite(cell: str) -> bool:
    """Whether a cell says infinity outright. "None" does not: as a cost it may mean 0."""
    return cell.strip().lower() in _INFINITE


def is_bottomless(cell: str) -> bool:
    """Whether a cell says that there is no lower limit, as "-inf" and "none" do."""
    text = cell.translate(_DECORATION).strip().lower()
    return text[1:].lstrip() in _INFINITE if text.startswith("-") else text in _UNLIMITED - _INFINITE


def is_missing(cell: str) -> bool:
    """Whether a cell is NA, N/A, NaN, NULL or the like, as programs write an empty one."""
    return re.sub(r"[\s./<>#]", "", cell.lower()) in _MISSING or cell.strip() == "\\N"


def is_dash(cell: str) -> bool:
    return cell.strip() in ("-", "--", "–", "—", "−")


def is_number(cell: str) -> bool:
    """Whether a cell is a number under either decimal mark."""
    return any(parse(cell, mark) is not None for mark in _OTHER)


def telling_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark, if some cell is a number under only one."""
    for cell in cells:
        if "," in cell or "." in cell:
            marks = [mark for mark in _OTHER if parse(cell, mark) is not None]
            if len(marks) == 1:
                return marks[0]
    return None
