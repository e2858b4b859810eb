"""What jadcop raises and warns."""

import contextlib
from collections.abc import Iterator

from einsum_plans import PlanError, PlanTooLargeError, WorkerError
from einsum_plans._backend import plain_stops, warning_category


class JadcopError(Exception):
    """The base of every error that jadcop raises on purpose."""


class InputError(JadcopError, ValueError):
    """A problem, a file or an option is wrong. The message names the place and the cause."""


class LimitError(JadcopError):
    """The work cannot keep to a limit, and has no answer so far to hand over."""


class JadcopWarning(UserWarning):
    """Part of an input was ignored, or a format cannot hold part of a problem."""


@contextlib.contextmanager
def engine_errors() -> Iterator[None]:
    """Within this block, what the engine raises and warns comes out as jadcop's own."""
    outside = warning_category.set(JadcopWarning)
    try:
        with plain_stops():
            yield
    except PlanError as error:
        raise InputError(str(error)) from None
    except PlanTooLargeError as error:
        raise LimitError(str(error)) from None
    except MemoryError:
        raise LimitError("out of memory; pass a lower memory limit") from None
    except WorkerError as error:
        raise JadcopError(str(error)) from error
    finally:
        warning_category.reset(outside)
