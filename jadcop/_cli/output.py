"""How commands print and exit."""

from __future__ import annotations

import json
import os
import sys

import click

from jadcop._errors import JadcopError

BAD_INPUT = 2
STOPPED = 3

_STATUS_COLOURS = {"optimal": "green", "feasible": "cyan", "infeasible": "red", "limit": "yellow"}


def print_json(content: object) -> None:
    _write(as_json(content))


def as_json(content: object) -> str:
    # A hopeless plan's count of cells can have more digits than Python prints by default.
    sys.set_int_max_str_digits(0)
    return json.dumps(content, allow_nan=False, default=str)


def print_text(content: object) -> bool:
    """False once nobody reads it any more."""
    first, newline, rest = str(content).partition("\n")
    if first.startswith("status ") and sys.stdout.isatty() and not os.environ.get("NO_COLOR"):
        first = click.style(first, _STATUS_COLOURS.get(first.split()[-1]), bold=True)
    return _write(first + newline + rest)


def _write(text: str) -> bool:
    try:
        print(text, flush=True)
    except OSError as error:
        give_up_output(error)
        return False
    return True


def give_up_output(error: OSError) -> None:
    """A reader that has left has what it wanted, and the command goes on with its files."""
    # Without this, Python tries again as it exits.
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    if not isinstance(error, BrokenPipeError):
        raise JadcopError(f"standard output: cannot write it: {str(error.strerror).lower()}")


def complain(message: str) -> None:
    print(f"jadcop: {message}", file=sys.stderr)
