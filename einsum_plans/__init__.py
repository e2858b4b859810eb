"""Min-plus, max-plus and log-sum-exp contraction, planned ahead and run as fused JAX kernels."""

from einsum_plans._contraction import Plan, plan
from einsum_plans._einsum import contract
from einsum_plans._errors import PlanError, PlanTooLargeError, WorkerError
from einsum_plans._minimize import minimize
from einsum_plans._search.solution import Solution
from einsum_plans._tables.network import Step

__all__ = [
    "Plan",
    "PlanError",
    "PlanTooLargeError",
    "Solution",
    "Step",
    "WorkerError",
    "contract",
    "minimize",
    "plan",
]
