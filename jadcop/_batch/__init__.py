"""Many problems at once: cost draws on one compiled structure, or any mix of problems."""

from jadcop._batch.compiled import BatchResult, CompiledSolver, compile
from jadcop._batch.mixed import solve_batch

__all__ = ["BatchResult", "CompiledSolver", "compile", "solve_batch"]
