"""The kernel cache, and the kernels under bounds checks."""

import ast
import os
import shutil
import subprocess
import sys

import pytest

from spanflow_solver.kernels.compiler import PACKAGE, imported_modules
from testkit.documents import ROOT

USE_A_KERNEL = """
import numpy as np
from spanflow_solver.kernels.graphs import connected_pieces
print(connected_pieces(3, np.array([1], np.uint32), np.array([2], np.uint32)).tolist())
"""
FIND_COLD_KERNELS = """
import importlib, pkgutil, spanflow_solver
from spanflow_solver.kernels.compiler import KERNELS
from spanflow_solver.warmup import warm_up
for module in pkgutil.walk_packages(spanflow_solver.__path__, "spanflow_solver."):
    importlib.import_module(module.name)
warm_up()
print([kernel.__name__ for kernel in KERNELS if not kernel.signatures])
"""
UNDER_BOUNDS_CHECKS = [
    "engines",
    "api/test_warm.py",
    "integer/test_integer.py",
    "rail/test_rail.py",
    "rail/test_instant_trips.py",
    "rail/test_nights.py",
    "rail/test_planted.py",
    "rail/test_stock_references.py::test_annealing_passes_over_a_cancelled_run_that_has_no_places",
    "rail/test_stock_search.py::test_on_tiny_timetables_it_is_never_wrong_and_mostly_optimal",
]


def python(*arguments, **environment):
    command = [sys.executable, *arguments]
    return subprocess.run(command, capture_output=True, text=True, env=os.environ | environment, cwd=ROOT)


@pytest.mark.slow
def test_the_cache_follows_edits_to_any_file_that_a_kernel_uses(tmp_path):
    shutil.copytree(ROOT / "solver" / "spanflow_solver", copy := tmp_path / "spanflow_solver")
    environment = {"PYTHONPATH": str(tmp_path), "SPANFLOW_CACHE_DIR": str(tmp_path / "cache"), "TMPDIR": str(tmp_path)}

    def compiles():
        result = python("-c", USE_A_KERNEL, **environment)
        assert result.stdout == "[0, 1, 1]\n", result.stderr
        return "Compiling" in result.stderr

    assert compiles()
    (copy / "kernels" / "graphs.py").touch()
    assert not compiles()
    with (copy / "solution.py").open("a") as imported:
        imported.write("# edited\n")
    assert compiles()
    for entry in (tmp_path / "cache").iterdir():
        entry.write_bytes(entry.read_bytes()[:-100])
    assert compiles()


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("from spanflow_solver.kernels.wide import anything", [".kernels.wide"]),
        ("from spanflow_solver.kernels import wide, lu as other", [".kernels", ".kernels.lu", ".kernels.wide"]),
        ("from . import (\n    wide,  # (why)\n    lu,\n)", [".kernels", ".kernels.lu", ".kernels.wide"]),
        ("from . import wide, \\\n    lu", [".kernels", ".kernels.lu", ".kernels.wide"]),
        ("import os, spanflow_solver.kernels.wide as wide", ["", ".kernels", ".kernels.wide"]),
        ("from .wide import *", [".kernels.wide"]),
        ("from ..core.model import Model", [".core.model"]),
        ("from .. import errors", ["", ".errors"]),
        ("def late():\n    from .wide import anything", [".kernels.wide"]),
        ("import os; from .wide import anything", [".kernels.wide"]),
        ("if True: from .wide import anything", [".kernels.wide"]),
        ("import numpy\nfrom os import path\n# from . import wide", []),
    ],
)
def test_every_form_of_import_is_followed(source, expected):
    found = imported_modules(source, "spanflow_solver.kernels")
    assert found == {f"spanflow_solver{name}" for name in expected}


def test_no_import_that_the_parser_sees_in_the_solver_is_missed():
    for path in PACKAGE.rglob("*.py"):
        source = path.read_text()
        package = ".".join(path.parent.relative_to(PACKAGE.parent).parts)
        found = imported_modules(source, package)
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import | ast.ImportFrom):
                assert imported_modules(ast.unparse(node), package) <= found, path


@pytest.mark.slow
def test_the_cache_follows_a_submodule_that_is_imported_from_its_package(tmp_path):
    shutil.copytree(PACKAGE, copy := tmp_path / "spanflow_solver")
    environment = {"PYTHONPATH": str(tmp_path), "SPANFLOW_CACHE_DIR": str(tmp_path / "cache"), "TMPDIR": str(tmp_path)}
    (copy / "kernels" / "user.py").write_text(
        "from . import compiler, used\n@compiler.kernel\ndef value():\n    return used.VALUE\n"
    )
    for value in (1, 22):
        (copy / "kernels" / "used.py").write_text(f"VALUE = {value}\n")
        result = python("-c", "from spanflow_solver.kernels.user import value; print(value())", **environment)
        assert result.stdout == f"{value}\n", result.stderr


def test_kernels_run_where_no_cache_can_be_written(tmp_path):
    (tmp_path / "file").touch()
    (tmp_path / f"spanflow-{os.getuid()}").touch()
    result = python("-c", USE_A_KERNEL, SPANFLOW_CACHE_DIR=str(tmp_path / "file" / "cache"), TMPDIR=str(tmp_path))
    assert result.stdout == "[0, 1, 1]\n", result.stderr


def test_warming_up_leaves_no_kernel_for_a_caller_to_wait_for():
    result = python("-c", FIND_COLD_KERNELS)
    assert result.stdout == "[]\n", result.stderr


@pytest.mark.slow
@pytest.mark.timeout(900)  # It compiles every kernel anew.
def test_the_property_tests_pass_under_bounds_checks():
    files = [f"tests/solver/{name}" for name in UNDER_BOUNDS_CHECKS]
    # The checks are the same with less optimisation, and compiling takes most of the time.
    result = python("-m", "pytest", "-x", "-p", "no:cacheprovider", *files, NUMBA_BOUNDSCHECK="1", NUMBA_OPT="1")
    assert result.returncode == 0, result.stdout[-3000:]
