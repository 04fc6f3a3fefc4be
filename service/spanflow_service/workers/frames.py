"""What the server and a worker say to each other: a pickled head, then a body of plain bytes."""

import pickle
import struct
from dataclasses import dataclass

from spanflow_solver import SpanflowError

PREFIX = struct.Struct("<IQ")  # the lengths of the head and of the body
SHORT_BODY = 2**12  # fits any socket's buffer


@dataclass
class Job:
    """To a worker, with the request as its body. Times are on the monotonic clock, which processes share."""

    operation: str
    is_json: bool
    arrived: float
    deadline: float
    gzipped: bool = False
    streams: bool = False
    trial: bool = False  # give it back unless it is quick
    rehearsal: bool = False  # the server's own check of a new worker, to which callers' limits do not apply


@dataclass
class Stop:
    """To a worker: answer now, with the best so far."""


@dataclass
class Compiling:
    """From a worker that starts: it has to fill the kernel cache first."""


@dataclass
class Ready:
    """From a worker: its kernels are loaded."""


@dataclass
class Deadline:
    """From a worker: the request's own limit ends it at this time."""

    at: float


@dataclass
class Update:
    """From a worker, with a progress message as its body."""


@dataclass
class TooSlow:
    """From a worker: the trial is over, and the job is not; or the job needs a kernel that is still being compiled."""


@dataclass
class Done:
    """From a worker, with the response as its body unless there is an error."""

    error: SpanflowError | None = None
    status: str = ""
    warm_start: str = ""
    pivots: int = 0


@dataclass
class Incidents:
    """From a worker, before its answer: the faults that its solve went on without, by kind."""

    counts: dict[str, int]


def frame(head: object, body: bytes = b"") -> list[bytes]:
    """The pieces to send: one if that takes no large copy."""
    pickled = pickle.dumps(head)
    start = PREFIX.pack(len(pickled), len(body)) + pickled
    return [start + body] if len(body) < SHORT_BODY else [start, body]
