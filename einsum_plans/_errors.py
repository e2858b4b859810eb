"""What einsum_plans raises and warns."""

import warnings
from contextvars import ContextVar

# A library on top of this one sets it, so that its users can filter all its warnings as one.
warning_category: ContextVar[type[Warning]] = ContextVar("warning_category", default=UserWarning)


class PlanError(ValueError):
    """Scopes, sizes, an order, tables or options do not fit together."""


class PlanTooLargeError(MemoryError):
    """A plan cannot be made to fit its memory limit."""


class WorkerError(RuntimeError):
    """The executor lost a task for good."""


def warn(message: str) -> None:
    warnings.warn(message, warning_category.get(), stacklevel=3)
