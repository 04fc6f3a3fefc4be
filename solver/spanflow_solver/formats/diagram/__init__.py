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
from spanflow_solver.rail.timetable import RotationPlan, Timetable


def rotations_html(
    timetable: Timetable,
    plan: RotationPlan,
    title: str = "Rotations",
    first_day: date | None = None,
    lines: Mapping[str, str] | None = None,
) -> str:
    """`lines` has the line of each trip. Without it, a trip's name stands for its line, or else its two ends."""
    page, style, script = (
        resources.files(__name__).joinpath(f"page.{kind}").read_text("utf-8") for kind in ("html", "css", "js")
    )
    content = json.dumps(page_content(timetable, plan, first_day, lines or {}), separators=(",", ":"))
    facts = f"{plan.vehicles} vehicles (at least {plan.vehicle_bound}), {plan.empty_runs} empty runs"
    week = f"Week of {first_day}: " if first_day else ""
    return Template(page).substitute(
        title=escape(title),
        facts=f"{week}{facts}. {plan.regular_share:.0%} of the turns are regular.",
        style=style,
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        content=content.replace("<", "\\u003c"),  # so that no text can end the element
    )
