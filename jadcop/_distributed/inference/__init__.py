"""The distributed algorithms as scopes only: who joins and eliminates what, and what is sent."""

from jadcop._distributed.inference.schedule import Cluster, Schedule, TooWide, schedule
from jadcop._distributed.inference.variants import BOUNDED, DISTRIBUTED
from jadcop._distributed.traffic import Traffic

__all__ = ["BOUNDED", "DISTRIBUTED", "Cluster", "Schedule", "TooWide", "Traffic", "schedule"]
