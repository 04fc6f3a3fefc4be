"""The commands for operators."""

import dataclasses
import inspect
import sys
from typing import Annotated, Any

import typer

from spanflow_service.cli.terminal import reporting_errors
from spanflow_service.errors import UnavailableError
from spanflow_service.runtime.settings import Settings, cpu_quota


def serve(**flags: Any) -> None:
    """Run the gRPC and REST service."""
    with reporting_errors():
        if sys.platform == "win32":  # the server needs uvloop, signals and descriptors that a child inherits
            raise UnavailableError("the server does not run on Windows, so start it in a container or under WSL.")
        from spanflow_service.server import lifecycle

        lifecycle.serve(Settings(**flags))


def _flag(setting: dataclasses.Field[Any]) -> inspect.Parameter:
    kind = Annotated[setting.type, typer.Option(envvar=f"SPANFLOW_{setting.name.upper()}", **setting.metadata)]  # type: ignore[name-defined]
    return inspect.Parameter(setting.name, inspect.Parameter.KEYWORD_ONLY, default=setting.default, annotation=kind)


# Typer reads the flags from the signature, so each setting is declared only once.
_flags = [_flag(setting) for setting in dataclasses.fields(Settings)]
vars(serve)["__signature__"] = inspect.Signature(_flags)
serve.__annotations__ = {flag.name: flag.annotation for flag in _flags}


def compile_kernels() -> None:
    """Compile the solver's kernels into the cache now, and not on first use."""
    from spanflow_solver.warmup.parallel import warm_up_with

    warm_up_with(cpu_quota())
