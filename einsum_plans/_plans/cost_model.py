"""What things cost: the rates that choices between two ways of doing something rest on.

It has what depends on the machine, and the scheduler's shares. A constant that only shapes one
algorithm, such as the growth of filtering's rounds, stands at the head of that algorithm's file.
A wrong rate costs time, never exactness.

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
    # How many times as long a step takes in log-sum-exp, under XLA too.
    soft_factor: float = 4
    # A byte of a result, which comes from fresh pages.
    result_byte: float = 1e-9

    # One message of a simulation, with the join that it brings about.
    message: float = 6e-5

    # Secret elimination, for the three servers together, on a Xeon: a round, a byte that each
    # sends, a plane of an operand, and roughly a cell.
    secret_round: float = 6e-5
    secret_byte: float = 1e-8
    secret_gate: float = 2e-5
    secret_cell: float = 5e-8

    # Searches for an order or a tree count microseconds of effort. In one, a run joins this many
    # cells in small steps and in compiled ones; and so many if it follows a pseudo tree.
    slow_cells: int = 800
    fast_cells: int = 4000
    agent_cells: int = 200
    compiled_agent_cells: int = 2000
    # Pricing one step of an order, when polishing it.
    polishing_step: float = 1.5e-4
    # Listing one step of a plan, with its memory and its time; or only counting its cells.
    listed_step: float = 7e-5
    priced_step: float = 1.5e-5
    # Annealing a tree of joins: a round of rotations, each one, and each word of its bitsets.
    rotation_round: float = 1.5e-4
    rotation: float = 1.2e-7
    rotation_word: float = 1.2e-8

    # The members of a batch that run side by side should fit in this much cache together.
    cache_bytes: int = 1 << 21

    # Batches: encoding an entry, and the least that filtering one problem spends on a variable.
    batch_entry: float = 3e-9
    filtering_variable: float = 5e-4

    # Waves: one, and each table and entry that there is; and the time that a variable would take
    # otherwise, in planning and in rounds of filtering.
    wave: float = 4e-4
    wave_table: float = 4e-7
    wave_entry: float = 3e-9
    planned_variable: float = 3e-4

    # Local search: a round of agents, a block of annealing, and each entry that either reads.
    local_round: float = 2e-4
    block: float = 4e-5
    annealing_entry: float = 1e-8
    # Iterated local search, which is always compiled for a CPU: that, and a step of its loops.
    compile_moves: float = 0.8
    move_step: float = 1e-8
    # Local search on sums: a step and each of its cells; its compiling, and the share that leaves.
    sums_step: float = 2e-4
    sums_cell: float = 3e-8
    compile_sums: float = 0.6
    sums_share: float = 0.15
    # Writing a table to fresh pages, as the questions do, which keep all of theirs.
    kept_byte: float = 3e-9
    # What CP-SAT holds for each clause.
    clause_bytes: int = 1000

    # Cost shifting: a group of tables and an entry. And an entry in dead-end elimination.
    shifting_group: float = 6e-5
    shifting_entry: float = 6e-9
    comparison: float = 5e-9

    # Filtering: its first round for each variable, its bounds, and its frontier.
    first_round_variable: float = 1.2e-4
    bound_byte: float = 1e-9
    bound_table: float = 4e-5
    bound_entry: float = 5e-8
    level: float = 1.5e-4
    partial: float = 4e-8
    score: float = 3e-9
    extension: float = 4e-8

    # Branching: a group of tables in a pass, and for each node a byte of a join and of its state.
    group: float = 6e-5
    join_byte: float = 1.6e-10
    state_byte: float = 1.8e-9
    lanes: int = 256
    member_lanes: int = 256
    # A first estimate of its nodes, for each variable and table.
    sample: float = 3e-7


@dataclass(frozen=True)
class DeviceRates:
    """Seconds for one of each thing under XLA, and the shapes that suit the device."""

    # Whether one thread runs a kernel, so that loops over small pieces beat wide operations.
    is_serial: bool

    # Starting one kernel of a compiled program. No loop's turn is quicker than its kernels.
    launch: float

    # Elimination: compiling a kernel, calling it from the host or from a loop, and a joined byte.
    compile_kernel: float
    call: float
    loop_step: float
    joined_byte: float
    # A result borrows eliminated axes up to this many entries, to have something to vectorise.
    small_result: int

    # Batches: compiling a step, and a cell of a member.
    compile_batch_step: float
    batch_cell: float
    # The members that run side by side. There are few choices, since each is compiled.
    batch_lanes: tuple[int, ...]

    # Loading a compiled program from the disk; and making the arrays of one that is loaded.
    load_program: float
    fill_pools: float

    # Branching: compiling it, that of a batch, and each stack of tables; and then as on the host.
    compile_branching: float
    compile_lanes: float
    compile_stack: float
    group: float
    join_byte: float
    state_byte: float
    lanes: int
    # In a batch each lane has tables of its own, which must fit the cache.
    member_lanes: int

    # The time of cost shifting beside NumPy's.
    shifting_share: float

    # Annealing: compiling it, and its time beside NumPy's.
    compile_annealing: float
    annealing_share: float
    # How many assignments it cools side by side, at most.
    replicas: int

    # Annealing a tree of joins: compiling it, a rotation, and each word of its bitsets.
    compile_rotations: float
    rotation: float
    rotation_word: float


@dataclass(frozen=True)
class Limits:
    """Sizes from which something is worth doing, or too much, on any device."""

    # A step of this many cells repays its compilation. A plan of the larger number surely needs
    # the compiler, with so many bytes; it is also worth sharding, and shifting its costs first.
    compiled_step_cells: int = 20_000_000
    compiled_cells: int = 10**9
    compiler_bytes: int = 40 << 20
    # Under a caller's jit, a plan of up to this many cells adds its integers in 64 bits.
    widened_cells: int = 1 << 18
    # With more tables than this, a plan is traced as one loop, if that reads so few entries.
    many_tables: int = 48
    looped_reads: int = 1 << 23
    # A greedy assignment pays for itself, by proving a narrower number type safe.
    narrowing_cells: int = 10**8
    # Writing into a used buffer saves its page faults, but needs a second compilation.
    reuse_bytes: int = 1 << 27
    # No machine finishes this many cells, so there is no point in slicing or ordering them well.
    hopeless_cells: int = 10**18
    # A plan whose steps have more axes than this between them is only priced, and never listed.
    listed_axes: int = 10_000_000
    # Without a time limit, a plan that is predicted to take longer gets a warning, or a refusal if
    # slicing is the cause. One that would take a year is always refused.
    unlimited_seconds: float = 1800
    endless_seconds: float = 365 * 86_400

    # The search for an order gets this share of the predicted run time, up to so many microseconds.
    ordering_share: float = 0.2
    ordering_effort: float = 20e6
    # That for an order which could never be run.
    hopeless_ordering_effort: float = 3e6

    # The default memory limit, as a share of what is free.
    memory_share: float = 0.6
    # A reading of less is likely wrong, and small problems are worth trying anyway.
    least_memory: int = 1 << 24
    # The addresses that JAX reserves when it starts, and for each core's threads as it compiles.
    jax_addresses: int = 1 << 30
    jax_core_addresses: int = 1 << 28
    # Dask pauses a worker at 80% of its limit, and one that has compiled holds this much anyway.
    dask_share: float = 0.75
    worker_bytes: int = 320 << 20
    # A far larger plan is sliced to this size, if that multiplies its work by no more than this.
    lean_bytes: int = 1 << 30
    cheap_extra_work: float = 1.5
    # With less than this left of its limit, a plan has no room to compile whole loops.
    tight_bytes: int = 1 << 26

    # What cannot be interrupted is kept short: an agent's join, a kernel, and a compiled slice.
    piece_cells: int = 1 << 27
    kernel_cells: int = 1 << 29
    slice_cells: int = 1 << 32

    # Workers: a smaller problem is solved sooner than sent, and Dask complains of larger tasks.
    # A task is short, so that results come steadily and a lost one is cheap to repeat.
    sending_cells: int = 10**7
    task_bytes: int = 1 << 22
    task_seconds: float = 1.0
    # Filtering runs here for this long before it is spread.
    unspread_seconds: float = 1.0


@dataclass(frozen=True)
class Schedule:
    """How the methods of a search share time and memory."""

    # A method leads if it expects a proof within this time. The others then get this share of its.
    hopeless_seconds: float = 300
    trailing_share: float = 0.03
    # One whose proof is within this factor of the leader's gets its share of that in advance, and
    # one whose proof is within the other factor of the time keeps its share.
    rival_factor: float = 30
    near_factor: float = 4
    # A share falls once a method's time has grown by this factor since its last gain, and by so
    # many seconds. It falls to this at the least, or twice that for a complete method.
    patience: float = 2
    free_seconds: float = 0.1
    idle_share: float = 0.1
    # The favourite has the share of one other method after this time, and more before.
    favoured_seconds: float = 12
    most_favour: float = 10
    # With such a share, it may start a turn that it has not earned yet.
    bold_share: float = 2
    # A higher bound is a gain if it closes this share of the gap.
    gaining_share: float = 0.05
    # A turn is this share of the time so far, up to so long.
    turn_share: float = 0.1
    longest_turn_seconds: float = 0.25
    # For this long, `auto` charges counted work and not the clock, so quick solves repeat exactly.
    counted_seconds: float = 1.0
    # A search is expected to go on for this multiple of its time so far.
    outlook: float = 4
    # No program is looked for before this time, which is enough for most problems.
    quick_seconds: float = 0.02
    # A program that takes no longer to get is at hand. Beside the forecast of a method that has
    # one, a proof that is only hoped for counts as this many times as long.
    at_hand_seconds: float = 0.2
    hope_factor: float = 50
    # A search that took longer than this leaves word of the programs that it missed.
    missing_seconds: float = 0.25
    # What one solve has missed is expected to serve so many more, which share its cost.
    expected_uses: float = 20
    # Only a leader compiles before this time.
    numpy_seconds: float = 2.0
    # A leader's forecast is divided by this. Compiling takes its time for sure.
    doubt: float = 1.2
    # A first sample gets this long, and a search with no assignment waits so long to compile.
    trial_seconds: float = 0.4
    # At a stop, turns in other threads are awaited for this long.
    grace_seconds: float = 0.3
    # Without a memory limit, the methods together keep to this. A leader gets as much again with
    # each span of so many seconds.
    modest_bytes: int = 750 << 20
    growth_seconds: float = 20
    # Large tables may be copied so often, without a time limit or with so few for each variable.
    table_copies: int = 8
    sparse_tables: int = 4
    # With larger tables than this, freed memory goes back to the system after each turn.
    trimmed_bytes: int = 1 << 27
    # One method may take this share of the free memory. Waves and branching need no more than so.
    memory_share: float = 0.85
    wave_bytes: int = 1 << 27
    pool_bytes: int = 1 << 28

    # Filtering leads for this long; longer if the variables or elimination's cells are few.
    head_start_seconds: float = 0.05
    small_head_start_seconds: float = 0.5
    long_head_start_seconds: float = 1.0
    nearly_in_reach: int = 10**12
    # With more variables than this, no order is planned before simplifying, unless it is modest.
    few_variables: int = 32
    modest_variables: int = 100
    modest_entries: int = 1 << 14
    # With more than this, filtering leads only if the graph looks narrow.
    many_variables: int = 1000
    # Simplifying starts again once the slack has shrunk to this share.
    renewing_share: float = 0.9
    # Branching's sample is cut short where the tree would surely take NumPy longer than this.
    most_numpy_seconds: float = 20
    # Local search is not worth starting for less.
    first_local_seconds: float = 0.04
    # CP-SAT starts after this time. Its first turn is so long, or longer where there are sums.
    before_logic_seconds: float = 0.7
    first_logic_seconds: float = 3
    first_sums_seconds: float = 10
    # It gives way to a proof that is expected in this time. After a turn, the others get this share
    # of its time on every core.
    logic_proof_seconds: float = 1.0
    between_logic_share: float = 3
    # With no time limit, a search in which no method could prove anything ends after this.
    unprovable_seconds: float = 10
    # A method that is stopped gets this share of its time on top, up to so long, for local search.
    overtime_share: float = 0.08
    overtime_seconds: float = 2.0


LIMITS = Limits()
SCHEDULE = Schedule()
HOST = HostRates()
CPU = DeviceRates(
    is_serial=True,
    launch=0.0,
    compile_kernel=0.1,
    call=1e-4,
    loop_step=2e-6,
    joined_byte=1 / 1.2e10,
    small_result=1 << 13,
    compile_batch_step=0.15,
    batch_cell=1.5e-10,
    batch_lanes=(32,),
    load_program=0.05,
    fill_pools=0.005,
    compile_branching=1.0,
    compile_lanes=1.6,
    compile_stack=0.2,
    group=0.0,
    join_byte=2.2e-11,
    state_byte=3e-10,
    # LLVM unrolls a shorter last axis instead of vectorising it.
    lanes=128,
    member_lanes=64,
    # With one node there is nothing to vectorise over: from 0.3 to 1.6 was measured.
    shifting_share=1.0,
    compile_annealing=0.4,
    annealing_share=0.35,
    replicas=16,
    compile_rotations=0.35,
    rotation=5e-8,
    rotation_word=3e-9,
)
ACCELERATOR = DeviceRates(
    is_serial=False,
    launch=5e-6,
    compile_kernel=0.15,
    call=1e-4,
    loop_step=1e-5,
    joined_byte=1 / 1e12,
    small_result=1 << 17,
    compile_batch_step=0.2,
    batch_cell=2e-12,
    batch_lanes=(16, 256, 4096, 65536),
    load_program=0.1,
    fill_pools=0.01,
    compile_branching=2.0,
    compile_lanes=2.0,
    compile_stack=0.5,
    group=5e-5,
    join_byte=5e-13,
    state_byte=1e-11,
    lanes=4096,
    member_lanes=4096,
    # A group of tables is some ten kernels, which is most of what NumPy spends on a small one.
    shifting_share=0.3,
    compile_annealing=1.0,
    annealing_share=0.02,
    replicas=1024,
    compile_rotations=1.0,
    rotation=5e-10,
    rotation_word=1.5e-10,
)

# Compiled work returns to the host about this often, for progress, time limits and Ctrl-C. The
# rates only suggest a span's length: `Pace` keeps it to the time that it is seen to take.
SPAN_SECONDS = 0.2


def rates_for(platform: str) -> DeviceRates:
    return CPU if platform == "cpu" else ACCELERATOR
