"""Which sheet of a workbook holds which table."""

from collections.abc import Collection, Mapping

from spanflow_solver.errors import InvalidArgumentError, quoted
from spanflow_solver.formats.tabular import words
from spanflow_solver.formats.tabular.headers import Columns, Matcher
from spanflow_solver.formats.text import Text


def find_sheet(
    source: Text,
    names: str,
    spellings: Mapping[str, str],
    required: Collection[str],
    columns: Columns | None = None,
    *,
    one_of: Collection[str] = (),
    taken: Collection[Text] = (),
    kinds: Mapping[str, str] | None = None,
) -> Text | None:
    """The sheet with one of the space-separated `names`, else the only one whose header fits, else None.

    A header fits if it has the `required` roles, and any of `one_of`. Sheets that are `taken` are passed over.
    A file that is no workbook has no sheets. Where several sheets could be meant, the workbook is refused.
    """
    matcher = Matcher(spellings, columns, kinds=kinds)

    def fits(sheet: Text) -> bool:
        found = matcher.find(sheet, required).places.keys()
        return found >= set(required) and not (one_of and found.isdisjoint(one_of))

    free = [sheet for sheet in source.sheets if not any(sheet is other for other in taken)]
    named = [sheet for sheet in free if is_called(sheet, names)]
    candidates = named if len(named) == 1 else [sheet for sheet in named or free if fits(sheet)] or named
    if len(candidates) > 1:
        table = names.split()[0]
        raise InvalidArgumentError(
            f"{source.workbook}: the sheets {_titles(candidates)} could each hold the {table}; "
            f"call the one to use {table!r}, and the others something else"
        )
    return candidates[0] if candidates else None


def is_called(sheet: Text, names: str) -> bool:
    return "".join(words.split(sheet.sheet)) in names.split()


def require_sheet(
    source: Text,
    names: str,
    spellings: Mapping[str, str],
    required: Collection[str],
    columns: Columns | None = None,
    *,
    one_of: Collection[str] = (),
    kinds: Mapping[str, str] | None = None,
) -> Text:
    """As `find_sheet`, for a file that must hold the table. A file that is no workbook is the table itself."""
    if len(source.sheets) <= 1:
        return source.sheets[0] if source.sheets else source
    if sheet := find_sheet(source, names, spellings, required, columns, one_of=one_of, kinds=kinds):
        return sheet
    raise InvalidArgumentError(
        f"{source.workbook}: none of the sheets {_titles(source.sheets)} is called {names.split()[0]!r} "
        f"or has the columns {', '.join(required)}"
    )


def note_unused_sheets(sources: Collection[Text], used: Collection[Text]) -> None:
    """Name the sheets of these files that hold something and were not read."""
    read = {sheet.name for sheet in used}
    for workbook, sheets in {source.workbook: source.sheets for source in sources}.items():
        if unused := [sheet for sheet in sheets if sheet.name not in read]:
            Text(workbook, "").warn(f"these sheets are not used: {_titles(unused)}")


def _titles(sheets: Collection[Text]) -> str:
    return ", ".join(quoted(sheet.sheet) for sheet in sheets)
