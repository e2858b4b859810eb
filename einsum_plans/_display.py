"""Sizes, counts and tables of words, as people write and read them."""

from __future__ import annotations

import html
import numbers
import re
from collections.abc import Container, Sequence
from decimal import Decimal

from einsum_plans._errors import PlanError

_PREFIXES = ("", "K", "M", "G", "T", "P")


def parse_bytes(size: int | float | str) -> int:
    """A number of bytes, or text such as "256KB" or "1.5 GiB". Every unit is a power of 1024."""
    count = 0
    if isinstance(size, str):
        pattern = r"\s*(\d+\.?\d*(?:e\d{1,2})?)\s*(?:([KMGTP])i?)?B?\s*"
        if match := re.fullmatch(pattern, size, re.IGNORECASE):
            count = int(Decimal(match[1]) * 1024 ** _PREFIXES.index((match[2] or "").upper()))
    elif isinstance(size, numbers.Real) and not isinstance(size, bool) and 0 < size < 1e300:
        count = int(size)
    if count < 1:
        raise PlanError(f"{size!r} is not a size; write it like 256KB or 2GB")
    return count


def format_bytes(count: int) -> str:
    for power, prefix in enumerate(_PREFIXES):
        if count < 1024 ** (power + 1):
            scaled = count / 1024**power
            return f"{scaled:.3g} {prefix}B" if scaled < 100 else f"{scaled:.0f} {prefix}B"
    return f"{format_count(count)} B"


def format_count(count: int) -> str:
    # Decimal, because counts of cells can pass the largest float.
    return f"{count:,}" if count < 10**7 else f"{Decimal(count):.2e}".replace("e+", "e")


def printable(text: object) -> str:
    """Text on one line, with control characters spelt out."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(text))


def text_table(rows: Sequence[Sequence[str]]) -> str:
    rows = [[cell if cell.isprintable() else printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def html_table(
    rows: Sequence[Sequence[str]], *, headed: bool = False, numeric: Container[int] = ()
) -> str:
    """A table with every cell escaped. The `numeric` columns are set to the right."""

    def line(row: Sequence[str], tag: str) -> str:
        cells = (
            f'<{tag} style="text-align:{"right" if at in numeric else "left"}">'
            f"{html_text(cell)}</{tag}>"
            for at, cell in enumerate(row)
        )
        return f"<tr>{''.join(cells)}</tr>"

    head = f"<thead>{line(rows[0], 'th')}</thead>" if headed else ""
    return (
        f"<table>{head}<tbody>{''.join(line(row, 'td') for row in rows[headed:])}</tbody></table>"
    )


def html_text(text: str) -> str:
    # Jupyter typesets what lies between dollar signs, unless they are in different elements.
    return html.escape(text).replace("$", "<span>$</span>")


def html_folded(title: str, content: str) -> str:
    return f"<details><summary>{html_text(title)}</summary>{content}</details>"


def format_seconds(seconds: float) -> str:
    if seconds < 0.9995:
        return f"{seconds * 1000:.3g} ms"
    for unit, length in (("years", 365 * 86_400), ("days", 86_400), ("hours", 3600), ("min", 60)):
        if seconds >= 2 * length:
            amount = f"{seconds / length:.3g}".replace("e+", "e")
            return f"{'over 1e80' if seconds / length > 1e80 else amount} {unit}"
    return f"{seconds:.3g} s"
