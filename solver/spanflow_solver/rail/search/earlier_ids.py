"""Bases that spell their ids out, as the first releases wrote them, in today's names."""

import re
from collections.abc import Sequence

from spanflow_solver.rail.graph.names import Texts
from spanflow_solver.rail.instance.instance import Instance

_PART = r"(?:[^|\\]|\\.)*"
_RUN = rf"({_PART}\|\d+)"  # a trip and a day
_REWRITES = (
    (re.compile(rf"wait\|({_PART}\|{_PART}\|\d+)", re.DOTALL), r"wait|at|\1"),
    (re.compile(rf"empty\|({_PART}\|{_PART})\|({_PART}\|\d+)\|(\d+)", re.DOTALL), r"empty|\2|at|\1|\3"),
    (re.compile(rf"(regular|coupled)(?:\+coupled)?\|{_RUN}\|\d+\|{_RUN}(?:\|\d+)+", re.DOTALL), r"\1|run|\2|run|\3"),
)
_POSITION = re.compile(rf"(run|leaves|ready)\|{_RUN}\|0", re.DOTALL)


class EarlierIds:
    def __init__(self, instance: Instance) -> None:
        self.namer = Texts(instance)
        runs = slice(instance.runs)
        fleets = self.namer.fleet[instance.activities.room[runs].argmax(axis=1)]
        self._fleet = dict(zip(self.namer.activity[runs].tolist(), fleets.tolist(), strict=True))

    def translate(self, ids: Sequence[str]) -> list[str]:
        return list(map(self._translated, ids))

    def _translated(self, name: str) -> str:
        """A run's units had a number where they now have their fleet."""
        if (found := _POSITION.fullmatch(name)) and (run := f"run|{found[2]}") in self._fleet:
            return f"{found[1]}|".removeprefix("run|") + f"{run}|{self._fleet[run]}"
        for pattern, replacement in _REWRITES:
            if found := pattern.fullmatch(name):
                return found.expand(replacement)
        return name
