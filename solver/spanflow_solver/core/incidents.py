"""Faults that a search can do without. They change no answer's truth, so they are logged and counted, not raised."""

import logging
import threading
from collections import Counter
from enum import StrEnum

_log = logging.getLogger("spanflow.solver")
_lock = threading.Lock()
_counts: Counter[str] = Counter()


class Incident(StrEnum):
    FAILED_PROOF = "failed_proof"
    OUT_OF_RANGE = "out_of_range"
    HIGHS_NOT_STARTED = "highs_not_started"
    HIGHS_LOST = "highs_lost"
    HIGHS_REFUTED = "highs_refuted"


_MESSAGES = {
    Incident.FAILED_PROOF: "A linear solve failed its proof, and the search goes on without it.",
    Incident.OUT_OF_RANGE: "A linear solve had numbers too far apart, and the search goes on without it.",
    Incident.HIGHS_NOT_STARTED: "HiGHS could not be started, and the search goes on without branch-and-cut.",
    Incident.HIGHS_LOST: "HiGHS ended without an answer, and the search goes on without it.",
    Incident.HIGHS_REFUTED: "HiGHS gave a bound above a valid plan, and that bound was dropped.",
}


def report(incident: Incident, cause: str = "") -> None:
    """Log and count one. `cause` must hold nothing of the caller's problem."""
    with _lock:
        _counts[incident] += 1
    # Numbers far apart are the caller's, and can defeat thousands of solves in one search.
    level = logging.INFO if incident is Incident.OUT_OF_RANGE else logging.WARNING
    _log.log(level, "%s%s", _MESSAGES[incident], f" Cause: {cause}." * bool(cause))


def take_counts() -> dict[str, int]:
    """How many of each kind this process has had since the last call."""
    with _lock:
        counts = dict(_counts)
        _counts.clear()
    return counts
