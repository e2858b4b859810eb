"""The one private door into the engine, for jadcop.

jadcop knows of names, agents and files. For whatever is about tables alone it calls the public API,
or what is listed here, and nothing else. None of this is public, and none of it imports JAX early.
"""

from einsum_plans import _display as display
from einsum_plans._contraction import fitted_of, plan_of
from einsum_plans._errors import warning_category
from einsum_plans._kernels.arrays import Arrays
from einsum_plans._orders import ORDER_NAMES, Order
from einsum_plans._orders.planner import OrderFigures, OrderRequest, Planner
from einsum_plans._orders.search import Gain
from einsum_plans._orders.trees import Trees
from einsum_plans._plans import cost_model
from einsum_plans._plans.dispatch import Jit
from einsum_plans._plans.fitted import Fitted
from einsum_plans._queries.buckets import Buckets, elimination_seconds
from einsum_plans._queries.marginals import best_totals, probabilities, samples
from einsum_plans._queries.ranking import ranked
from einsum_plans._running.batches.runner import BatchRunner, runner_for
from einsum_plans._running.batches.structure import Structure
from einsum_plans._running.cache import use_cache
from einsum_plans._running.devices import DeviceOption
from einsum_plans._running.elimination import (
    Elimination,
    Unlisted,
    check_time,
    fit_elimination,
    refusal_with_time,
    stop_if_late,
    unfitted,
)
from einsum_plans._running.forgetting import forget_compiled
from einsum_plans._running.free_memory import without_collections
from einsum_plans._running.hardware import NUMPY_ONLY, Hardware, checked_hardware, with_less_memory
from einsum_plans._running.joining import best_values, join
from einsum_plans._running.scanning import Rounds, scanned
from einsum_plans._running.spreading import argmin
from einsum_plans._running.store import caching
from einsum_plans._running.workers import Executor
from einsum_plans._search.batches.racing import Race
from einsum_plans._search.batches.runner import StackedSolver, prefers_search, search_seconds
from einsum_plans._search.batches.sources import Member, Problems
from einsum_plans._search.method import Rules
from einsum_plans._search.monitor import Monitor, OnProgress, relative_gap
from einsum_plans._search.planning import (
    METHODS,
    SEARCHES,
    check_method,
    planned,
    seconds_alone,
)
from einsum_plans._search.rules.cp_sat import INSTALLING, has_cp_sat, suits_cp_sat
from einsum_plans._search.run import Run
from einsum_plans._search.solution import proven, unproven
from einsum_plans._secret import planes, shares
from einsum_plans._secret.elimination import (
    FINGERPRINT_BYTES,
    POSITION_BYTES,
    Declared,
    Inputs,
    SecretElimination,
    secret_elimination,
    secret_seconds,
)
from einsum_plans._stops import STOPS, OutOfTime, plain_stops, reason_for
from einsum_plans._tables.checks import check_monitoring, check_planning_time, check_time_limit
from einsum_plans._tables.flat import Flat, places, runs, starts_of
from einsum_plans._tables.network import Draft, Network, assemble
from einsum_plans._tables.numbers import Array, Encoded, Numbers, as_table, is_integral
from einsum_plans._tables.objective import Objective, objective_of
from einsum_plans._tables.rounding import allowance, exact_sum, exceeds, smallest_cost
from einsum_plans._tables.sums import Sum, paid_for
from einsum_plans._tables.table import Table
from einsum_plans._watch import Watch

__all__ = [  # noqa: RUF022
    # The options' types and checks.
    "METHODS",
    "ORDER_NAMES",
    "SEARCHES",
    "DeviceOption",
    "Executor",
    "Jit",
    "Order",
    "check_time_limit",
    "check_planning_time",
    "check_monitoring",
    "OnProgress",
    "relative_gap",
    # What a computation may use, and how it is followed and stopped.
    "Hardware",
    "checked_hardware",
    "use_cache",
    "caching",
    "forget_compiled",
    "Watch",
    "OutOfTime",
    "STOPS",
    "plain_stops",
    "with_less_memory",
    # Tables as numbers, and their sum in the type that the kernels take.
    "as_table",
    "is_integral",
    "runs",
    "starts_of",
    "Numbers",
    "Encoded",
    "Objective",
    "objective_of",
    # The rule for real costs.
    "allowance",
    "smallest_cost",
    "exact_sum",
    "exceeds",
    # A central method's plan, or one from steps that a distributed algorithm chose.
    "OrderRequest",
    "NUMPY_ONLY",
    "OrderFigures",
    "Gain",
    "Planner",
    "planned",
    "Draft",
    "Network",
    "assemble",
    "fit_elimination",
    "unfitted",
    "Trees",
    "Elimination",
    "Unlisted",
    "refusal_with_time",
    "check_time",
    "stop_if_late",
    "Fitted",
    "fitted_of",
    "plan_of",
    # Running a plan: once, or for a batch. And from a total to a Solution.
    "argmin",
    "runner_for",
    "BatchRunner",
    "seconds_alone",
    "Structure",
    "StackedSolver",
    "prefers_search",
    "search_seconds",
    "Race",
    "Member",
    "Problems",
    "proven",
    "unproven",
    "reason_for",
    # The questions that come after the optimum.
    "Buckets",
    "ranked",
    "best_totals",
    "probabilities",
    "samples",
    "elimination_seconds",
    # A central solve, whose rules may be sums; and the optional solver.
    "Run",
    "Monitor",
    "Sum",
    "paid_for",
    "Rules",
    "check_method",
    "has_cp_sat",
    "suits_cp_sat",
    "INSTALLING",
    # Elimination on secret shares.
    "secret_elimination",
    "secret_seconds",
    "SecretElimination",
    "Declared",
    "Inputs",
    "FINGERPRINT_BYTES",
    "POSITION_BYTES",
    "planes",
    "shares",
    # Single steps, for agents that work out their own.
    "Table",
    "join",
    "best_values",
    # Rounds of agents that are all arrays, over tables that are one array.
    "Array",
    "Arrays",
    "Flat",
    "places",
    "Rounds",
    "scanned",
    # Rates and thresholds, figures as text, and the category of the engine's warnings.
    "cost_model",
    "display",
    "warning_category",
    # For work that makes millions of objects.
    "without_collections",
]
