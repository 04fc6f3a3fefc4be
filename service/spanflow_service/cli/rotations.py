"""The command that plans rotations."""

import dataclasses
import time
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any

import typer

from spanflow_service.cli import running
from spanflow_service.cli.assumptions import note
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
from spanflow_service.cli.timetables import Flags, read_input
from spanflow_service.codec import json
from spanflow_service.codec.operations import ROTATIONS
from spanflow_solver import Costs
from spanflow_solver.formats.diagram import rotations_html
from spanflow_solver.formats.gtfs import FleetBy, feed_with_blocks
from spanflow_solver.formats.plans.facts import has_plan
from spanflow_solver.formats.trip_tables.clock_times import TimeFormat
from spanflow_solver.formats.trip_tables.dates import DateOrder
from spanflow_solver.formats.trips import legs_csv

LEAST_SECONDS = 0.001
DATE_FORMATS = ["%Y-%m-%d", "%Y%m%d"]


def _amount(description: str) -> Any:
    return typer.Option(min=0, help=description)


def _table(content: str) -> Any:
    return typer.Option(metavar="TABLE", help=f"A CSV file or a workbook with {content}")


def _time_left(limit: Any, started: float) -> Any:
    """Reading the input counts toward the limit. One that is not valid is left for the planner to refuse."""
    limit = running.DEFAULT_SECONDS if limit is None else limit
    return max(limit - (time.monotonic() - started), LEAST_SECONDS) if limit > LEAST_SECONDS else limit


