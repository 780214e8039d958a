import math

import numpy as np
import pytest

from benchmarks.markets import generated
from matcher.planning.lp import first_order
from matcher.planning.lp.edge_lp import built_in_tasks, edge_lp
from matcher.planning.lp.online_lp import relax
from matcher.planning.lp.solvers import SIMPLEX_ENTRIES, solve_linear
from tests.planning.small import assert_feasible, problem_of


def program_of(market):
    problem = problem_of(market)
    return edge_lp(problem, built_in_tasks(problem.graph), tight=True).program


@pytest.fixture(scope="module", params=["coverage", "diversity"])
def program(request):
    return program_of(generated("m", 60, 50, 12, 150, seed=3, utility=request.param))


@pytest.fixture(scope="module")
def optimum(program):
    return program.value(solve_linear(program)[0])


def is_feasible(program, values):
    within = (values >= 0) & (values <= program.upper)
    return within.all() and (program.matrix @ values <= program.limit).all()


def test_any_values_are_repaired_and_any_duals_give_a_bound(program, optimum):
    random = np.random.default_rng(0)
    for _ in range(20):
        assert is_feasible(program, program.repaired(random.normal(0.5, 1, len(program.gain))))
        duals = solve_linear(program)[1] * random.uniform(0.9, 1.1, len(program.limit))
        assert program.bound(duals) >= optimum


def test_the_first_order_method_brackets_the_optimum_closely(program, optimum):
    values, duals = first_order.solve_first_order(program, math.inf)
    assert is_feasible(program, values)
    assert optimum * (1 - 1e-4) <= program.value(values) <= optimum * (1 + 1e-9)
    assert optimum * (1 - 1e-9) <= program.bound(duals) <= optimum * (1 + 1e-4)


def test_with_no_time_for_the_simplex_method_there_is_still_an_answer(program, optimum):
    values, duals = solve_linear(program, deadline=0)
    assert is_feasible(program, values)
    assert 0.9 * optimum <= program.value(values) <= program.bound(duals)


def test_a_market_too_large_for_the_simplex_method_is_solved_to_its_bound():
    market = generated("m", 1000, 1000, 50, 3000, seed=1)
    assert program_of(market).matrix.nnz > SIMPLEX_ENTRIES
    problem = problem_of(market)
    solved = relax(problem, tight=True)
    assert_feasible(problem, solved.x)
    assert solved.value <= solved.bound <= solved.value * 1.001


def test_the_compiled_iteration_equals_its_formulas(program):
    matrix, random, steps = program.matrix, np.random.default_rng(0), 7
    rows, columns = matrix.shape
    start, prices = random.random(columns) * program.upper, random.random(rows)
    tau, sigma = random.random(columns) / 5, random.random(rows) / 5
    values, duals = start, prices
    for step in range(steps):
        moved = np.clip(values + tau * (program.gain - matrix.T @ duals), 0, program.upper)
        priced = np.maximum(0, duals + sigma * (matrix @ (2 * moved - values) - program.limit))
        keep = (step + 1) / (step + 2)
        values = keep * (2 * moved - values) + (1 - keep) * start
        duals = keep * (2 * priced - duals) + (1 - keep) * prices
    compiled = first_order._iterate(
        (matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32), matrix.data),
        (program.gain, program.upper, tau, start),
        (program.limit, sigma, prices),
        steps,
    )
    assert np.concatenate(compiled) == pytest.approx(np.concatenate([moved, priced]))
