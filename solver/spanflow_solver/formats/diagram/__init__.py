"""Rotations as one HTML page that needs no other file and no network: a row for each vehicle day.

The plan goes into the page as data. Its script draws only the rows in view, and writes users' text only as text.
"""

import base64
import hashlib
import json
from collections.abc import Mapping
from datetime import date
from html import escape
from importlib import resources
from string import Template

from spanflow_solver.formats.diagram.content import page_content
from spanflow_solver.formats.plans.facts import costs_text, counted
from spanflow_solver.rail.instance.arguments import as_timetable
from spanflow_solver.rail.timetable import RotationPlan, Timetable


def rotations_html(
    timetable: Timetable,
    plan: RotationPlan,
    title: str = "Rotations",
    first_day: date | None = None,
    lines: Mapping[str, str] | None = None,
) -> str:
    """`lines` has the line of each trip. Without it, a trip's name stands for its line, or else its two ends."""
    timetable = as_timetable(timetable)
    page, style, script = (
        resources.files(__name__).joinpath(f"page.{kind}").read_text("utf-8") for kind in ("html", "css", "js")
    )
    content = json.dumps(page_content(timetable, plan, first_day, lines or {}), separators=(",", ":"))
    return Template(page).substitute(
        title=escape(title),
        facts=escape(_facts(timetable, plan, first_day)),
        style=style,
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        content=content.replace("<", "\\u003c"),  # so that no text can end the element
    )


def _facts(timetable: Timetable, plan: RotationPlan, first_day: date | None) -> str:
    least = f" (at least {plan.vehicle_bound})" if plan.vehicle_bound else ""
    counts = [counted(plan.vehicles, "vehicle") + least, counted(plan.empty_runs, "empty run")]
    if timetable.maintenance_slots:
        counts.append(counted(sum(leg.slot is not None for each in plan.rotations for leg in each.legs), "visit"))
    if plan.cancelled_runs:
        counts.append(counted(len(plan.cancelled_runs), "cancelled run"))
    period = "Week of" if (timetable.cycle_days or 7) == 7 and not timetable.vehicles else "From"
    sentences = [f"{period} {first_day}: " * bool(first_day) + ", ".join(counts)]
    if plan.vehicles:
        sentences.append(f"{plan.regular_share:.0%} of the turns are regular")
    if plan.objective is not None:
        sentences.append(f"Cost {costs_text(plan)}")
    return ". ".join(sentences) + "."
