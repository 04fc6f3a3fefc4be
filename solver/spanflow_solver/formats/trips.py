"""Timetables as tables of trips, empty runs and stations: CSV files, or the sheets of a workbook."""

import math
from collections import defaultdict
from dataclasses import replace
from datetime import date, timedelta
from typing import Any

import numpy as np

from spanflow_solver.errors import invalid, quoted
from spanflow_solver.formats.tabular.headers import Columns
from spanflow_solver.formats.tabular.sheets import find_sheet, note_unused_sheets, require_sheet
from spanflow_solver.formats.tabular.tables import Table, fold
from spanflow_solver.formats.tabular.totals import is_label
from spanflow_solver.formats.text import FileName, Text, read_text
from spanflow_solver.formats.trip_tables.clock_times import TimeFormat, read_times
from spanflow_solver.formats.trip_tables.dates import DateOrder, DateReader, days_of_cycle, is_date
from spanflow_solver.formats.trip_tables.legs import legs_csv
from spanflow_solver.formats.trip_tables.weekdays import looks_like_days, read_days
from spanflow_solver.rail.timetable import DAY, EmptyRun, Station, Timetable, Trip, clock_text, seconds_of

__all__ = ["legs_csv", "read_dated_trips", "read_trips"]

_ENDS = {
    "origin": "from start source fromstation | originstation departurestation startstation fromstop originstop "
    "startbahnhof abfahrtsbahnhof abgangsbahnhof abfahrtsort starthaltestelle de garedepart garededepart gareorigine",
    "destination": "to end target dest tostation | destinationstation arrivalstation endstation tostop terminus "
    "destinationstop zielbahnhof ankunftsbahnhof endbahnhof ankunftsort zielhaltestelle a garearrivee garedarrivee",
}
_TURN = "| turn turntime turnaround turnaroundtime turnaroundminutes layover wendezeit retournement tempsretournement"
_TRIPS = _ENDS | {
    "id": "trip tripid train | trainnumber no run runid journey journeyid service serviceid zug zugnummer fahrt "
    "fahrtnummer course numerocourse ntrain ncourse",
    "departure": "dep departs depart departuretime starttime | deptime leaves ab abf abfahrt abfahrtszeit heuredepart",
    "arrival": "arr arrives arrive arrivaltime endtime | arrtime an ank ankunft ankunftszeit arrivee heurearrivee",
    "days": "day weekdays runson | weekday daysofweek dayofweek daysofoperation operatingdays runningdays servicedays "
    "tag tage wochentag wochentage verkehrstag verkehrstage betriebstage jour jours joursdecirculation circulation",
    "date": "| servicedate operatingdate departuredate datum betriebstag betriebsdatum datedecirculation",
    "units": "minunits vehicles | numberofunits numberofvehicles einheiten fahrzeuge triebzuge rames unites",
    "max_units": "| maxvehicles maxeinheiten maxfahrzeuge maxrames",
    "fleet": "type vehicletype | traintype unittype rollingstock flotte baureihe fahrzeugtyp materiel parc",
    "name": "label",
    "turn_minutes": _TURN,
}
_EMPTY_RUNS = _ENDS | {
    "minutes": "duration time min | traveltime runningtime minuten dauer fahrzeit duree temps",
    "cost": "price",
}
_STATIONS = {"station": "id name stationid | stop bahnhof haltestelle gare", "turn_minutes": _TURN}
# For each table: the names of its sheet, and its columns.
_TABLES = {
    "trips": ("trips timetable trains fahrten fahrplan zuge courses horaire horaires", _TRIPS),
    "empty_runs": ("emptyruns empty deadheads leerfahrten hautlepied hlp", _EMPTY_RUNS),
    "stations": ("stations bahnhofe gares", _STATIONS),
}
_REQUIRED = {
    "trips": ("id", "origin", "destination", "departure", "arrival"),
    "empty_runs": ("origin", "destination", "minutes"),
    "stations": ("station", "turn_minutes"),
}


def read_trips(
    trips: FileName | Text,
    empty_runs: FileName | Text | None = None,
    *,
    cycle_days: int = 7,
    encoding: str | None = None,
    decimal: str | None = None,
    **options: Any,
) -> Timetable:
    """The timetable that `read_dated_trips` reads, which has the other options."""
    return read_dated_trips(trips, empty_runs, cycle_days=cycle_days, encoding=encoding, decimal=decimal, **options)[0]


