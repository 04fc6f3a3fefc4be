"""The DIMACS formats for min-cost flow (`p min`), maximum flow (`p max`) and assignment (`p asn`)."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from spanflow_solver.api.columns import MAGNITUDE_LIMIT, show
from spanflow_solver.errors import quoted
from spanflow_solver.formats.text import FileName, Text, read_text
from spanflow_solver.problem import Balance, Network, Problem
from spanflow_solver.solution import Array, Solution

_ARC_FIELDS = {"min": "tail head lower capacity cost", "max": "tail head capacity", "asn": "tail head cost"}
_NODE_FIELDS = {"min": "node supply", "max": "node", "asn": "node"}
MAX_NODES = 200_000_000
MAX_UNMENTIONED_NODES = 5_000_000  # each takes memory, though it takes no room in the file


@dataclass
class _Lines:
    """The lines of one kind, without their letter, and their numbers in the file."""

    source: Text
    content: list[str] = field(default_factory=list)
    numbers: list[int] = field(default_factory=list)

    def table(self, names: str) -> Array:
        """The lines as columns of numbers."""
        width = len(names.split())
        try:
            rows = np.loadtxt(self.content, ndmin=2, comments=None) if self.content and self.content[0] else None
        except ValueError:
            rows = None
        if rows is None or rows.shape != (len(self.content), width):
            rows = np.array([self._row(index, names.split()) for index in range(len(self.content))])
        columns = np.ascontiguousarray(rows.reshape(-1, width).T)
        for name, column in zip(names.split(), columns, strict=True):
            usable = ~np.isnan(column) if name == "capacity" else np.abs(column) < MAGNITUDE_LIMIT
            self.check(usable, column, f"the {name} is {{}}, but must be a number whose magnitude is below 2^53")
        return columns

    def _row(self, index: int, names: list[str]) -> list[float]:
        words = self.content[index].split()
        if len(words) != len(names):
            complaint = f"expected {len(names)} values ({', '.join(names)}), but found {len(words)}"
            raise self.source.error(self.numbers[index], complaint)
        for name, word in zip(names, words, strict=True):
            if not re.fullmatch(r"(?i)[+-]?((\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?|inf(inity)?)", word, re.ASCII):
                raise self.source.error(self.numbers[index], f"the {name} is {quoted(word)}, which is not a number")
        return list(map(float, words))

    def check(self, good: Array, values: Array, complaint: str) -> None:
        if not good.all():
            index = int(np.argmin(good))
            raise self.source.error(self.numbers[index], complaint.format(show(values[index])))

    def positions(self, column: Array, nodes: int) -> Array:
        good = (column >= 1) & (column <= nodes) & (column == np.floor(column))
        self.check(good, column, f"there is no node {{}}; the nodes are 1 to {nodes}")
        return column.astype(np.uint32) - 1


def is_dimacs(source: Text) -> bool:
    """Whether a file has a problem line, or else starts as only DIMACS does."""
    if source.sheet:
        return False
    has_problem = re.search(r"(?im)^[ \t]*p[ \t]+[a-z]+[ \t]+\d+[ \t]", source.content[:1_000_000])
    return bool(has_problem or re.match(r"(?i)\s*(c( [^,;\t]*)?\n|[an][ \t]+\d+[ \t]|p[ \t])", source.content[:1000]))


def read_dimacs(path: FileName | Text, encoding: str | None = None) -> Problem:
    """Read a DIMACS file. Nodes get their numbers in the file as ids."""
    source = read_text(path, encoding)
    lines = _sort_lines(source)
    kind, nodes, arcs = _problem_line(lines["p"])
    if len(lines["a"].content) != arcs:
        cause = "; the file may be cut off" if len(lines["a"].content) < arcs else ""
        complaint = f"the problem line promises {arcs} arcs, but the file has {len(lines['a'].content)}{cause}"
        raise source.error(lines["p"].numbers[0], complaint)
    if nodes > 2 * arcs + len(lines["n"].content) + MAX_UNMENTIONED_NODES:
        complaint = f"of the {nodes} nodes, more than {MAX_UNMENTIONED_NODES} are on no line; lower their number"
        raise source.error(lines["p"].numbers[0], complaint)
    if source.content[-1].isdigit() and source.content.rpartition("\n")[2].lstrip()[0] not in "cC":
        source.warn("the last line has no line end; check that its last number is not cut off")
    tail, head, *data = lines["a"].table(_ARC_FIELDS[kind])
    tail, head = lines["a"].positions(tail, nodes), lines["a"].positions(head, nodes)
    network = Network(tail=tail, head=head, node_ids=list(map(str, range(1, nodes + 1))))
    {"min": _min_cost, "max": _max_flow, "asn": _assignment}[kind](network, lines["n"], lines["a"], data)
    return Problem(network)


def _sort_lines(source: Text) -> dict[str, _Lines]:
    kinds = {letter: _Lines(source) for letter in "pna"}
    add_arc = kinds["a"].content.append
    add_arc_number = kinds["a"].numbers.append
    for number, line in enumerate(source.content.split("\n"), 1):
        if line[:2] == "a ":
            add_arc(line[2:].strip())
            add_arc_number(number)
        elif (words := line.split(None, 1)) and words[0][0] not in "cC":
            if (lines := kinds.get(words[0].lower())) is None:
                raise source.error(number, f"a DIMACS line starts with c, p, n or a, not with {quoted(words[0])}")
            lines.content.append(words[1] if len(words) > 1 else "")
            lines.numbers.append(number)
    return kinds


def _problem_line(lines: _Lines) -> tuple[str, int, int]:
    if not lines.content:
        raise lines.source.error(None, 'there is no problem line, such as "p min 9 14"')
    if len(lines.content) > 1:
        raise lines.source.error(lines.numbers[1], "there is a second problem line")
    if not (found := re.fullmatch(r"(min|max|asn)\s+([0-9]{1,12})\s+([0-9]{1,12})", lines.content[0].strip().lower())):
        raise lines.source.error(lines.numbers[0], 'expected "p", then min, max or asn, then the nodes and the arcs')
    if int(found[2]) > MAX_NODES:
        raise lines.source.error(lines.numbers[0], f"{found[2]} nodes are more than the {MAX_NODES} that can be read")
    return found[1], int(found[2]), int(found[3])


def _listed_nodes(lines: _Lines, column: Array, nodes: int) -> Array:
    listed = lines.positions(column, nodes)
    is_first = np.zeros(len(column), bool)
    is_first[np.unique(listed, return_index=True)[1]] = True
    lines.check(is_first, column, "node {} is listed twice")
    return listed


def _min_cost(network: Network, node_lines: _Lines, arc_lines: _Lines, data: list[Array]) -> None:
    lower, capacity, network.cost = data
    node, amount = node_lines.table(_NODE_FIELDS["min"])
    network.supply = supply = np.zeros(len(network.node_ids))
    supply[_listed_nodes(node_lines, node, len(supply))] = amount
    # Under a lower bound that is lower still, a negative capacity is meant as it stands.
    capacity[capacity < np.minimum(lower, 0)] = np.inf
    arc_lines.check(lower <= capacity, lower, "the lower bound {} is above the capacity")
    network.lower, network.capacity = lower if lower.any() else None, capacity


def _max_flow(network: Network, node_lines: _Lines, arc_lines: _Lines, data: list[Array]) -> None:
    roles = [line.split()[-1].lower() if line.strip() else "" for line in node_lines.content]
    if sorted(roles) != ["s", "t"]:
        line = node_lines.numbers[-1] if roles else None
        raise node_lines.source.error(line, 'expected one source ("n 1 s") and one sink ("n 2 t")')
    node_lines.content = [line.strip()[:-1].strip() for line in node_lines.content]
    ends = _listed_nodes(node_lines, node_lines.table(_NODE_FIELDS["max"])[0], len(network.node_ids))
    source = ends[roles.index("s")]
    sink = ends[roles.index("t")]
    capacity = np.where((data[0] < 0) | (data[0] >= MAGNITUDE_LIMIT), np.inf, data[0])
    tail = np.asarray(network.tail)
    head = np.asarray(network.head)
    unlimited = np.isinf(capacity)
    # The nodes that unlimited arcs lead to from the source are one side of a cut, which bounds the flow.
    side = _reached(int(source), tail[unlimited], head[unlimited], len(network.node_ids))
    if side[sink]:
        raise arc_lines.source.error(
            None, "arcs without a capacity lead from the source to the sink: the flow has no maximum"
        )
    most = min(np.ceil(capacity[side[tail] & ~side[head]].sum()) + 1, MAGNITUDE_LIMIT)
    network.supply = supply = np.zeros(len(side))
    supply[source] = most
    supply[sink] = -most
    network.cost = np.zeros(len(tail))
    network.capacity = capacity
    network.balance = Balance.MAX_FLOW


def _reached(start: int, tail: Array, head: Array, nodes: int) -> Array:
    """Whether these arcs lead to each node from `start`. Takes O(n + m)."""
    successors: dict[int, list[int]] = {}
    for origin, end in zip(tail.tolist(), head.tolist(), strict=True):
        successors.setdefault(origin, []).append(end)
    reached = np.zeros(nodes, bool)
    waiting = [start]
    while waiting:
        node = waiting.pop()
        reached[node] = True
        waiting += successors.pop(node, [])
    return reached


def _assignment(network: Network, node_lines: _Lines, arc_lines: _Lines, data: list[Array]) -> None:
    network.supply = supply = np.full(len(network.node_ids), -1.0)
    supply[_listed_nodes(node_lines, node_lines.table(_NODE_FIELDS["asn"])[0], len(supply))] = 1
    tail, head = np.asarray(network.tail), np.asarray(network.head)
    arc_lines.check(supply[tail] > 0, tail + 1.0, "the arc starts at node {}, which has no n line")
    arc_lines.check(supply[head] < 0, head + 1.0, "the arc ends at node {}, which has an n line")
    network.cost = data[0]
    network.capacity = np.ones(len(tail))
    if supply.sum():
        node_lines.source.warn("the two sides differ in size, so as many nodes as possible are matched")
        network.balance = Balance.MAX_FLOW


def solution_lines(problem: Problem, solution: Solution) -> Iterator[str]:
    """A DIMACS solution: the value, then each arc's flow in order. Nodes count from 1."""
    yield f"c {solution.status}\n"
    if problem.constraints is not None and np.size(problem.constraints.size):
        yield "c the problem has constraints too, which a DIMACS file cannot state\n"
    if solution.objective is None:
        return
    network = problem.network
    exact = solution.objective_exact or "/"
    if network.balance == Balance.MAX_FLOW and not np.any(network.cost):
        yield f"s {show(solution.shipped or 0)}\n"
    else:
        yield f"s {show(solution.objective) if '/' in exact else exact}\n"
    ends = (np.asarray(end, np.int64) + 1 for end in (network.tail, network.head))
    for tail, head, flow in zip(*(column.tolist() for column in (*ends, solution.flow)), strict=True):
        yield f"f {tail} {head} {int(flow) if flow.is_integer() else flow!r}\n"
