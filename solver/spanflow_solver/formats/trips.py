"""Timetables as CSV tables of trips and empty runs, and rotations as a CSV table of legs."""

import re

from spanflow_solver.errors import quoted
from spanflow_solver.formats.tables import Table, csv_text, fold
from spanflow_solver.formats.text import FileName, Text, read_text
from spanflow_solver.rail.timetable import DAY, EmptyRun, RotationPlan, Timetable, Trip, clock_text, seconds_of

_ENDS = {"origin": "from start source fromstation", "destination": "to end target dest tostation"}
_TRIPS = _ENDS | {
    "id": "trip tripid train",
    "departure": "dep departs depart departuretime starttime",
    "arrival": "arr arrives arrive arrivaltime endtime",
    "days": "day weekdays runson",
    "units": "minunits vehicles",
    "max_units": "",
    "fleet": "type vehicletype",
    "name": "label",
}
_EMPTY_RUNS = _ENDS | {"minutes": "duration time min", "cost": "price"}
_WEEKDAYS = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]
_DAY_GROUPS = {"daily": "mo-su", "all": "mo-su", "weekdays": "mo-fr", "weekend": "sa-su", "weekends": "sa-su"}


def read_trips(
    trips: FileName | Text,
    empty_runs: FileName | Text | None = None,
    *,
    cycle_days: int = 7,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Timetable:
    """Read a table of trips. Days are names, numbers from 0, ranges of either, or a mask such as 1111100."""
    table = Table(read_text(trips, encoding), _TRIPS, ("id", "origin", "destination", "departure", "arrival"), decimal)
    if not len(table):
        raise table.source.error(None, "there are no rows below the header")
    spelling: dict[str, str] = {}

    def stations(source: Table, name: str) -> list[str]:
        return [spelling.setdefault(fold(station), station) for station in source.texts(name, required=True)]

    departures = _times(table, "departure")
    arrivals = _times(table, "arrival")
    if overnight := [row for row in range(len(table)) if arrivals[row] < departures[row]]:
        table.source.warn(
            f"{len(overnight)} trips arrive before they leave, the first on line {table.lines[overnight[0]]}; "
            "they are taken to arrive the next day"
        )
    units = _counts(table, "units", [1] * len(table))
    columns = (
        list(table.positions("id", "trip")),
        *(stations(table, name) for name in _ENDS),
        map(clock_text, departures),
        [
            clock_text(end if end >= start else start + (end - start) % DAY)
            for start, end in zip(departures, arrivals, strict=True)
        ],
        [_days(table, row, cell, cycle_days) for row, cell in enumerate(table.texts("days"))],
        units,
        _counts(table, "max_units", units),
        table.texts("fleet"),
        table.texts("name"),
    )
    timetable = Timetable([Trip(*row) for row in zip(*columns, strict=True)], cycle_days)
    if empty_runs is not None:
        runs = Table(read_text(empty_runs, encoding), _EMPTY_RUNS, ("origin", "destination", "minutes"), decimal)
        runs.settle_decimal_mark(["minutes", "cost"])
        amounts = runs.numbers("minutes").tolist(), runs.numbers("cost", 0).tolist()
        timetable.empty_runs = [
            EmptyRun(*row) for row in zip(*(stations(runs, name) for name in _ENDS), *amounts, strict=True)
        ]
    table.warn_of_twins(list(spelling.values()), "stations")
    return timetable


def _times(table: Table, name: str) -> list[int]:
    times = []
    for row, cell in enumerate(table.texts(name, required=True)):
        found = re.fullmatch(r"(.*?) ?(?:([ap])\.?m\.?)?", fold(cell))
        seconds, half = (
            (seconds_of(re.sub(r"^(\d+)[.h](\d\d)$", r"\1:\2", found[1])), found[2]) if found else (None, None)
        )
        if seconds is None or (half and not 3600 <= seconds < 13 * 3600):
            raise table.error(row, f"the {name} is {quoted(cell)}, but must be a time such as 07:05, 25:10 or 7:05 pm")
        times.append(seconds % (DAY // 2) + DAY // 2 * (half == "p") if half else seconds)
    return times


def _counts(table: Table, name: str, least: list[int]) -> list[int]:
    """Whole numbers; `least` where the cell is empty."""
    table.settle_decimal_mark([name])
    values = table.numbers(name, 0).tolist()
    given = table.texts(name)
    for row, value in enumerate(values):
        if given[row] and (value % 1 or value < (least[row] if name == "max_units" else 0)):
            raise table.error(row, f"{quoted(given[row])} cannot be the number of {name.replace('_', ' ')}")
    return [int(value) if cell else default for value, cell, default in zip(values, given, least, strict=True)]


def _days(table: Table, row: int, cell: str, cycle_days: int) -> list[int]:
    def day(word: str) -> int:
        named = [
            index for index, name in enumerate(_WEEKDAYS) if len(word) > 1 and name.startswith(word) and cycle_days == 7
        ]
        if not (named or (re.fullmatch("0|[1-9][0-9]{0,2}", word) and int(word) < cycle_days)):
            raise table.error(row, f"{quoted(word)} is not a day: use names, or numbers from 0 to {cycle_days - 1}")
        return named[0] if named else int(word)

    text = re.sub(r" ?[-–] ?", "-", fold(cell))
    if cycle_days > 2 and len(text) == cycle_days and set(text) <= {"0", "1"} and "1" in text:
        return [index for index, flag in enumerate(text) if flag == "1"]
    days: set[int] = set()
    for word in filter(None, re.split(r"[\s,;/+|]+", "" if text in ("daily", "all") else text)):
        first, _, last = _DAY_GROUPS.get(word, word).partition("-")
        days.update(
            (day(first) + offset) % cycle_days for offset in range((day(last or first) - day(first)) % cycle_days + 1)
        )
    return sorted(days)


def legs_csv(timetable: Timetable, plan: RotationPlan) -> str:
    """One row a leg. `vehicle` counts the cycles of its rotation, and `day` is the day that the leg belongs to."""
    trips = {trip.id: trip for trip in timetable.trips}
    cycle = 1440 * (timetable.cycle_days or 7)
    rows = []
    for number, rotation in enumerate(plan.rotations, 1):
        for leg in rotation.legs:
            if leg.trip is None:
                run = timetable.empty_runs[leg.empty_run or 0]
                start = leg.start % 1440
                what = (
                    "empty",
                    "",
                    run.origin,
                    run.destination,
                    clock_text(60 * start),
                    clock_text(60 * (start + leg.end - leg.start)),
                )
            else:
                trip = trips[leg.trip]
                what = "trip", trip.id, trip.origin, trip.destination, trip.departure, trip.arrival
            vehicle = int(leg.start // cycle) % rotation.vehicles + 1
            rows.append((number, rotation.fleet, vehicle, leg.day, *what, "irregular" * leg.irregular))
    return csv_text(
        [
            "rotation",
            "fleet",
            "vehicle",
            "day",
            "kind",
            "trip",
            "origin",
            "destination",
            "departure",
            "arrival",
            "turn",
        ],
        rows,
    )
