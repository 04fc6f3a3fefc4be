"""The frontier as an SVG picture."""

import itertools
import math
from html import escape

from spanflow_solver.solution import Frontier

WIDTH = 760
HEIGHT = 460
LEFT = 100
RIGHT = 730
TOP = 60
BOTTOM = 400


def ticks(low: float, high: float) -> list[float]:
    """Round numbers that span a range."""
    if high <= low:
        low, high = low - max(1, abs(low) / 10), high + max(1, abs(high) / 10)
    power = 10.0 ** math.floor(math.log10((high - low) / 6))
    stride = next(power * factor for factor in (1, 2, 5, 10) if (high - low) / (power * factor) <= 6.5)
    return [index * stride for index in range(math.floor(low / stride), math.ceil(high / stride) + 1)]


def frontier_svg(frontier: Frontier, title: str = "Least cost by budget") -> str:
    """Draw a frontier that has at least one point. Pieces that may hide breakpoints are dashed."""
    points = frontier.points
    across = ticks(points[0].fee, points[-1].fee)
    up = ticks(points[-1].cost, points[0].cost)

    def x(fee: float) -> str:
        return f"{LEFT + (RIGHT - LEFT) * (fee - across[0]) / (across[-1] - across[0]):.1f}"

    def y(cost: float) -> str:
        return f"{BOTTOM - (BOTTOM - TOP) * (cost - up[0]) / (up[-1] - up[0]):.1f}"

    note = "all breakpoints" if frontier.complete else f"dashed pieces at most {frontier.error_bound:,.4g} too high"
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {HEIGHT}" style="font:12px sans-serif">',
        f'<rect width="{WIDTH}" height="{HEIGHT}" fill="white"/>',
        f'<text x="{LEFT}" y="24" font-size="16" font-weight="bold">{escape(title)}</text>',
        f'<text x="{LEFT}" y="44" fill="#555">{len(points)} points; {note}</text>',
        f'<text x="{(LEFT + RIGHT) / 2}" y="{HEIGHT - 16}" text-anchor="middle">Budget</text>',
        f'<text transform="translate(16 {(TOP + BOTTOM) / 2}) rotate(-90)" text-anchor="middle">Least cost</text>',
    ]
    for fee in across:
        parts.append(f'<path d="M{x(fee)} {TOP}V{BOTTOM}" stroke="#e4e4e4"/>')
        parts.append(f'<text x="{x(fee)}" y="{BOTTOM + 18}" text-anchor="middle">{fee:,.10g}</text>')
    for cost in up:
        parts.append(f'<path d="M{LEFT} {y(cost)}H{RIGHT}" stroke="#e4e4e4"/>')
        parts.append(f'<text x="{LEFT - 8}" y="{y(cost)}" dy="4" text-anchor="end">{cost:,.10g}</text>')
    for left, right in itertools.pairwise(points):
        line = f"M{x(left.fee)} {y(left.cost)}L{x(right.fee)} {y(right.cost)}"
        dashes = "5 3" if left.error else "none"
        parts.append(f'<path d="{line}" stroke="#1f5fa8" stroke-width="2" stroke-dasharray="{dashes}"/>')
    for point in points:
        tip = f"<title>budget {point.fee:,.10g}, cost {point.cost:,.10g}, then price {point.price:,.6g}</title>"
        parts.append(f'<circle cx="{x(point.fee)}" cy="{y(point.cost)}" r="3" fill="#1f5fa8">{tip}</circle>')
    return "\n".join([*parts, "</svg>\n"])
