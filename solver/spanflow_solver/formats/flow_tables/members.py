"""Cells that list several arcs."""

import re
import unicodedata
from collections.abc import Container


def listed_names(cell: str, known: Container[str]) -> list[str]:
    """The names in a cell. Marks and spaces part them, except within a name that is known."""
    if (whole := _as_known(cell, known)) in known:
        return [whole]
    names = []
    for part in filter(None, map(str.strip, re.split(r"[;|+,]", cell))):
        whole = _as_known(part, known)
        pieces = [_as_known(piece, known) for piece in part.split()]
        # An unknown name stays whole, for the error to quote.
        names += pieces if whole not in known and any(piece in known for piece in pieces) else [whole]
    return names


def _as_known(name: str, known: Container[str]) -> str:
    """Two files may differ unseen, in the kind of a space or the encoding of an accent."""
    if name in known:
        return name
    spaced = " ".join(name.split())
    forms = unicodedata.normalize("NFC", spaced), unicodedata.normalize("NFD", spaced)
    return next((form for form in forms if form in known), name)
