"""Which file or sheet holds each table of a timetable."""

from collections.abc import Mapping
from dataclasses import replace

from spanflow_solver.errors import invalid, quoted
from spanflow_solver.formats.tabular.headers import Columns, Matcher
from spanflow_solver.formats.tabular.sheets import find_sheet, is_called, note_unused_sheets, require_sheet
from spanflow_solver.formats.tabular.tables import Table
from spanflow_solver.formats.text import FileName, Text, read_text
from spanflow_solver.formats.trip_tables.layouts import LAYOUTS, QUANTITIES, UNIT_KINDS
from spanflow_solver.formats.trip_tables.quantities import convert_units

# A list of vehicles or of their types is common in a workbook, and must not change its plan by chance. So beside the
# trips, these tables need both their name and their columns.
_ONLY_BY_NAME = "fleets", "slots", "vehicles", "ends"


def open_tables(
    paths: Mapping[str, FileName | Text | None],
    encoding: str | None,
    decimal: str | None,
    columns: Columns,
    cycle_days: int,
) -> dict[str, Table]:
    """Each kind of table in `paths`, from its own file, or else from a sheet beside the trips, in a plan's units."""
    roles = [_prefix(kind) + role for kind in paths for role in LAYOUTS[kind].columns | LAYOUTS[kind].with_fleets]
    if unknown := sorted(set(columns) - set(roles)):
        kind = unknown[0].rpartition(".")[0] or "trips"
        near = [role for role in roles if (role.rpartition(".")[0] or "trips") == kind]
        raise invalid("--column", f"names {quoted(unknown[0])}, but the columns are {', '.join(near or roles)}")
    sources = {kind: read_text(path, encoding) for kind, path in paths.items() if path is not None}
    sheets: dict[str, Text] = {}
    for kind in sorted(paths, key=lambda kind: (kind != "trips", kind not in _ONLY_BY_NAME)):
        if sheet := _find(kind, sources, _chosen(kind, columns), list(sheets.values())):
            sheets[kind] = sheet
    has_fleets = "fleets" in sheets or "slots" in sheets  # km count between visits too
    tables = {kind: _table(kind, sheet, decimal, _chosen(kind, columns), has_fleets) for kind, sheet in sheets.items()}
    note_unused_sheets(sources.values(), sheets.values())
    convert_units(tables.values(), cycle_days)
    return tables


def _prefix(kind: str) -> str:
    return "" if kind == "trips" else f"{kind}."


def _chosen(kind: str, columns: Columns) -> Columns:
    roles = LAYOUTS[kind].columns | LAYOUTS[kind].with_fleets
    return {role: columns[_prefix(kind) + role] for role in roles if _prefix(kind) + role in columns}


def _find(kind: str, sources: Mapping[str, Text], chosen: Columns, taken: list[Text]) -> Text | None:
    layout = LAYOUTS[kind]
    shape = layout.sheets, layout.columns, layout.required, chosen
    if kind in sources:
        return require_sheet(sources[kind], *shape, one_of=layout.one_of, kinds=UNIT_KINDS)
    if "trips" not in sources:
        return None
    workbook = sources["trips"]
    if kind in _ONLY_BY_NAME:
        workbook = replace(workbook, sheets=tuple(each for each in workbook.sheets if _holds(each, kind, chosen)))
    return find_sheet(workbook, *shape, one_of=layout.one_of, kinds=UNIT_KINDS, taken=taken)


def _holds(sheet: Text, kind: str, chosen: Columns) -> bool:
    layout = LAYOUTS[kind]
    if not is_called(sheet, layout.sheets):
        return False
    found = Matcher(layout.columns, chosen, kinds=UNIT_KINDS).find(sheet, layout.required).places.keys()
    return found >= set(layout.required) and not (layout.one_of and found.isdisjoint(layout.one_of))


def _table(kind: str, sheet: Text, decimal: str | None, chosen: Columns, has_fleets: bool) -> Table:
    layout = LAYOUTS[kind]
    spellings = layout.columns | layout.with_fleets
    in_use = {role: each for role, each in spellings.items() if has_fleets or role in layout.columns or role in chosen}
    table = Table(sheet, in_use, layout.required, decimal, columns=chosen, prefix=_prefix(kind), kinds=UNIT_KINDS)
    table.drop_units(QUANTITIES)
    if len(in_use) < len(spellings) and table.unused():
        places = Matcher(spellings, chosen, kinds=UNIT_KINDS).find(sheet, layout.required).places
        if idle := sorted(place for role in places if role not in in_use for place in places[role]):
            headers = ", ".join(quoted(table.header.cells[place].strip()) for place in idle)
            sheet.warn(f"{headers} would count with a table of fleets; --fleets gives one")
    if kind in ("stations", "demand") and not any(role in table for role in layout.one_of):
        wanted = " or ".join(role.replace("_", " ") for role in layout.one_of)
        fix = f'to use another, give --column {kind}.{layout.one_of[0]}="its header"'
        raise sheet.error(table.header.line, f"the header lacks a column: {wanted}; {fix}")
    return table