def rotations(
    file: Annotated[str, typer.Argument(help="A JSON request, a GTFS feed (zip or folder) or a table of trips.")],
    as_json: AsJson = False,
    output: Output = None,
    html: Annotated[Path | None, typer.Option(help="Draw the rotations to this file.")] = None,
    csv: Annotated[Path | None, typer.Option(help="Write the legs to this file.")] = None,
    gtfs: Annotated[
        Path | None, typer.Option(help="GTFS: write the feed to this zip file, with the plan's blocks.")
    ] = None,
    export: Annotated[Path | None, typer.Option(help="Write the model to this file, as a solve request.")] = None,
    previous: Annotated[
        str | None, typer.Option("--previous", "--basis", help="Start from this earlier response.")
    ] = None,
    turn_minutes: Annotated[float | None, _amount("The least time to turn. For GTFS and tables, default: 10.")] = None,
    vehicle_cost: Annotated[float | None, _amount("For GTFS and tables, default: 100000.")] = None,
    irregular_cost: Annotated[float | None, _amount("Of each irregular turn.")] = None,
    coupling_cost: Annotated[float | None, _amount("Of each unit that parts from its train.")] = None,
    change_cost: Annotated[float | None, _amount("Of each turn that the plan of --previous did not make.")] = None,
    cancel_cost: Annotated[
        float | None, _amount("Of each cancelled run, for trips that have none of their own.")
    ] = None,
    max_vehicles: Annotated[int | None, _amount("The most vehicles.")] = None,
    night: Annotated[str | None, typer.Option(help="When the stations' overnight room holds. Default: 03:00.")] = None,
    week: Annotated[datetime | None, typer.Option(formats=DATE_FORMATS, help="GTFS: the first day.")] = None,
    route: Annotated[list[str] | None, typer.Option(help="GTFS: only routes of this id or name.")] = None,
    route_type: Annotated[list[int] | None, typer.Option(help="GTFS: only routes of this type.")] = None,
    fleet_by: Annotated[FleetBy | None, typer.Option(help="GTFS: what makes a fleet. Default: type.")] = None,
    empty_speed: Annotated[
        float | None, _amount("GTFS: km/h of estimated empty runs; 0 for none. Default: 60.")
    ] = None,
    empty_cost: Annotated[float | None, _amount("GTFS: their cost for each km. Default: 1.")] = None,
    empty_runs: Annotated[str | None, _table("the empty runs. For GTFS, beside the estimated ones.")] = None,
    stations: Annotated[str | None, _table("the stations' times to turn and overnight room.")] = None,
    fleets: Annotated[str | None, _table("the fleets, with their seats, costs and limits.")] = None,
    demand: Annotated[str | None, _table("the fleets and seats that each route of a GTFS feed needs.")] = None,
    slots: Annotated[str | None, _table("the slots in workshops.")] = None,
    vehicles: Annotated[str | None, _table("the vehicles and where they stand. It makes the plan dated.")] = None,
    ends: Annotated[str | None, _table("the places at which vehicles must end a dated plan.")] = None,
    column: ColumnFlags = None,
    times: Annotated[TimeFormat | None, typer.Option(help="Tables: what times mean that are plain numbers.")] = None,
    days_from: Annotated[int | None, typer.Option(min=0, max=1, help="Tables: Monday's number. Default: 0.")] = None,
    date_order: Annotated[DateOrder | None, typer.Option(help="Tables: whether 01/02 has the day first.")] = None,
    cycle_days: Annotated[int | None, typer.Option(min=1, help="Tables: the cycle's length. Default: 7.")] = None,
    first_day: Annotated[datetime | None, typer.Option(formats=DATE_FORMATS, help="Tables: the date of day 0.")] = None,
    time_limit: TimeLimit = None,
    gap: Gap = None,
    encoding: Encoding = None,
    decimal: DecimalMark = None,
    server: Server = None,
    token: Token = None,
    progress: ShowProgress = None,
    threads: running.Threads = None,
) -> None:
    """Plan vehicle rotations for a timetable. With reading, it takes 60 seconds at most, unless told otherwise."""
    with reporting_errors():
        started = time.monotonic()
        outputs = {"--output": output, "--html": html, "--csv": csv, "--gtfs": gtfs, "--export": export}
        tables = {"empty_runs": empty_runs, "stations": stations, "fleets": fleets, "demand": demand}
        tables |= {"slots": slots, "vehicles": vehicles, "ends": ends}
        check_outputs(outputs, [file, *tables.values()])
        of_feed: dict[str, Any] = {"week": week, "route": route, "route_type": route_type, "fleet_by": fleet_by}
        of_feed |= {"empty_speed": empty_speed, "empty_cost": empty_cost, "gtfs": gtfs, "demand": demand}
        of_table: dict[str, Any] = {"cycle_days": cycle_days, "first_day": first_day and first_day.date()}
        of_both = tables | {"column": column or None, "times": times, "days_from": days_from, "date_order": date_order}
        of_all = {"turn_minutes": turn_minutes, "vehicle_cost": vehicle_cost, "night": night}
        read = read_input(
            file, Flags(given(of_feed), given(of_table), given(of_both), given(of_all), encoding, decimal)
        )
        request = read.request
        costs = given({"vehicle": vehicle_cost, "irregular_turn": irregular_cost, "coupling": coupling_cost})
        costs |= given({"changed_turn": change_cost})
        rules = given({"turn_minutes": turn_minutes, "max_vehicles": max_vehicles, "night": night})
        timetable = dataclasses.replace(request.required_timetable, **rules)
        for trip in timetable.trips:
            if trip.cancel_cost is None:
                trip.cancel_cost = cancel_cost
        timetable.costs = dataclasses.replace(timetable.costs or Costs(), **costs)
        request.timetable = timetable
        if night and all(station.overnight is None for station in timetable.stations):
            note("--night changes nothing, as no station has overnight room; --stations gives that")
        if previous:
            request.basis, earlier = running.read_earlier(previous, ROTATIONS)
            request.previous = earlier.rotations if earlier else ()
        request.options = running.with_flags(request.options, time_limit=time_limit, relative_gap=gap, threads=threads)
        request.options.time_limit = _time_left(request.options.time_limit, started)
        keeps_model = request.export_model
        request.export_model = request.export_model or export is not None
        plan = running.run(ROTATIONS, request, server, token, progress)
        for text in plan.notes:
            note(text)
        write_file(export, lambda: json.encode(plan.model, ROTATIONS.response.fields_by_name["model"].message_type))
        plan.model = plan.model if keeps_model else None
        feed = read.week
        title = f"Rotations: {Path(file).name}"
        if has_plan(plan):
            write_file(
                html, lambda: rotations_html(timetable, plan, title, read.first_day, feed.lines if feed else None)
            )
        if has_plan(plan) and feed:
            write_file(gtfs, lambda: feed_with_blocks(file, feed, plan, encoding=encoding))
        if gtfs and plan.cancelled_runs:
            note(f"the {len(plan.cancelled_runs)} cancelled runs stay in {gtfs}, without a block")
        write_file(csv, lambda: legs_csv(timetable, plan, read.first_day, feed.station_names if feed else None))
        running.finish(
            ROTATIONS, plan, as_json, output, lambda: print_plan(timetable, plan, compared=bool(request.previous))
        )