def read_dated_trips(
    trips: FileName | Text,
    empty_runs: FileName | Text | None = None,
    *,
    stations: FileName | Text | None = None,
    cycle_days: int = 7,
    encoding: str | None = None,
    decimal: str | None = None,
    columns: Columns | None = None,
    times: TimeFormat | None = None,
    days_from: int | None = None,
    date_order: DateOrder | None = None,
) -> tuple[Timetable, date | None]:
    """Read a table of trips, and the date of day 0 if it has dates.

    A workbook's other sheets may hold the empty runs and the stations.
    `columns` names headers outright, by role; "empty_runs.origin" is a role of that table. `times` says what plain
    numbers mean, `days_from` whether days count from 0 or 1, and `date_order` what 01/02 means.
    """
    paths = {"trips": trips, "empty_runs": empty_runs, "stations": stations}
    tables = _open_tables(paths, encoding, decimal, columns or {})
    table = tables["trips"]
    table.drop_units(["departure", "arrival", "units", "max_units", "turn_minutes"])
    table.drop(_rows_without_trips(table), "no trip")
    if not len(table):
        raise table.source.error(None, "there are no rows below the header")
    if not {"days", "date"} & {*(columns or ())}:
        _refuse_unused_days(table)
    names = _StationNames()
    rows, first_day = _read_rows(table, names, cycle_days, times, days_from, date_order)
    timetable = Timetable(_merged(table, rows), cycle_days)
    if "empty_runs" in tables:
        timetable.empty_runs = _read_empty_runs(tables["empty_runs"], names)
    if "stations" in tables:
        timetable.stations = _read_stations(tables["stations"], names)
    table.warn_of_twins(list(names.spelling.values()), "stations")
    return timetable, first_day


def _open_tables(
    paths: dict[str, FileName | Text | None], encoding: str | None, decimal: str | None, columns: Columns
) -> dict[str, Table]:
    """Each table from its own file, or else from a sheet beside the trips."""
    prefixes = {kind: "" if kind == "trips" else f"{kind}." for kind in _TABLES}
    roles = [prefixes[kind] + role for kind, (_, spellings) in _TABLES.items() for role in spellings]
    if unknown := sorted(set(columns) - set(roles)):
        raise invalid("--column", f"names {quoted(unknown[0])}, but the columns are {', '.join(roles)}")
    sources = {kind: read_text(path, encoding) for kind, path in paths.items() if path is not None}
    tables: dict[str, Table] = {}
    for kind, (names, spellings) in _TABLES.items():
        prefix = prefixes[kind]
        chosen = {role: columns[prefix + role] for role in spellings if prefix + role in columns}
        taken = [table.source for table in tables.values()]
        if kind in sources:
            sheet: Text | None = require_sheet(sources[kind], names, spellings, _REQUIRED[kind], chosen)
        else:
            sheet = find_sheet(sources["trips"], names, spellings, _REQUIRED[kind], chosen, taken=taken)
        if sheet:
            tables[kind] = Table(sheet, spellings, _REQUIRED[kind], decimal, columns=chosen, prefix=prefix)
    note_unused_sheets(sources.values(), [table.source for table in tables.values()])
    return tables


def _rows_without_trips(table: Table) -> list[int]:
    """Rows of totals or units: they have no stations and no times, and at most a label."""
    details = zip(*(table.raw(role) for role in ("origin", "destination", "departure", "arrival")), strict=True)
    rows = enumerate(zip(table.raw("id"), details, strict=True))
    return [row for row, (name, cells) in rows if not "".join(cells).strip() and (not name.strip() or is_label(name))]


class _StationNames:
    """Names that differ only in case or spacing are one station, spelt as it first was."""

    def __init__(self) -> None:
        self.spelling: dict[str, str] = {}

    def of(self, table: Table, role: str) -> list[str]:
        return [self.spelling.setdefault(fold(name), name) for name in table.texts(role, required=True)]


