"""Spanflow for Python: all that `spanflow_solver` exports, the client, and ways in and out for data.

Each name is imported on its first use, so that the schema in `spanflow.v1` comes without any of them.
"""

import importlib

TYPE_CHECKING = False  # checkers take it as true, and `typing` is slow to import
if TYPE_CHECKING:
    from spanflow_service.client import Client as Client
    from spanflow_service.codec.files import load as load
    from spanflow_service.codec.files import save as save
    from spanflow_solver import *  # noqa: F403
    from spanflow_solver.formats.answers import constraints_frame as constraints_frame
    from spanflow_solver.formats.answers import to_frame as to_frame
    from spanflow_solver.formats.answers import to_matrix as to_matrix
    from spanflow_solver.formats.answers import to_pairs as to_pairs
    from spanflow_solver.formats.frames import from_tables as from_tables
    from spanflow_solver.formats.matrices import from_matrix as from_matrix
    from spanflow_solver.formats.networkx import flow_dict as flow_dict
    from spanflow_solver.formats.networkx import from_networkx as from_networkx
    from spanflow_solver.formats.text import InputWarning as InputWarning

_HOMES = {
    "Client": "spanflow_service.client",
    "InputWarning": "spanflow_solver.formats.text",
    "constraints_frame": "spanflow_solver.formats.answers",
    "flow_dict": "spanflow_solver.formats.networkx",
    "from_matrix": "spanflow_solver.formats.matrices",
    "from_networkx": "spanflow_solver.formats.networkx",
    "from_tables": "spanflow_solver.formats.frames",
    "load": "spanflow_service.codec.files",
    "save": "spanflow_service.codec.files",
    "to_frame": "spanflow_solver.formats.answers",
    "to_matrix": "spanflow_solver.formats.answers",
    "to_pairs": "spanflow_solver.formats.answers",
}


def _exported() -> list[str]:
    return sorted([*importlib.import_module("spanflow_solver").__all__, *_HOMES])


def __dir__() -> list[str]:
    return sorted({*globals(), *_exported()})


def _find(name: str) -> object:
    if name == "__all__":
        return _exported()
    # `from spanflow import v1` asks here before it looks for the package.
    if name == "v1" or name.startswith("_") or name not in _exported():
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(_HOMES.get(name, "spanflow_solver")), name)
    return globals()[name]


# Hidden from checkers, which would otherwise accept any name.
if not TYPE_CHECKING:
    __getattr__ = _find
