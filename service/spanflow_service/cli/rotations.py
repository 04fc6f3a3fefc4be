"""The command that plans rotations."""

import dataclasses
import zipfile
from datetime import date, datetime
from pathlib import Path
from typing import Annotated, Any

import typer

from spanflow_service.cli import running
from spanflow_service.cli.assumptions import DEFAULT_COSTS, DEFAULT_TURN_MINUTES, note, note_blocks, note_defaults
from spanflow_service.cli.outputs import check_outputs
from spanflow_service.cli.running import (
    AsJson,
    ColumnFlags,
    DecimalMark,
    Encoding,
    Gap,
    Output,
    Server,
    ShowProgress,
    TimeLimit,
    Token,
    given,
)
from spanflow_service.cli.summaries import print_plan
from spanflow_service.cli.terminal import reporting_errors, write_file
from spanflow_service.codec import json
from spanflow_service.codec.operations import ROTATIONS
from spanflow_service.codec.requests import PlanRotationsRequest
from spanflow_solver import Costs
from spanflow_solver.errors import invalid
from spanflow_solver.formats.diagram import rotations_html
from spanflow_solver.formats.gtfs import FleetBy, estimate_empty_runs, read_gtfs
from spanflow_solver.formats.text import ARCHIVE_ERRORS, read_text
from spanflow_solver.formats.trip_tables.clock_times import TimeFormat
from spanflow_solver.formats.trip_tables.dates import DateOrder
from spanflow_solver.formats.trips import legs_csv, read_trips


def _amount(description: str) -> Any:
    return typer.Option(min=0, help=description)


def rotations(
    file: Annotated[str, typer.Argument(help="A JSON request, a GTFS feed (zip or folder) or a table of trips.")],
    as_json: AsJson = False,
    output: Output = None,
    html: Annotated[Path | None, typer.Option(help="Draw the rotations to this file.")] = None,
    csv: Annotated[Path | None, typer.Option(help="Write the legs to this file.")] = None,
    export: Annotated[Path | None, typer.Option(help="Write the model to this file, as a solve request.")] = None,
    previous: Annotated[
        str | None, typer.Option("--previous", "--basis", help="Start from this earlier response.")
    ] = None,
    turn_minutes: Annotated[float | None, _amount("The least time to turn. For GTFS and tables, default: 10.")] = None,
    vehicle_cost: Annotated[float | None, _amount("For GTFS and tables, default: 100000.")] = None,
    irregular_cost: Annotated[float | None, _amount("Of each irregular turn.")] = None,
    coupling_cost: Annotated[float | None, _amount("Of each unit that parts from its train.")] = None,
    max_vehicles: Annotated[int | None, _amount("The most vehicles.")] = None,
    week: Annotated[datetime | None, typer.Option(formats=["%Y-%m-%d", "%Y%m%d"], help="GTFS: the first day.")] = None,
    route: Annotated[list[str] | None, typer.Option(help="GTFS: only routes of this id or name.")] = None,
    route_type: Annotated[list[int] | None, typer.Option(help="GTFS: only routes of this type.")] = None,
    fleet_by: Annotated[FleetBy | None, typer.Option(help="GTFS: what makes a fleet. Default: type.")] = None,
    empty_speed: Annotated[
        float | None, _amount("GTFS: km/h of estimated empty runs; 0 for none. Default: 60.")
    ] = None,
    empty_cost: Annotated[float | None, _amount("GTFS: their cost for each km. Default: 1.")] = None,
    empty_runs: Annotated[str | None, typer.Option(help="Tables: that of the empty runs.")] = None,
    stations: Annotated[str | None, typer.Option(help="Tables: that of the stations' times to turn.")] = None,
    column: ColumnFlags = None,
    times: Annotated[TimeFormat | None, typer.Option(help="Tables: what times mean that are plain numbers.")] = None,
    days_from: Annotated[int | None, typer.Option(min=0, max=1, help="Tables: Monday's number. Default: 0.")] = None,
    date_order: Annotated[DateOrder | None, typer.Option(help="Tables: whether 01/02 has the day first.")] = None,
    cycle_days: Annotated[int | None, typer.Option(min=1, help="Tables: the cycle's length. Default: 7.")] = None,
    time_limit: TimeLimit = None,
    gap: Gap = None,
    encoding: Encoding = None,
    decimal: DecimalMark = None,
    server: Server = None,
    token: Token = None,
    progress: ShowProgress = None,
) -> None:
    """Plan vehicle rotations for a timetable. It stops after 60 seconds unless told otherwise."""
    with reporting_errors():
        check_outputs(
            {"--output": output, "--html": html, "--csv": csv, "--export": export}, [file, empty_runs, stations]
        )
        of_feed: dict[str, Any] = {"week": week, "route": route, "route_type": route_type, "fleet_by": fleet_by}
        of_feed |= {"empty_speed": empty_speed, "empty_cost": empty_cost}
        of_table: dict[str, Any] = {"empty_runs": empty_runs, "stations": stations, "cycle_days": cycle_days}
        of_table |= {"column": column or None, "times": times, "days_from": days_from, "date_order": date_order}
        of_both = {"turn_minutes": turn_minutes, "vehicle_cost": vehicle_cost}
        request, first_day = _read(file, encoding, decimal, given(of_feed), given(of_table), given(of_both))
        costs = given({"vehicle": vehicle_cost, "irregular_turn": irregular_cost, "coupling": coupling_cost})
        timetable = dataclasses.replace(
            request.required_timetable, **given({"turn_minutes": turn_minutes, "max_vehicles": max_vehicles})
        )
        timetable.costs = dataclasses.replace(timetable.costs or Costs(), **costs)
        request.timetable, request.options = (
            timetable,
            running.with_flags(request.options, time_limit=time_limit, relative_gap=gap),
        )
        if request.options.time_limit is None:
            request.options.time_limit = running.DEFAULT_SECONDS
        if previous:
            request.basis, earlier = running.read_earlier(previous, ROTATIONS)
            request.previous = earlier.rotations if earlier else ()
        keeps_model = request.export_model
        request.export_model = request.export_model or export is not None
        plan = running.run(ROTATIONS, request, server, token, progress)
        write_file(export, lambda: json.encode(plan.model, ROTATIONS.response.fields_by_name["model"].message_type))
        plan.model = plan.model if keeps_model else None
        write_file(
            html if plan.rotations else None,
            lambda: rotations_html(timetable, plan, f"Rotations: {Path(file).name}", first_day),
        )
        write_file(csv, lambda: legs_csv(timetable, plan))
        running.finish(ROTATIONS, plan, as_json, output, lambda: print_plan(plan, compared=bool(request.previous)))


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


