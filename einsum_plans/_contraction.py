"""`plan` and its `Plan`: a contraction that knows its cost before it runs."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType

import numpy as np
from numpy.typing import DTypeLike

from einsum_plans._display import format_bytes, format_count, parse_bytes
from einsum_plans._orders import Order
from einsum_plans._orders.given import plain_order
from einsum_plans._orders.planner import OrderRequest, Planner
from einsum_plans._orders.search import Gain
from einsum_plans._plans.dispatch import Jit
from einsum_plans._plans.fitted import Fitted
from einsum_plans._plans.program import Program, lower
from einsum_plans._plans.slicing import fit
from einsum_plans._running.devices import likely_default
from einsum_plans._running.free_memory import default_limit
from einsum_plans._running.hardware import Hardware, check_jit
from einsum_plans._stops import plain_stops
from einsum_plans._tables.checks import (
    check_planning_time,
    check_semiring,
    check_shapes,
    check_structure,
    shape_of,
)
from einsum_plans._tables.network import Label, Network, Scope, Step
from einsum_plans._tables.numbers import Array
from einsum_plans._watch import Watch

_ALWAYS_FITS = 1 << 26


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """Join-and-eliminate steps over hashable labels. `einsum_plans.plan` makes one.

    Calling it on one table for each scope gives the contraction, as a pure JAX function.
    """

    _fitted: Fitted
    _has_limit: bool
    semiring: str = "min-plus"
    _jit: Jit = "auto"
    # The scopes as given, if any repeats a label. The network's have each label once.
    _repeating: tuple[Scope, ...] | None = None
    _history: tuple[Gain, ...] = ()
    # The network's last tables, if the caller does not pass those.
    _constants: tuple[np.ndarray, ...] = ()

    @property
    def scopes(self) -> tuple[Scope, ...]:
        scopes = self._repeating or self._fitted.network.scopes
        return scopes[: len(scopes) - len(self._constants)]

    @property
    def sizes(self) -> Mapping[Label, int]:
        return MappingProxyType(self._fitted.network.sizes)

    @property
    def output(self) -> Scope:
        return self._fitted.network.output

    @property
    def steps(self) -> tuple[Step, ...]:
        return self._fitted.network.steps

    @property
    def order(self) -> Scope:
        """The labels in the order of their elimination; those with one value come last."""
        return self._fitted.order

    @property
    def history(self) -> tuple[Gain, ...]:
        """Each cheaper order that the planner found: its seconds, cells, width and strategy."""
        return self._history

    @property
    def width(self) -> int:
        """The most axes that any step's result has."""
        return self._fitted.network.width

    @property
    def cells(self) -> int:
        """The joined sizes of all steps, summed over all their runs."""
        return self._fitted.network.cells

    @property
    def peak_bytes(self) -> int:
        """The most bytes held at once: given tables, results, scratch space and the backtrace's."""
        return self._fitted.peak_bytes

    @property
    def extra_work(self) -> float:
        """`cells` over the cells that the plan would have without slicing."""
        return self._fitted.extra_work

    def __call__(self, *tables: Array) -> Array:
        """The optimum for each combination of the output labels, as a JAX array."""
        from einsum_plans._running import calling

        return calling.contract(self._fitting(), self._operands(tables), self.semiring, self._jit)

    def argmin(self, *tables: Array) -> tuple[Array, dict[Label, Array]]:
        """The optimum over all labels, and label -> index where it is reached.

        In max-plus that is the maximum. Indices are ints, or JAX integers under a transformation.
        """
        from einsum_plans._running import calling

        return calling.argmin(self._fitting(), self._operands(tables), self.semiring, self._jit)

    def sample(self, key: Array, *tables: Array) -> tuple[Array, dict[Label, Array]]:
        """In log-sum-exp: the result over all labels, and label -> index of one exact draw.

        An assignment's weight is the exponential of its sum. `key` is a `jax.random` key, and
        `vmap` over keys gives many draws for one pass over the tables. Indices are as in `argmin`.
        """
        from einsum_plans._running import calling

        return calling.sample(self._fitting(), key, self._operands(tables), self.semiring)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Plan) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash((self.semiring, len(self.steps), self.steps[-1]))

    def __repr__(self) -> str:
        return f"<Plan: {self._fitted.headline(self.semiring)}>"

    def __str__(self) -> str:
        return self._fitted.as_text(self._summary())

    def _repr_html_(self) -> str:
        return self._fitted.as_html(self._summary())

    def _summary(self) -> list[tuple[str, str]]:
        totals = [
            ("semiring", self.semiring),
            ("width", str(self.width)),
            ("cells", format_count(self.cells)),
            ("peak memory", format_bytes(self.peak_bytes)),
        ]
        if slicing := self._fitted.slicing:
            totals.append(("sliced", slicing))
        return totals

    @property
    def _identity(self) -> tuple:
        program = self._fitted.program
        settings = (self._fitted.itemsize, self.semiring, self._jit, self._repeating)
        return (program.network, program.backtrace, *settings)

    def _operands(self, tables: Sequence[Array]) -> Sequence[Array]:
        if self._constants:
            check_shapes(self.scopes, self.sizes, tables)
            return [*tables, *self._constants]
        if self._repeating is None:
            return tables
        check_shapes(self.scopes, self.sizes, tables)
        return [operand(*given, self.sizes)[1] for given in zip(self.scopes, tables, strict=True)]

    def _fitting(self) -> Program:
        """The program to call. Without a limit of its own, it has to fit what is free now."""
        if self._has_limit or self.peak_bytes < _ALWAYS_FITS:
            return self._fitted.program
        memory = default_limit(likely_default(), self._jit)
        return fit(self._fitted.network, self._fitted.itemsize, memory)


