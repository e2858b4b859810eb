"""`jadcop convert`."""

from __future__ import annotations

import itertools
import os
import shutil
from pathlib import Path
from typing import Annotated

import jadcop
from jadcop._cli.commands import Argument, Flag, Given
from jadcop._cli.flags import Files, Reading
from jadcop._cli.output import complain, give_up_output
from jadcop._formats import registry
from jadcop._formats.common.files import extension, write_atomically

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
    """Write a problem in another format. FILE and OUT may be -.

    If OUT is an input, or a file in the inputs' own format, the old one is kept as OUT.bak.
    """
    problem = jadcop.load(files, **reading)
    kept = _kept(out) if os.path.isfile(out) and _may_be_an_input(out, files, reading) else None
    try:
        write_problem(problem, out, to)
    except jadcop.JadcopError:
        if kept is not None:
            kept.unlink()
        raise
    if kept is not None:
        complain(f"warning: {out} looked like an input, so the old one is kept as {kept}")


def write_problem(problem: jadcop.Problem, out: str, to: str | None) -> None:
    try:
        jadcop.save(problem, out, format=to)
    except BrokenPipeError as error:
        give_up_output(error)


def _may_be_an_input(out: str, inputs: list[str], reading: Given) -> bool:
    """As when a glob gives the files, and OUT is forgotten."""

    def reader(path: str) -> str | None:
        found = registry.BY_EXTENSION.get(extension(path))
        return found and found.reader

    if any(path != "-" and os.path.samefile(path, out) for path in inputs):
        return True
    formats = {reader(path) for path in inputs} | {reader(f"_.{reading['format']}")}
    return reader(out) in formats - {None}


def _kept(out: str) -> Path:
    """A copy under a name that is not taken."""
    names = (f"{out}.bak{number or ''}" for number in itertools.count())
    kept = Path(next(name for name in names if not os.path.lexists(name)))
    write_atomically(kept, Path(out).read_bytes())
    shutil.copymode(out, kept)
    return kept
