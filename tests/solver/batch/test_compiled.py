import math
import tracemalloc

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jadcop
from einsum_plans._plans.layout import lay_out
from einsum_plans._plans.program import lower
from einsum_plans._running.batches.packing import Packing
from einsum_plans._running.batches.sharded import block_function
from jadcop import generators
from jadcop._plan import blueprint_of
from tests.helpers.draws import assert_optimal, draw, member, small_problem
from tests.helpers.oracle import KINDS, random_problem


@pytest.mark.slow
@pytest.mark.parametrize("objective", ["min", "max"])
def test_every_kind_of_cost_on_one_solver(objective):
    problem = small_problem(objective)
    solver = jadcop.compile(problem)
    for kind in KINDS:
        tables = draw(problem, 12, kind)
        assert_optimal(problem, tables, solver(tables))


@pytest.mark.parametrize("seed", range(40))
def test_random_structures_without_xla(seed):
    problem = random_problem(seed, 5)
    problem.add_cost("x0", np.zeros(len(problem.variables["x0"].values)))
    algorithm = ("bucket", "asymdpop", "peav-dpop", "rmb-asymdpop-tsps")[seed % 4]
    tables = draw(problem, 3, KINDS[seed % len(KINDS)], seed)
    assert_optimal(problem, tables, jadcop.compile(problem, algorithm, jit=False, kmb=1)(tables))


@pytest.mark.slow
@pytest.mark.parametrize(
    "algorithm", ["asymdpop", "asymdpop-tsps-mbes", "rmb-asymdpop", "peav-dpop"]
)
def test_distributed_algorithms(algorithm):
    problem = small_problem()
    solver, tables = jadcop.compile(problem, algorithm, kmb=1), draw(problem, 9, "hard")
    assert solver.plan.algorithm == algorithm
    assert_optimal(problem, tables, solver(tables))


@pytest.mark.parametrize("scale", [10**6, 2**57, 2**70])
def test_costs_far_above_the_first_problems(scale):
    problem = small_problem()
    pairs = zip(draw(problem, 5), draw(problem, 5, seed=1), strict=True)
    tables = [high.astype(object) * scale + low for high, low in pairs]
    assert_optimal(problem, tables, jadcop.compile(problem)(tables))


@pytest.mark.parametrize(("objective", "bound"), [("min", 60), ("max", 110.5)])
def test_the_bound_makes_some_members_infeasible(objective, bound):
    problem = small_problem(objective, bound)
    tables = draw(problem, 30)
    out = jadcop.compile(problem)(tables)
    assert 0 < np.isinf(out.costs).sum() < 30
    assert_optimal(problem, tables, out)


def test_jax_arrays_lists_and_narrow_types():
    problem = small_problem()
    tables = draw(problem, 4)
    makers = (jnp.asarray, np.ndarray.tolist, np.uint8, np.float32, np.bool_, np.uint64)
    given = [make(table) for make, table in zip(makers, tables, strict=True)]
    assert_optimal(problem, given, jadcop.compile(problem)(given))
    assert not jax.config.jax_enable_x64


def test_one_compilation_serves_every_batch_size(compilations):
    problem = small_problem()
    solver, tables = jadcop.compile(problem), draw(problem, 5000)
    whole = solver(tables)
    assert whole.costs.dtype == np.int64
    for first, stop in ((0, 0), (0, 1), (5, 38), (2000, 4100), (4990, 5000)):
        part = [table[first:stop] for table in tables]
        assert solver(part).costs.tolist() == whole.costs[first:stop].tolist()
    assert_optimal(problem, part, solver(part))
    assert len(compilations) == 1


def test_a_late_member_with_huge_or_forbidden_costs_disturbs_no_other():
    problem = small_problem()
    solver, tables = jadcop.compile(problem), draw(problem, 4200)
    before = solver(tables).costs.tolist()
    tables[0][-2] += 2**60 + 1
    tables[1] = tables[1].astype(float)
    tables[1][0] = math.inf
    assert solver(tables).costs.tolist() == [
        math.inf,
        *before[1:-2],
        before[-2] + 2**60 + 1,
        before[-1],
    ]


def test_a_polished_order_copies_less_and_stays_exact():
    problem = generators.random_adcop(14)

    def copied(plan):
        kernels = lower(
            Packing(blueprint_of(plan).elimination.fitted.network).packed
        ).kernels.values()
        return sum(lay_out(kernel.signature).scratch for kernel in kernels)

    plan = jadcop.compile(problem).plan
    assert copied(plan) < copied(jadcop.plan(problem, "bucket"))
    assert jadcop.solve(problem, "bucket", order=plan.order).cost == jadcop.solve(problem).cost


@pytest.mark.slow
def test_a_batch_is_split_and_sliced_to_fit(compilations):
    problem, limit = generators.random_adcop(5, 1.0, 16), 96 * 1024
    tables = draw(problem, 3)
    out = jadcop.compile(problem, memory_limit=limit)(tables)
    assert out.costs.tolist() == [jadcop.solve(member(problem, tables, at)).cost for at in range(3)]
    ((program, numbers, block, _),) = compilations
    assert not program.is_whole
    function, arguments = block_function(program, numbers, block)
    used = function.lower(*arguments).compile().memory_analysis()
    assert used.temp_size_in_bytes + used.argument_size_in_bytes <= limit


def test_the_hosts_memory_does_not_follow_the_batch():
    problem = small_problem()
    solver, tables = jadcop.compile(problem), draw(problem, 100_000)
    solver([table[:1] for table in tables])
    tracemalloc.start()
    out = solver(tables)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak - 2 * out.costs.nbytes - out.values.nbytes < sum(t.nbytes for t in tables) / 8


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda t: t[1:], "expected 6 arrays"),
        (lambda t: 7, "a list of arrays"),
        (
            lambda t: [t[0][0], *t[1:]],
            r"table 0, on \(a, b\) has shape \(2, 3\), not \(batch, 2, 3",
        ),
        (lambda t: [*t[:5], t[5][:2]], "has 2 members, but table 0 has 3"),
        (lambda t: [*t[:5], np.array([1, math.nan, 2])], "member 1 holds NaN"),
        (lambda t: [*t[:5], np.array([1, 2, -math.inf])], "member 2 holds -inf"),
        (lambda t: [*t[:5], [2**70, -math.inf, 1]], "member 1 holds -inf"),
        (lambda t: [*t[:5], ["a", "b", "c"]], "real numbers"),
    ],
)
def test_bad_tables(spoil, message):
    problem = small_problem()
    with pytest.raises(jadcop.InputError, match=message):
        jadcop.compile(problem)(spoil(draw(problem, 3)))


def test_a_tracer_is_pointed_to_einsum_plans():
    problem = small_problem()
    with pytest.raises(jadcop.InputError, match="einsum_plans"):
        jax.jit(jadcop.compile(problem))(draw(problem, 3))


@pytest.mark.parametrize(
    "options",
    [
        {"algorithm": "filtered"},
        {"simulate": True},
        {"time_limit": -1},
        {"executor": 3},
        {"cache": 1},
    ],
)
def test_options_that_cannot_be_compiled(options):
    with pytest.raises(jadcop.InputError):
        jadcop.compile(small_problem(), **options)


def test_a_structure_that_is_too_wide_is_refused():
    with pytest.raises(jadcop.LimitError):
        jadcop.compile(generators.random_adcop(30, 1.0), "bucket", order="min-degree")
