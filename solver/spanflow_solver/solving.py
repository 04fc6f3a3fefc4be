"""`solve` and `frontier`, under a module name that callers and pickles may use."""

from spanflow_solver.api.frontiers import frontier
from spanflow_solver.api.solving import solve

__all__ = ["frontier", "solve"]
