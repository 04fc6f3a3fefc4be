"""The lines of a feed's table that are not rows of it, and what can be saved of them."""

import csv

from spanflow_solver.formats.tabular.headers import DELIMITERS, HEADER_LINES

MOST_LINES_IN_CELL = 20
LONGEST_LINE = 100_000  # below what the csv module takes for one cell


def mend_lines(content: str, column: str) -> tuple[str, dict[int, str]]:
    """The table whose header has `column`, with each broken line cut to fit; and by line, what was wrong.

    A mended line is kept so that its first cells can still tell which trip it was about.
    """
    lines = content.split("\n")
    header = next((index for index, line in enumerate(lines[:HEADER_LINES]) if column in line.lower()), None)
    if header is None:
        return content, {}
    delimiter = max(DELIMITERS, key=lines[header].count)
    width = lines[header].count(delimiter) + 1
    faults = {}
    index = header + 1
    while index < len(lines):
        cells, count = _row_at(lines, index, delimiter, width)
        if cells is None:
            faults[index + 1] = "a quote is opened and never closed, or the line is too long"
        elif "".join(cells[width:]).strip():
            faults[index + 1] = (
                f"there are {len(cells)} cells, but the header has {width}; quote cells that hold {delimiter!r}"
            )
        if index + 1 in faults:
            saved = lines[index][:LONGEST_LINE].replace('"', "").split(delimiter)[:width]
            lines[index : index + count] = [delimiter.join(saved)] + [""] * (count - 1)
        index += count
    return "\n".join(lines), faults


def _row_at(lines: list[str], first: int, delimiter: str, width: int) -> tuple[list[str] | None, int]:
    """The cells of the row that starts on a line, if it ever ends, and how many lines it takes."""
    text = ""
    for count, line in enumerate(lines[first : first + MOST_LINES_IN_CELL], 1):
        is_own_row = count > 1 and line.count(delimiter) >= width - 1
        text += line + "\n"
        if is_own_row or len(text) > LONGEST_LINE:
            break
        if '"' not in text:
            return line.split(delimiter), 1
        cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
        # The line's end stays in the last cell only if that cell's quote is still open.
        if not cells[-1].endswith("\n"):
            return cells, count
    return None, 1
