"""Rotations as a page for the wall: a row for each vehicle day. It needs no script and no other file."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date, timedelta
from html import escape

from spanflow_solver.rail.timetable import Leg, Rotation, RotationPlan, Timetable, Trip, clock_text

DAY = 1440
STYLE = """
@page { size: A3 landscape; margin: 10mm }
body { font: 12px system-ui, sans-serif; color: #1c2430; margin: 16px; min-width: 1100px; print-color-adjust: exact }
h1 { font-size: 20px; margin: 0 } h2 { font-size: 13px; margin: 14px 0 2px; break-after: avoid } p { margin: 4px 0 }
.row { display: flex; height: 30px; break-inside: avoid } .row:nth-of-type(even) { background: #f4f6f9 }
.row.first { border-top: 1px solid #8d98a7 } .row > b { width: 92px; flex: none; font-weight: 400; line-height: 26px }
.day { position: relative; flex: 1; border-right: 1px solid #d5dae1;
  background: linear-gradient(to right, #d5dae1 1px, transparent 1px) 0 0 / calc(100% / 24) }
.hours { position: sticky; top: 0; z-index: 2; height: 18px; background: white !important; border-bottom: 1px solid }
.hours .day { display: flex; background: none } .hours span { flex: 1 }
.leg { position: absolute; top: 3px; height: 14px; min-width: 2px; container-type: inline-size }
.leg b, .key { display: block; height: 14px; background: #1f5fa8; color: white;
  font: 600 10px/14px system-ui, sans-serif;
  text-align: center; overflow: hidden; white-space: nowrap; text-overflow: ellipsis; border-radius: 2px }
.leg i { position: absolute; top: 14px; max-width: 49%; overflow: hidden; white-space: nowrap; font: 9px system-ui }
.leg i + i { right: 0 } @container (width < 36px) { .leg i { display: none } .leg b { text-overflow: clip } }
.empty b, .key.empty { background: repeating-linear-gradient(135deg, #8d98a7 0 2px, #fff 2px 5px) }
.irregular b, .key.irregular { box-shadow: inset -4px 0 #f08c00 }
.key { display: inline-block; width: 36px; margin: 0 4px -3px 12px }
"""


def rotations_html(
    timetable: Timetable, plan: RotationPlan, title: str = "Rotations", first_day: date | None = None
) -> str:
    days = timetable.cycle_days or 7
    trips = {trip.id: trip for trip in timetable.trips}
    names = [f"{first_day + timedelta(day):%a}" if first_day else f"day {day}" for day in range(days)]
    facts = f"{plan.vehicles} vehicles (at least {plan.vehicle_bound}), {plan.empty_runs} empty runs"
    hours = "".join(f"<span>{hour}</span>" for hour in range(24))
    keys = {"": "trip", "empty": "empty run", "irregular": "irregular turn follows"}
    parts = [
        f'<!doctype html><html lang="en"><meta charset="utf-8"><title>{escape(title)}</title><style>{STYLE}</style>',
        f"<h1>{escape(title)}</h1><p>{f'Week of {first_day}: ' if first_day else ''}{facts}.",
        f"{plan.regular_share:.0%} of the turns are regular.",
        *(f'<span class="key {kind}"></span>{meaning}' for kind, meaning in keys.items()),
        "</p><p>Each row goes on in the next, and a rotation's last row in its first.</p>",
        f'<div class="row hours"><b></b><div class="day">{hours}</div></div>',
    ]
    first_vehicle = 1
    for number, rotation in enumerate(plan.rotations, 1):
        fleet = f" · {escape(rotation.fleet)}" * bool(rotation.fleet)
        count = rotation.vehicles
        parts.append(f"<section><h2>Rotation {number}{fleet} · {count} vehicle{'s' * (count > 1)}</h2>")
        bars = _bars(timetable, trips, rotation, days)
        for row in range(count * days):
            label = f"V{first_vehicle + row // days} {names[row % days]}"
            parts.append(
                f'<div class="row{" first" * (row % days == 0)}"><b>{label}</b>'
                f'<div class="day">{"".join(bars[row])}</div></div>'
            )
        parts.append("</section>")
        first_vehicle += count
    return "\n".join([*parts, "</html>\n"])


def _pieces(leg: Leg) -> Iterator[tuple[int, float, float]]:
    """A leg's day, start and end, for each day that it touches."""
    for day in range(int(leg.start // DAY), int(max(leg.end - 1e-6, leg.start) // DAY) + 1):
        yield day, max(leg.start - day * DAY, 0), min(leg.end - day * DAY, DAY)


def _bars(timetable: Timetable, trips: dict[str, Trip], rotation: Rotation, days: int) -> dict[int, list[str]]:
    bars = defaultdict(list)
    for leg in rotation.legs:
        trip = None if leg.trip is None else trips[leg.trip]
        movement = trip or timetable.empty_runs[leg.empty_run or 0]
        label = trip.name or trip.id if trip else ""
        times = (clock_text(60 * (minute % DAY)) for minute in (leg.start, leg.end))
        tip = escape(f"{label or 'Empty run'}: {movement.origin} {next(times)} → {movement.destination} {next(times)}")
        for day, start, end in (pieces := list(_pieces(leg))):
            is_first = day == pieces[0][0]
            is_last = day == pieces[-1][0]
            kind = "leg" + " empty" * (trip is None) + " irregular" * (leg.irregular and is_last)
            ends = f"<i>{escape(movement.origin) * is_first}</i><i>{escape(movement.destination) * is_last}</i>"
            place = f"left:{100 * start / DAY:.2f}%;width:{100 * (end - start) / DAY:.2f}%"
            bars[day % (rotation.vehicles * days)].append(
                f'<div class="{kind}" style="{place}" title="{tip}"><b>{escape(label)}</b>{ends}</div>'
            )
    return bars
