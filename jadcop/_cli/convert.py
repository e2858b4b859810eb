"""`jadcop convert`."""

from __future__ import annotations

from typing import Annotated

import typer

import jadcop
from jadcop._cli import flags
from jadcop._cli.flags import Files, Given, with_flags

OutputFormat = Annotated[
    str | None,
    typer.Option(
        "--to",
        metavar="NAME",
        help="json, yaml, xcsp, xdiscsp or wcsp, if the extension does not say.",
    ),
]


@with_flags(reading=flags.reading)
def convert(
    files: Files,
    out: Annotated[str, typer.Argument(metavar="OUT", help="The file to write, or -.")],
    reading: Given,
    to: OutputFormat = None,
) -> None:
    """Write a problem in another format."""
    jadcop.save(jadcop.load(files, **reading), out, format=to)
