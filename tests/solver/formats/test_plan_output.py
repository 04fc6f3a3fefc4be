"""Formations, nights, visits, cancelled runs and dated plans: in the table of legs, the summary and a notebook."""

import csv
from datetime import date

from spanflow_service.cli.summaries import print_plan
from spanflow_solver import Infeasibility, RotationPlan, Status
from spanflow_solver.formats.trips import legs_csv
from tests.solver.formats import plans
from tests.solver.formats.plans import HOSTILE


def columns(text, names):
    return [tuple(row[name] for name in names.split()) for row in csv.DictReader(text.splitlines())]


def summary(capsys, timetable, plan):
    print_plan(timetable, plan, compared=bool(plan.changed_turns))
    return {" ".join(line.split()) for line in capsys.readouterr().out.splitlines()}


def test_the_legs_of_a_cyclic_plan():
    text = legs_csv(*plans.cyclic())
    assert text.startswith("rotation,fleet,vehicle,day,kind,trip,origin,destination,departure,arrival,turn,date,")
    rows = columns(text, "kind units formation slot km_since_maintenance hours_since_maintenance fleet_vehicles")
    assert rows[0] == ("trip", "2", "1 x long + 1 x short", "", "105", "8", "1")
    assert rows[3] == ("visit", "", "", f"'{HOSTILE}", "210", "18", "1")
    assert columns(text, "kind trip day rotation")[-1] == ("cancelled", f"'{HOSTILE}", "0", "")
    nights = [row for row in columns(text, "kind destination night_units night_room") if row[2]]
    assert nights == [("visit", "Yard", "2", "4"), ("trip", "Aue", "1", "1"), ("visit", "Yard", "2", "4")]


def test_the_legs_of_a_dated_plan():
    rows = columns(legs_csv(*plans.dated(), date(2026, 9, 16)), "vehicle kind end destination date arrival")
    assert [row for row in rows if row[1] == "end"] == [
        ("401", "end", "morning", "Aue", "2026-09-17", "06:00"),
        ("403", "end", "reserve", "Berg", "2026-09-16", "10:00"),
    ]


def test_the_summary_of_a_cyclic_plan(capsys):
    assert summary(capsys, *plans.cyclic()) >= {
        "Cost 89 (vehicles 2, km 30, cancellations 50, maintenance 7)",
        "Visits 2",
        "Cancelled runs 1",
        "long 1 3",
        "1 x long + 1 x short 2",
        f"{HOSTILE} day 0",
        "Station at 03:00 Room Most Units by day",
        "Yard 4 2 2",
        "short 1 210 500 18",
    }


def test_the_summary_of_a_dated_plan(capsys):
    assert summary(capsys, *plans.dated()) >= {
        "Vehicles 2 of 4; no plan has fewer than 2",
        "401 short Aue morning 2 1 5 3.5",
        "403 long Berg reserve 0 0",
        "start of 402 end reserve out (day 0)",
        f"back 0 {HOSTILE} (day 0) end morning",
    }


def test_the_summary_without_rotations(capsys):
    timetable, plan = plans.all_cancelled()
    assert summary(capsys, timetable, plan) >= {"Cost 5 (cancellations 5)", "a day 0"}
    stopped = RotationPlan(Status.STOPPED, infeasibility=Infeasibility(message="40 km too far"), bound=7)
    assert summary(capsys, timetable, stopped) >= {"Reason 40 km too far", "Bound 7, for all plans"}


def test_a_notebook_tells_visits_from_empty_runs():
    page = plans.dated()[1]._repr_html_()
    assert ("visit =&lt;/script&gt;" in page, "401 short · day 1" in page, "<img" in page) == (True, True, False)
