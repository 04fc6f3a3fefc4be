"""Speed-ups as an SVG bar chart, on a logarithmic scale around 1."""

import math
from html import escape

LEFT, ROW, OCTAVE, TOP = 190, 20, 110, 52


def draw_ratios(title, ratios):
    low, high = min(-1, math.floor(math.log2(min(ratios.values())))), max(2, math.ceil(math.log2(max(ratios.values()))))
    width, bottom = LEFT + OCTAVE * (high - low) + 50, TOP + ROW * len(ratios)

    def x(ratio):
        return round(LEFT + OCTAVE * (math.log2(ratio) - low))

    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{bottom + 10}" font-family="sans-serif"'
        ' font-size="12"><rect width="100%" height="100%" fill="white"/>',
        f'<text x="10" y="20" font-size="14" font-weight="bold">{escape(title)}</text>',
    ]
    for tick in (2**power for power in range(low, high + 1)):
        parts.append(f'<path d="M{x(tick)} {TOP - 4}V{bottom}" stroke="{"#444" if tick == 1 else "#ddd"}"/>')
        parts.append(f'<text x="{x(tick)}" y="{TOP - 9}" text-anchor="middle">{tick:g}×</text>')
    for index, (name, ratio) in enumerate(ratios.items()):
        y, (start, end) = TOP + ROW * index, sorted((x(1), x(ratio)))
        colour = "#1f6fb2" if ratio >= 1 else "#c4501b"
        parts.append(f'<text x="{LEFT - 8}" y="{y + 13}" text-anchor="end">{escape(name)}</text>')
        parts.append(f'<rect x="{start}" y="{y + 2}" width="{end - start}" height="14" fill="{colour}"/>')
        parts.append(f'<text x="{end + 4}" y="{y + 13}">{ratio:.2f}×</text>')
    return "\n".join([*parts, "</svg>\n"])
