"""What things cost: every rate that a choice between two ways of doing something rests on.

Choices count work at these rates instead of reading a clock, so a seed gives the same plan and the
same search on every machine with the same kind of device. A wrong rate costs time, never exactness.

`HOST` is Python and NumPy, and `CPU` is XLA on two cores; both were measured on an AMD EPYC with
AVX2. `ACCELERATOR` is unmeasured. It assumes a card with 500 GB/s of memory bandwidth, on which
starting a kernel takes 5 microseconds.
"""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class HostRates:
    """Seconds for one of each thing, in Python and NumPy."""

    # Importing JAX and starting its back end.
    jax_start: float = 0.6

    # Elimination: a step with its decoding, each of its operands, and each of its cells.
    step: float = 1e-4
    operand: float = 1.5e-5
    cell: float = 1e-9

    # Batches: encoding an entry, and the least that filtering one problem spends on a variable.
    batch_entry: float = 3e-9
    filtering_variable: float = 5e-4

    # Cost shifting and dominance.
    shifting_call: float = 4e-5
    shifting_entry: float = 6e-9

    # Filtering: its first round for each variable, its bounds, and its frontier.
    first_round_variable: float = 1.2e-4
    bound_byte: float = 1e-9
    level: float = 1.5e-4
    partial: float = 4e-8
    score: float = 3e-9
    extension: float = 4e-8

    # Branching: a group of tables in a pass, and for each node a byte of a join and of its state.
    group: float = 6e-5
    join_byte: float = 1.6e-10
    state_byte: float = 1.8e-9
    lanes: int = 256


@dataclass(frozen=True)
class DeviceRates:
    """Seconds for one of each thing under XLA, and the shapes that suit the device."""

    # Whether one thread runs a kernel, so that loops over small pieces beat wide operations.
    is_serial: bool

    # Elimination: compiling a kernel, calling it from the host or from a loop, and a joined byte.
    compile_kernel: float
    call: float
    loop_step: float
    joined_byte: float

    # Batches: compiling a step, and a cell of a member.
    compile_batch_step: float
    batch_cell: float

    # Branching: compiling it and each stack of tables, and then as on the host.
    compile_branching: float
    compile_stack: float
    group: float
    join_byte: float
    state_byte: float
    lanes: int

    # Filtering: compiling it, its time and that of cost shifting beside NumPy's, and a tile's size.
    compile_filtering: float
    filtering_share: float
    shifting_share: float
    tile: int


HOST = HostRates()
CPU = DeviceRates(
    is_serial=True,
    compile_kernel=0.1,
    call=1e-4,
    loop_step=2e-6,
    joined_byte=1 / 1.2e10,
    compile_batch_step=0.15,
    batch_cell=1.5e-10,
    compile_branching=1.0,
    compile_stack=0.2,
    group=0.0,
    join_byte=2.2e-11,
    state_byte=3e-10,
    # LLVM unrolls a shorter last axis instead of vectorising it.
    lanes=128,
    compile_filtering=2.5,
    filtering_share=0.6,
    shifting_share=0.4,
    tile=1 << 12,
)
ACCELERATOR = DeviceRates(
    is_serial=False,
    compile_kernel=0.15,
    call=1e-4,
    loop_step=1e-5,
    joined_byte=1 / 1e12,
    compile_batch_step=0.2,
    batch_cell=2e-12,
    compile_branching=2.0,
    compile_stack=0.5,
    group=5e-5,
    join_byte=5e-13,
    state_byte=1e-11,
    lanes=4096,
    compile_filtering=3.0,
    filtering_share=0.02,
    shifting_share=0.02,
    tile=1 << 20,
)

# Compiled work returns to the host about this often, for progress, time limits and Ctrl-C.
SPAN_SECONDS = 0.2


def rates_for(platform: str) -> DeviceRates:
    return CPU if platform == "cpu" else ACCELERATOR
