"""What a notebook shows: a table of the fields, and a picture for a rotation plan or a frontier."""

from collections import defaultdict
from collections.abc import Iterator
from html import escape
from typing import Any

from spanflow_solver.formats.charts import frontier_svg
from spanflow_solver.formats.display.reprs import brief, shown_fields
from spanflow_solver.problem import Network, Problem
from spanflow_solver.rail.timetable import Leg, RotationPlan, clock_text
from spanflow_solver.solution import Frontier

DAY = 1440  # minutes
MOST_ROWS = 100
MOST_BARS = 2000
MOST_CHARACTERS = 400
LEFT = 170
WIDTH = 960  # of a day
ROW = 20


def summary_html(thing: Any) -> str:
    fields = shown_fields(thing)
    if isinstance(thing, Problem) and isinstance(fields.get("network"), Network):
        fields = shown_fields(fields.pop("network")) | fields
    left = 'style="text-align:left"'
    rows = "".join(f"<tr><th {left}>{name}</th><td {left}>{_cell(value)}</td></tr>" for name, value in fields.items())
    picture = ""
    if isinstance(thing, Frontier) and thing.points:
        picture = f'<div style="max-width:760px">{frontier_svg(thing)}</div>'
    elif isinstance(thing, RotationPlan) and any(rotation.legs for rotation in thing.rotations):
        picture = _diagram(thing)
    # The classes keep a notebook from reading dollar signs in names as formulas.
    title = f'<div class="tex2jax_ignore mathjax_ignore"><b>{escape(type(thing).__name__)}</b>'
    return f"{title}<table>{rows}</table>{picture}</div>"


def _cell(value: Any) -> str:
    text = str(value) if isinstance(value, str) else brief(value, 6, 200, 1)
    return escape(_cut(text, MOST_CHARACTERS))


def _cut(text: str, length: int) -> str:
    return text if len(text) <= length else f"{text[: length - 1]}…"


def _diagram(plan: RotationPlan) -> str:
    """A plan does not say how long its cycle is, so days count on from the start of each rotation."""
    parts = [f'<text x="{LEFT + WIDTH * hour / 24}" y="12">{hour}</text>' for hour in range(24)]
    rows = bars = 0
    note = ""
    for label, day, legs in _rows(plan):
        if rows == MOST_ROWS or bars >= MOST_BARS:
            note = f"<p>Only the first {rows} days are drawn. rotations_html(timetable, plan) draws them all.</p>"
            break
        rows += 1
        bars += len(legs)
        top = ROW * rows
        parts.append(f'<rect y="{top}" width="100%" height="{ROW}" fill="{"#f4f6f9" if rows % 2 else "white"}"/>')
        parts.append(f'<text x="2" y="{top + 14}">{escape(label)}</text>')
        parts += [_bar(leg, day, top) for leg in legs]
    box = f"0 0 {LEFT + WIDTH} {ROW * (rows + 1)}"
    style = "font:11px sans-serif;background:white"
    return f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="{box}" style="{style}">{"".join(parts)}</svg>{note}'


def _rows(plan: RotationPlan) -> Iterator[tuple[str, int, list[Leg]]]:
    for number, rotation in enumerate(plan.rotations, 1):
        name = _cut(rotation.vehicle, 11) or f"Rotation {number}"
        by_day = defaultdict(list)
        for leg in rotation.legs:
            for day in range(int(leg.start // DAY), int(max(leg.end - 1e-6, leg.start) // DAY) + 1):
                by_day[day].append(leg)
        for day in sorted(by_day):
            yield f"{name} {_cut(rotation.fleet, 10)} · day {day}", day, by_day[day]


def _name_and_colour(leg: Leg) -> tuple[str, str]:
    if leg.trip is not None:
        return _cut(leg.trip, 60), "#c46a00" if leg.irregular else "#1f5fa8"
    if leg.slot is not None:
        return f"visit {_cut(leg.slot, 60)}", "#1c2430"
    return "empty run", "#8d98a7"


def _bar(leg: Leg, day: int, top: int) -> str:
    start = max(leg.start - day * DAY, 0)
    end = min(leg.end - day * DAY, DAY)
    x = LEFT + WIDTH * start / DAY
    width = max(2, WIDTH * (end - start) / DAY)
    name, colour = _name_and_colour(leg)
    times = " to ".join(clock_text(60 * (minute % DAY)) for minute in (leg.start, leg.end))
    tip = f"{name}, {times}{'; an irregular turn follows' * leg.irregular}"
    if leg.km_since_maintenance is not None:
        tip += f"; {leg.km_since_maintenance:.0f} km and {leg.hours_since_maintenance or 0:.0f} h since the last visit"
    # A nested picture clips the name to its bar.
    return (
        f'<svg x="{x:.1f}" y="{top + 2}" width="{width:.1f}" height="{ROW - 4}"><title>{escape(tip)}</title>'
        f'<rect width="100%" height="100%" fill="{colour}"/><text x="2" y="12" fill="white">{escape(name)}</text></svg>'
    )
