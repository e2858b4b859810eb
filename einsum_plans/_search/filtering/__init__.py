"""Exact search by function filtering: mini-bucket bounds, a beam, then a sweep of the survivors."""

from einsum_plans._search.filtering.rounds import Filter, is_worth_filtering

__all__ = ["Filter", "is_worth_filtering"]
