"""The one private door into the engine, for jadcop.

jadcop knows of names, agents and files. For whatever is about tables alone it calls `minimize`, or
what is listed here, and nothing else. None of this is public, and importing it does not import JAX.
"""

from einsum_plans._errors import warning_category
from einsum_plans._minimize import proven, unproven
from einsum_plans._orders import ORDER_NAMES, Order
from einsum_plans._orders.planner import is_searched
from einsum_plans._plan import fitted_of
from einsum_plans._plans.dispatch import Jit
from einsum_plans._plans.fitted import Fitted
from einsum_plans._running.batches.runner import BatchRunner, runner_for
from einsum_plans._running.cache import use_cache
from einsum_plans._running.devices import DeviceOption
from einsum_plans._running.elimination import Elimination, fit_elimination, unfitted
from einsum_plans._running.hardware import Hardware, checked_hardware
from einsum_plans._running.joining import best_values, join
from einsum_plans._running.spreading import argmin
from einsum_plans._running.workers import TASK_BYTES, Executor, Workers
from einsum_plans._search.methods import (
    METHODS,
    SEARCHES,
    plan_method,
    planner_for,
    planner_for_batch,
    seconds_alone,
)
from einsum_plans._tables.checks import check_time_limit
from einsum_plans._tables.network import Draft, Network, assemble
from einsum_plans._tables.numbers import Encoded, Numbers, as_table, is_integral
from einsum_plans._tables.objective import Objective, objective_of
from einsum_plans._tables.table import Table
from einsum_plans._watch import OutOfTime, Watch

__all__ = [
    "METHODS",
    "ORDER_NAMES",
    "SEARCHES",
    "TASK_BYTES",
    "BatchRunner",
    "DeviceOption",
    "Draft",
    "Elimination",
    "Encoded",
    "Executor",
    "Fitted",
    "Hardware",
    "Jit",
    "Network",
    "Numbers",
    "Objective",
    "Order",
    "OutOfTime",
    "Table",
    "Watch",
    "Workers",
    "argmin",
    "as_table",
    "assemble",
    "best_values",
    "check_time_limit",
    "checked_hardware",
    "fit_elimination",
    "fitted_of",
    "is_integral",
    "is_searched",
    "join",
    "objective_of",
    "plan_method",
    "planner_for",
    "planner_for_batch",
    "proven",
    "runner_for",
    "seconds_alone",
    "unfitted",
    "unproven",
    "use_cache",
    "warning_category",
]
