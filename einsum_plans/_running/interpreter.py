"""The walk through a program, which the host and the JAX tracer share."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Container, Sequence
from typing import NamedTuple

from einsum_plans._plans.program import Instruction, Program
from einsum_plans._tables.network import Label
from einsum_plans._tables.numbers import Array, Numbers

Values = dict[Label, Array]
# A loop's running minimum, and for each entry the number of the values that reached it.
State = tuple[Array, Array]


class Window(NamedTuple):
    """The part of a table of some `shape` that is left when some of its labels are fixed."""

    shape: tuple[int, ...]
    corner: tuple[Array, ...]
    extent: tuple[int, ...]


class Interpreter(ABC):
    """`tables` maps table numbers to arrays with the network's axes, shaped or flat."""

    def __init__(self, program: Program, numbers: Numbers, tables: dict[int, Array]):
        self.program = program
        self.network = program.network
        self.numbers = numbers
        self.tables = tables
        self.winners: dict[int, Array] = {}

    def run(self, plan: Sequence[Instruction], values: Values) -> None:
        """Follow the instructions. `values` fixes labels, and gains those that are decoded."""
        for action, table, frees in plan:
            if action == "decode":
                labels = self.program.kernels[table].eliminated
                values.update(zip(labels, self.decode(table, values), strict=True))
            elif action == "winner":
                labels = self.program.contested(table)
                values.update(zip(labels, self.read_winner(table, values), strict=True))
                del self.winners[table]
            elif table in self.program.levels:
                self.tables[table], self.winners[table] = self.loop(
                    table, 0, values, self.start(table)
                )
            else:
                self.tables[table] = self.kernel(table, values)
            self.free(frees)

    def turn(self, table: int, depth: int, index: Array, values: Values, state: State) -> State:
        """One turn of a step's loop at `depth`, with its labels at `index`."""
        levels = self.program.levels[table]
        labels, body = levels[depth]
        values = {**values, **dict(zip(labels, index, strict=True))}
        self.run(body, values)
        if depth + 1 < len(levels):
            state = self.loop(table, depth + 1, values, state)
        else:
            number = 0
            for label in self.program.contested(table):
                number = number * self.network.sizes[label] + values[label]
            state = self.absorb(table, values, state, self.kernel(table, values), number)
        self.free([made for _, made, _ in body if made in self.tables])
        for _, made, _ in body:
            self.winners.pop(made, None)
        return state

    def shape(self, labels: Sequence[Label]) -> tuple[int, ...]:
        return tuple([self.network.sizes[label] for label in labels])

    def window(self, table: int, fixed: Container[Label], values: Values) -> Window:
        axes, sizes = self.network.axes[table], self.network.sizes
        corner = tuple([values[label] if label in fixed else 0 for label in axes])
        return Window(
            self.shape(axes), corner, tuple([1 if x in fixed else sizes[x] for x in axes])
        )

    def free(self, tables: Sequence[int]) -> None:
        for table in tables:
            del self.tables[table]

    @abstractmethod
    def kernel(self, table: int, values: Values) -> Array:
        """One run of a step."""

    @abstractmethod
    def start(self, table: int) -> State:
        """A loop's state before its first turn."""

    @abstractmethod
    def loop(self, table: int, depth: int, values: Values, state: State) -> State:
        """Every turn of a step's loop at `depth`."""

    @abstractmethod
    def absorb(self, table: int, values: Values, state: State, part: Array, number: Array) -> State:
        """Take one run's result into the matching slice of the running minimum."""

    @abstractmethod
    def read_winner(self, table: int, values: Values) -> Sequence[Array]:
        """The best values of a step's contested labels, given those of its result's axes."""

    @abstractmethod
    def decode(self, table: int, values: Values) -> Sequence[Array]:
        """The best values of the labels that a step's kernel eliminates, given all its others."""
