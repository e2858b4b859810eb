"""`jadcop convert`."""

from __future__ import annotations

from typing import Annotated

import jadcop
from jadcop._cli.commands import Argument, Flag
from jadcop._cli.flags import Files, Reading

OutputFormat = Annotated[
    str | None,
    Flag("NAME", "json, yaml, xcsp, xdiscsp or wcsp, if the extension does not say.", ("--to",)),
]


def convert(
    files: Files,
    out: Annotated[str, Argument("OUT")],
    reading: Reading,
    to: OutputFormat = None,
) -> None:
    """Write a problem in another format. FILE and OUT may be -."""
    jadcop.save(jadcop.load(files, **reading), out, format=to)