def _read_rows(
    table: Table,
    names: _StationNames,
    cycle_days: int,
    times: TimeFormat | None,
    days_from: int | None,
    date_order: DateOrder | None,
) -> tuple[list[Trip], date | None]:
    """A trip for each row, whose ids may still repeat; and the date of day 0."""
    cells = [cell for role in ("departure", "arrival", "date", "days") for cell in table.texts(role)]
    reader = DateReader(table, cells, date_order)
    leaves_on, leaves_at = reader.times("departure")
    arrives_on, arrives_at = reader.times("arrival")
    seconds = read_times(table, {"departure": leaves_at, "arrival": arrives_at}, times)
    dates = _dates(table, reader, leaves_on)
    arrivals = _arrivals(table, seconds["departure"], seconds["arrival"], dates, arrives_on)
    units = _counts(table, "units", [1] * len(table))
    days = _days(table, dates, cycle_days, days_from)
    by_field = (
        table.texts("id", required=True),
        names.of(table, "origin"),
        names.of(table, "destination"),
        map(clock_text, seconds["departure"]),
        map(clock_text, arrivals),
        days,
        units,
        _counts(table, "max_units", units),
        table.texts("fleet"),
        table.texts("name"),
        _turn_minutes(table),
    )
    return [Trip(*row) for row in zip(*by_field, strict=True)], dates[0] - timedelta(days[0][0]) if dates else None


def _refuse_unused_days(table: Table) -> None:
    """Without its days, every trip would run daily, and the plan would be for another timetable."""
    if "days" in table or "date" in table:
        return
    for header, cells in table.unused():
        if looks_like_days(header, cells):
            fix = 'put them in one column and give --column days="its header", or days=none to run all trips daily'
            raise table.source.error(table.header.line, f"the column {quoted(header)} seems to hold days; {fix}")


def _dates(table: Table, reader: DateReader, leaves_on: list[date | None]) -> list[date] | None:
    """Each row's date, from its departure or from a column of dates. None if the table has no dates."""
    has_days = any(table.texts("days"))
    if any(leaves_on):
        role = "departure"
        dates = leaves_on
    elif any(map(is_date, table.texts(role := "days" if has_days else "date"))):
        dates = [reader.split(row, cell)[0] for row, cell in enumerate(table.texts(role))]
    else:
        if "date" in table:
            table.set_aside("date")
        return None
    if None in dates:
        row = dates.index(None)
        raise table.error(row, f"{quoted(table.texts(role)[row])} has no date, though other rows have one")
    return [each for each in dates if each]


def _days(table: Table, dates: list[date] | None, cycle_days: int, days_from: int | None) -> list[list[int]]:
    if dates is None:
        return read_days(table, cycle_days, days_from)
    days = [[day] for day in days_of_cycle(table, dates, cycle_days)]
    cells = table.texts("days")
    if any(cells) and not any(map(is_date, cells)):
        for row, named in enumerate(read_days(table, cycle_days, days_from)):
            if cells[row] and named != days[row]:
                complaint = f"the date {dates[row]} and the days {quoted(cells[row])} differ"
                raise table.error(row, f"{complaint}; take one out, or give --column days=none")
    return days


def _arrivals(
    table: Table, departures: list[int], arrivals: list[int], dates: list[date] | None, arrives_on: list[date | None]
) -> list[int]:
    """Seconds from the midnight before each departure."""
    later = []
    overnight = []
    for row, (start, end, day) in enumerate(zip(departures, arrivals, arrives_on, strict=True)):
        if day and dates:
            end += DAY * (day - dates[row]).days
            if end < start or seconds_of(clock_text(end)) is None:
                raise table.error(row, "the arrival is before the departure, or over 40 days after it")
        elif day:
            raise table.error(row, "the arrival has a date, but the departure has none")
        elif end < start:
            end = start + (end - start) % DAY
            overnight.append(row)
        later.append(end)
    if overnight:
        first = table.source.place(table.lines[overnight[0]])
        table.source.warn(
            f"{len(overnight)} trips arrive before they leave, the first on {first}; "
            "they are taken to arrive the next day"
        )
    return later


