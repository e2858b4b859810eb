"""How commands print and exit."""

from __future__ import annotations

import json
import os
import sys

import click

BAD_INPUT = 2
STOPPED = 3

_STATUS_COLOURS = {"optimal": "green", "feasible": "cyan", "infeasible": "red", "limit": "yellow"}


def print_json(content: object) -> None:
    # A hopeless plan's count of cells can have more digits than Python prints by default.
    sys.set_int_max_str_digits(0)
    print(json.dumps(content, allow_nan=False, default=str))


def print_text(content: object) -> None:
    first, newline, rest = str(content).partition("\n")
    if first.startswith("status ") and sys.stdout.isatty() and not os.environ.get("NO_COLOR"):
        first = click.style(first, _STATUS_COLOURS.get(first.split()[-1]), bold=True)
    print(first + newline + rest, flush=True)


def complain(message: str) -> None:
    print(f"jadcop: {message}", file=sys.stderr)
