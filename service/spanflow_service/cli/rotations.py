"""The command that plans rotations."""

import dataclasses
import time
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any

import typer

from spanflow_service.cli import running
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
from spanflow_solver.formats.trip_tables.clock_times import TimeFormat
from spanflow_solver.formats.trip_tables.dates import DateOrder
from spanflow_solver.formats.trips import legs_csv

LEAST_SECONDS = 0.001


def _amount(description: str) -> Any:
    return typer.Option(min=0, help=description)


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
    """Plan vehicle rotations for a timetable. With reading, it takes 60 seconds at most, unless told otherwise."""
    with reporting_errors():
        started = time.monotonic()
        outputs = {"--output": output, "--html": html, "--csv": csv, "--gtfs": gtfs, "--export": export}
        check_outputs(outputs, [file, empty_runs, stations])
        of_feed: dict[str, Any] = {"week": week, "route": route, "route_type": route_type, "fleet_by": fleet_by}
        of_feed |= {"empty_speed": empty_speed, "empty_cost": empty_cost, "gtfs": gtfs}
        of_table: dict[str, Any] = {"empty_runs": empty_runs, "stations": stations, "cycle_days": cycle_days}
        of_table |= {"column": column or None, "times": times, "days_from": days_from, "date_order": date_order}
        of_both = {"turn_minutes": turn_minutes, "vehicle_cost": vehicle_cost}
        read = read_input(file, Flags(given(of_feed), given(of_table), given(of_both), encoding, decimal))
        request = read.request
        costs = given({"vehicle": vehicle_cost, "irregular_turn": irregular_cost, "coupling": coupling_cost})
        costs |= given({"changed_turn": change_cost})
        timetable = dataclasses.replace(
            request.required_timetable, **given({"turn_minutes": turn_minutes, "max_vehicles": max_vehicles})
        )
        timetable.costs = dataclasses.replace(timetable.costs or Costs(), **costs)
        request.timetable = timetable
        if previous:
            request.basis, earlier = running.read_earlier(previous, ROTATIONS)
            request.previous = earlier.rotations if earlier else ()
        request.options = running.with_flags(request.options, time_limit=time_limit, relative_gap=gap)
        request.options.time_limit = _time_left(request.options.time_limit, started)
        keeps_model = request.export_model
        request.export_model = request.export_model or export is not None
        plan = running.run(ROTATIONS, request, server, token, progress)
        write_file(export, lambda: json.encode(plan.model, ROTATIONS.response.fields_by_name["model"].message_type))
        plan.model = plan.model if keeps_model else None
        feed = read.week
        title = f"Rotations: {Path(file).name}"
        if plan.rotations:
            write_file(
                html, lambda: rotations_html(timetable, plan, title, read.first_day, feed.lines if feed else None)
            )
        if plan.rotations and feed:
            write_file(gtfs, lambda: feed_with_blocks(file, feed, plan, encoding=encoding))
        write_file(csv, lambda: legs_csv(timetable, plan, read.first_day, feed.station_names if feed else None))
        running.finish(ROTATIONS, plan, as_json, output, lambda: print_plan(plan, compared=bool(request.previous)))