def _read(
    file: str,
    encoding: str | None,
    decimal: str | None,
    of_feed: dict[str, Any],
    of_table: dict[str, Any],
    of_both: dict[str, Any],
) -> tuple[PlanRotationsRequest, date | None]:
    turn_minutes = of_both.get("turn_minutes", DEFAULT_TURN_MINUTES)
    if is_feed := _is_feed(file):
        _refuse(of_table, "a CSV of trips")
        first_day = of_feed["week"].date() if "week" in of_feed else None
        filters = {"routes": of_feed.get("route", ()), "route_types": of_feed.get("route_type", ())}
        week = read_gtfs(
            file,
            first_day,
            **filters,
            fleet_by=of_feed.get("fleet_by", "type"),
            encoding=encoding,
            turn_minutes=turn_minutes,
        )
        timetable = week.timetable
        first_day = week.first_day
        if speed := of_feed.get("empty_speed", 60):
            timetable.empty_runs = estimate_empty_runs(week.stations, speed, of_feed.get("empty_cost", 1))
            note(f"empty runs are estimated from coordinates: straight lines at {speed:g} km/h")
        note_blocks(week.blocks)
    else:
        _refuse(of_feed, "a GTFS feed")
        if running.is_json(source := read_text(file, encoding)):
            _refuse(of_table, "a CSV of trips")
            return running.read_message(source, ROTATIONS.request), None
        columns = running.named_columns(of_table.pop("column", None))
        timetable = read_trips(source, **of_table, columns=columns, encoding=encoding, decimal=decimal)
        first_day = None
    timetable.costs = DEFAULT_COSTS
    timetable.turn_minutes = turn_minutes
    note_defaults(timetable, of_feed | of_both, is_feed)
    return PlanRotationsRequest(timetable), first_day
