"""What jadcop raises and warns."""

import contextlib
from collections.abc import Iterator

from einsum_plans import PlanError, PlanTooLargeError, WorkerError
from einsum_plans._backend import warning_category


class JadcopError(Exception):
    """The base of every error that jadcop raises on purpose."""


class InputError(JadcopError, ValueError):
    """A problem, a file or an option is wrong. The message names the place and the cause."""


class LimitError(JadcopError):
    """A solve was refused before it started, because it cannot keep to a limit."""


class JadcopWarning(UserWarning):
    """Part of an input was ignored, or a format cannot hold part of a problem."""


@contextlib.contextmanager
def engine_errors() -> Iterator[None]:
    """Within this block, what the engine raises and warns comes out as jadcop's own."""
    outside = warning_category.set(JadcopWarning)
    try:
        yield
    except PlanError as error:
        raise InputError(str(error)) from None
    except PlanTooLargeError as error:
        raise LimitError(str(error)) from None
    except WorkerError as error:
        raise JadcopError(str(error)) from error
    finally:
        warning_category.reset(outside)
