"""The input of the rotations command: a request, a GTFS feed, or tables."""

import zipfile
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

from spanflow_service.cli import running
from spanflow_service.cli.assumptions import DEFAULT_COSTS, DEFAULT_TURN_MINUTES, note, note_blocks, note_defaults
from spanflow_service.codec.operations import ROTATIONS
from spanflow_service.codec.requests import PlanRotationsRequest
from spanflow_solver.errors import invalid
from spanflow_solver.formats.gtfs import Week, estimate_empty_runs, read_gtfs
from spanflow_solver.formats.text import ARCHIVE_ERRORS, read_text
from spanflow_solver.formats.trips import read_dated_trips


@dataclass
class Flags:
    """Those that were given, by the kind of input that they go with."""

    of_feed: dict[str, Any]
    of_table: dict[str, Any]
    of_both: dict[str, Any]
    encoding: str | None
    decimal: str | None


@dataclass
class Input:
    request: PlanRotationsRequest
    first_day: date | None = None
    week: Week | None = None  # if it is a feed


def read_input(file: str, flags: Flags) -> Input:
    turn_minutes = flags.of_both.get("turn_minutes", DEFAULT_TURN_MINUTES)
    week = None
    if _is_feed(file):
        _refuse(flags.of_table, "a CSV of trips")
        week = _read_week(file, flags, turn_minutes)
        timetable = week.timetable
        first_day: date | None = week.first_day
    else:
        _refuse(flags.of_feed, "a GTFS feed")
        if running.is_json(source := read_text(file, flags.encoding)):
            _refuse(flags.of_table, "a CSV of trips")
            return Input(running.read_message(source, ROTATIONS.request))
        of_table = dict(flags.of_table)
        columns = running.named_columns(of_table.pop("column", None))
        timetable, first_day = read_dated_trips(
            source, **of_table, columns=columns, encoding=flags.encoding, decimal=flags.decimal
        )
    timetable.costs = DEFAULT_COSTS
    timetable.turn_minutes = turn_minutes
    note_defaults(timetable, flags.of_feed | flags.of_both, week is not None)
    return Input(PlanRotationsRequest(timetable), first_day, week)


def _read_week(file: str, flags: Flags, turn_minutes: float) -> Week:
    given = flags.of_feed
    week = read_gtfs(
        file,
        given["week"].date() if "week" in given else None,
        routes=given.get("route", ()),
        route_types=given.get("route_type", ()),
        fleet_by=given.get("fleet_by", "type"),
        encoding=flags.encoding,
        turn_minutes=turn_minutes,
    )
    if speed := given.get("empty_speed", 60):
        week.timetable.empty_runs = estimate_empty_runs(week.stations, speed, given.get("empty_cost", 1))
        note(f"empty runs are estimated from coordinates: straight lines at {speed:g} km/h")
    note_blocks(week.blocks)
    return week


def _refuse(flags: dict[str, Any], kind: str) -> None:
    for name in flags:
        raise invalid(f"--{name.replace('_', '-')}", f"goes with {kind} only")


def _is_feed(file: str) -> bool:
    """A workbook is a zip file too."""
    if Path(file).is_dir() or file.lower().endswith(".zip"):
        return True
    if file == "-" or not zipfile.is_zipfile(file):
        return False
    try:
        with zipfile.ZipFile(file) as archive:
            return not {"[Content_Types].xml", "mimetype"} & set(archive.namelist())
    except ARCHIVE_ERRORS:
        return True  # its reader says what is wrong
