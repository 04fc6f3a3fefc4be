"""FLOW, POTENTIAL, the LU and its updates, against dense algebra."""

import numba
import numpy as np
import pytest
import scipy.sparse as sp

from spanflow_service.codec import json as json_codec
from spanflow_service.codec.operations import SOLVE
from spanflow_solver.api.validation import validate
from spanflow_solver.core.program import build_program
from spanflow_solver.engines.hyper.basis import factorise
from spanflow_solver.engines.hyper.product_form import add_update, empty_updates
from spanflow_solver.engines.hyper.systems import fresh_inverse, solve_dual, solve_primal
from spanflow_solver.kernels.markowitz import eliminate
from spanflow_solver.kernels.sparse import Matrix, empty_vector
from testkit import generators
from testkit.instances import to_json


@numba.njit
def note_update(updates, entering, place):
    """Only kernels can call the real one."""
    add_update(updates, entering, place)


def dense(matrix, rows, columns):
    entries = matrix.first[columns]
    parts = matrix.value[:entries], matrix.at[:entries].astype(int), matrix.first[: columns + 1]
    return sp.csc_array(parts, (rows, columns)).toarray()


def solved(system, inverse, right_side):
    vector, nonzero = empty_vector(len(right_side)), np.flatnonzero(right_side)
    vector.value[:], vector.at[: len(nonzero)], vector.length[0] = right_side, nonzero, len(nonzero)
    system(inverse, vector, np.zeros(6, np.int64))
    assert vector.at[: vector.length[0]].tolist() == np.flatnonzero(vector.value).tolist()
    return vector


@pytest.mark.parametrize("seed", range(40))
def test_elimination_finds_the_rank_and_the_factors(seed):
    rng = np.random.default_rng(seed)
    rows, columns = rng.integers(1, 90, 2)
    matrix = rng.integers(-2, 3, (rows, columns)) * (rng.random((rows, columns)) < rng.choice([0.04, 0.15, 1])) * 1.0
    matrix[:, -1] = matrix[:, 0] - matrix[:, columns // 2]
    stored = sp.csc_array(matrix)
    steps, _ = eliminate(
        Matrix(stored.indptr.astype(np.int64), stored.indices.astype(np.uint32), stored.data), rows, columns
    )
    rank = len(steps.row)
    assert rank == np.linalg.matrix_rank(matrix)
    lower, upper = dense(steps.lower, rows, rank), dense(steps.upper, columns, rank).T
    lower[steps.row, np.arange(rank)] = upper[np.arange(rank), steps.column] = 1
    assert (lower / steps.inverse_pivot @ upper)[:, steps.column] == pytest.approx(matrix[:, steps.column], abs=1e-8)


@pytest.mark.parametrize("seed", range(40))
def test_both_systems_through_many_updates(seed):
    rng = np.random.default_rng(seed)
    request = generators.problem(rng, int(rng.integers(6, 70)), "whole", budgets=seed % 3, hyperarcs=True)
    program, _ = build_program(validate(json_codec.decode(to_json(request).encode(), SOLVE.request).problem).model)
    state = (rng.random(program.columns) < program.rows / program.columns).astype(np.int8)
    logical = np.arange(program.columns - program.rows, program.columns)
    found = factorise(program, state, logical, np.empty(0))
    again = factorise(program, state, logical, rng.random(program.columns))
    assert (again.dropped, again.added) == (0, 0), "another forest of the same basis is no basis"
    inverse, basic = fresh_inverse(found.forest, found.roots, empty_updates(program.rows)), found.forest.column.copy()
    assert sorted(basic) == np.flatnonzero(state).tolist()
    matrix = dense(program.matrix, program.rows, program.columns)[found.forest.row]
    for entering in rng.integers(0, program.columns, 25):
        side = rng.normal(size=program.rows) * (rng.random(program.rows) < rng.choice([0.05, 1]))
        assert matrix[:, basic] @ solved(solve_primal, inverse, side).value == pytest.approx(side, abs=1e-8)
        assert solved(solve_dual, inverse, side).value @ matrix[:, basic] == pytest.approx(side, abs=1e-8)
        column = solved(solve_primal, inverse, matrix[:, entering])
        if column.length[0]:
            place = int(np.argmax(np.abs(column.value) * rng.uniform(0.5, 1, program.rows)))
            note_update(inverse.updates, column, place)
            basic[place] = entering
