"""Elimination orders: by name, from the user, or from a search. Start at `planner.py`."""

from einsum_plans._orders.named import ORDER_NAMES, Order

__all__ = ["ORDER_NAMES", "Order"]
