"""Agents that hold their own tables and solve a problem by passing messages."""

from jadcop._distributed.agents.simulation import Simulation, simulate

__all__ = ["Simulation", "simulate"]
