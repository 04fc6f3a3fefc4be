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
from spanflow_solver.formats.feed.planned_blocks import check_fits_blocks
from spanflow_solver.formats.gtfs import FeedTables, Week, estimate_empty_runs, read_gtfs
from spanflow_solver.formats.text import ARCHIVE_ERRORS, read_text
from spanflow_solver.formats.trips import read_dated_trips


@dataclass
class Flags:
    """Those that were given, by the kind of input that they go with."""

    of_feed: dict[str, Any]
    of_table: dict[str, Any]
    of_both: dict[str, Any]  # the tables that may be added to either, and how to read them
    of_all: dict[str, Any]
    encoding: str | None
    decimal: str | None


@dataclass
class Input:
    request: PlanRotationsRequest
    first_day: date | None = None
    week: Week | None = None  # if it is a feed


def read_input(file: str, flags: Flags) -> Input:
    turn_minutes = flags.of_all.get("turn_minutes", DEFAULT_TURN_MINUTES)
    tables = dict(flags.of_both)
    tables["columns"] = running.named_columns(tables.pop("column", None))
    week = None
    if _is_feed(file):
        _refuse(flags.of_table, "a CSV of trips")
        week = _read_week(file, flags, FeedTables(**tables, decimal=flags.decimal), turn_minutes)
        timetable = week.timetable
        first_day: date | None = week.first_day
    else:
        _refuse(flags.of_feed, "a GTFS feed")
        if running.is_json(source := read_text(file, flags.encoding)):
            _refuse(flags.of_table, "a CSV of trips")
            _refuse(flags.of_both, "a CSV of trips or a GTFS feed")
            return Input(running.read_message(source, ROTATIONS.request))
        timetable, first_day = read_dated_trips(
            source, **flags.of_table, **tables, encoding=flags.encoding, decimal=flags.decimal
        )
    timetable.costs = DEFAULT_COSTS
    timetable.turn_minutes = turn_minutes
    note_defaults(timetable, flags.of_feed | flags.of_both | flags.of_all, week is not None)
    return Input(PlanRotationsRequest(timetable), first_day, week)


def _read_week(file: str, flags: Flags, tables: FeedTables, turn_minutes: float) -> Week:
    given = flags.of_feed
    week = read_gtfs(
        file,
        given["week"].date() if "week" in given else None,
        routes=given.get("route", ()),
        route_types=given.get("route_type", ()),
        fleet_by=given.get("fleet_by", "type"),
        encoding=flags.encoding,
        turn_minutes=turn_minutes,
        tables=tables,
    )
    if "gtfs" in given:
        check_fits_blocks(week.timetable)
    if speed := given.get("empty_speed", 60):
        listed = week.timetable.empty_runs
        pairs = {(run.origin, run.destination) for run in listed}
        estimated = estimate_empty_runs(week.stations, speed, given.get("empty_cost", 1))
        week.timetable.empty_runs = [*listed, *(run for run in estimated if (run.origin, run.destination) not in pairs)]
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