def _merged(table: Table, rows: list[Trip]) -> list[Trip]:
    """Rows of one id are one trip, as far as they differ only in their days. Those that differ more get "@" and a day.

    One id twice on the same day is refused.
    """
    rows_of: dict[str, list[int]] = defaultdict(list)
    for row, trip in enumerate(rows):
        rows_of[trip.id].append(row)
    taken = set(rows_of)
    trips = []
    for same_id in rows_of.values():
        for number, (trip, days) in enumerate(_variants(table, rows, same_id)):
            name = f"{trip.id}@{days[0]}" if number else trip.id
            while number and name in taken:
                name += "@"
            taken.add(name)
            trips.append(replace(trip, id=name, days=days))
    return trips


def _variants(table: Table, rows: list[Trip], same_id: list[int]) -> list[tuple[Trip, list[int]]]:
    """The different trips among some rows, each with all its days."""
    variants: dict[tuple[object, ...], tuple[Trip, list[int]]] = {}
    row_of_day: dict[int, int] = {}
    for row in same_id:
        trip = replace(rows[row], days=())
        days = np.asarray(rows[row].days, int).tolist()
        clashes = [row_of_day[day] for day in days if day in row_of_day]
        if row != same_id[0] and not (days and row_of_day):  # no days are all days
            clashes = same_id
        if clashes:
            other = table.source.place(table.lines[clashes[0]])
            raise table.error(row, f"the trip {quoted(trip.id)} is also on {other}, for the same day")
        row_of_day |= dict.fromkeys(days, row)
        variants.setdefault(tuple(vars(trip).values()), (trip, []))[1].extend(days)
    return [(trip, sorted(days)) for trip, days in variants.values()]


def _counts(table: Table, name: str, least: list[int]) -> list[int]:
    """Whole numbers; `least` where the cell is empty."""
    table.settle_decimal_mark([name])
    values = table.numbers(name, math.nan).tolist()
    for row, value in enumerate(values):
        if not math.isnan(value) and (value % 1 or value < (least[row] if name == "max_units" else 0)):
            raise table.error(row, f"{quoted(table.texts(name)[row])} cannot be the number of {name.replace('_', ' ')}")
    return [default if math.isnan(value) else int(value) for value, default in zip(values, least, strict=True)]


def _turn_minutes(table: Table) -> list[float | None]:
    table.settle_decimal_mark(["turn_minutes"])
    minutes = _minutes(table, "turn_minutes", math.nan)
    return [None if math.isnan(each) else each for each in minutes]


def _minutes(table: Table, name: str, blank: float | None = None) -> list[float]:
    """Numbers of minutes, or a whole column of durations such as 1:30."""
    cells = table.texts(name)
    durations = [seconds_of(cell) for cell in cells]
    if any(cells) and all(
        each is not None or (not cell and blank is not None) for cell, each in zip(cells, durations, strict=True)
    ):
        return [(blank or 0) if each is None else each / 60 for each in durations]
    minutes: list[float] = table.numbers(name, blank).tolist()
    for row, value in enumerate(minutes):
        if value < 0:
            raise table.error(row, f"{quoted(cells[row])} cannot be a number of minutes")
    return minutes


def _read_empty_runs(table: Table, names: _StationNames) -> list[EmptyRun]:
    """One whose cost is infinite cannot be made, and is left out."""
    table.drop_units(["minutes", "cost"])
    table.settle_decimal_mark(["minutes", "cost"])
    costs = table.numbers("cost", 0, may_be_infinite=True).tolist()
    rows = zip(
        names.of(table, "origin"), names.of(table, "destination"), _minutes(table, "minutes"), costs, strict=True
    )
    return [EmptyRun(*row) for row in rows if row[-1] < math.inf]


def _read_stations(table: Table, names: _StationNames) -> list[Station]:
    """A list of all of a railway's stations will do: those that nothing runs to are left out."""
    table.drop_units(["turn_minutes"])
    listed = zip(table.positions("station", "station"), _turn_minutes(table), strict=True)
    stations = []
    unknown = []
    for name, minutes in listed:
        if fold(name) in names.spelling:
            stations.append(Station(names.spelling[fold(name)], minutes))
        else:
            unknown.append(name)
    if unknown:
        table.source.warn(f"no trip or empty run has {len(unknown)} of the stations, such as {quoted(unknown[0])}")
    return stations