def plan(
    scopes: Iterable[Iterable[Label]],
    sizes: Mapping[Label, int],
    output: Iterable[Label] = (),
    order: Order = "auto",
    memory_limit: int | str | None = None,
    *,
    semiring: str = "min-plus",
    dtype: DTypeLike = np.float64,
    jit: Jit = "auto",
    seed: int = 0,
    planning_time: float | None = None,
    report: Callable[[str, float | None], None] | None = None,
) -> Plan:
    """Plan the contraction of tables over `scopes`, keeping the labels of `output`.

    A label that repeats in a scope takes the table's diagonal, as in einsum.
    `semiring` is "min-plus", "max-plus", or "log-sum-exp" for the log of the sum of exponentials.
    `order` is a name, a sequence of labels, or a function of scopes and sizes that returns one.
    networkx's tree of bags, opt_einsum's path and cotengra's tree may stand for the sequence.
    The plan is sliced to fit `memory_limit`, counting entries of `dtype`. Without one it is the
    same on every machine, and is sliced when called if it exceeds a safe share of the free memory.
    `jit` is "auto", True to send every step through XLA, or False for NumPy.
    `planning_time` is the seconds to search for an order, from `order` on if that is a sequence.
    Ctrl-C ends that search, and keeps its best order. `report` is as in `minimize`.
    """
    check_planning_time(planning_time)
    check_semiring(semiring)
    check_jit(jit)
    given, kept = tuple(map(tuple, scopes)), tuple(output)
    check_structure(given, sizes, kept)
    listed = tuple(tuple(dict.fromkeys(scope)) for scope in given)
    sizes = {label: int(size) for label, size in sizes.items()}
    order = plain_order(order, listed, sizes, kept)
    itemsize = np.dtype(dtype).itemsize
    limit = None if memory_limit is None else parse_bytes(memory_limit)
    request = OrderRequest(order, seed, planning_time, itemsize=itemsize)
    watch = Watch(None, report)
    watch.may_absorb_interrupt = True
    with plain_stops():
        planner = Planner(listed, sizes, kept, request, watch, Hardware(jit, None, limit))
        whole = planner.network()
    program = lower(whole) if limit is None else fit(whole, itemsize, limit, watch)
    fitted, repeating = Fitted(program, itemsize, whole), None if listed == given else given
    return Plan(fitted, limit is not None, semiring, jit, repeating, planner.history())


def operand(scope: Scope, table: Array, sizes: Mapping[Label, int]) -> tuple[Scope, Array]:
    """Without the axes that are broadcast. Where a label repeats, the diagonal."""
    shape = shape_of(table)
    kept = tuple(dict.fromkeys(x for x, size in zip(scope, shape, strict=True) if size == sizes[x]))
    if len(kept) == len(scope):
        return scope, table
    if not hasattr(table, "dtype"):
        import jax.numpy as jnp

        from einsum_plans._running.recasting import is_traced

        table = jnp.asarray(table) if is_traced(table) else np.asarray(table, object)
    grids = dict(zip(kept, np.ix_(*[range(sizes[label]) for label in kept]), strict=True))
    return kept, table[tuple(grids.get(label, 0) for label in scope)]


def plan_of(network: Network, maximise: bool, constants: tuple[np.ndarray, ...]) -> Plan:
    """One that runs given steps, and is sliced when it is called if it must be."""
    fitted = Fitted(lower(network), np.dtype(float).itemsize, network)
    return Plan(fitted, False, "max-plus" if maximise else "min-plus", _constants=constants)


def fitted_of(plan: Plan) -> Fitted:
    """The program behind a plan, for pictures of it."""
    return plan._fitted
