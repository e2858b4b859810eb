"""How commands print and exit."""

from __future__ import annotations

import json
import sys

from rich.console import Console
from rich.text import Text

BAD_INPUT = 2
STOPPED = 3

_STATUS_STYLES = {"optimal": "bold green", "infeasible": "bold red", "limit": "bold yellow"}


def print_json(content: object) -> None:
    # A hopeless plan's count of cells can have more digits than Python prints by default.
    sys.set_int_max_str_digits(0)
    print(json.dumps(content, allow_nan=False, default=str))


def print_text(content: object) -> None:
    text = Text(str(content))
    for status, style in _STATUS_STYLES.items():
        text.highlight_regex(rf"\Astatus +{status}", style)
    Console(soft_wrap=True).print(text)


def complain(message: str) -> None:
    print(f"jadcop: {message}", file=sys.stderr)
