"""The `jadcop` command. A command lives in a file of its own, and none imports JAX early."""

from __future__ import annotations

import io
import os
import sys
import warnings
from importlib import metadata
from typing import Annotated

import typer

from jadcop._cli import batch, compare, convert, generate, solve
from jadcop._cli.output import BAD_INPUT, STOPPED, complain
from jadcop._errors import JadcopError, LimitError

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command()(solve.solve)
app.command()(solve.plan)
app.command()(compare.compare)
app.command()(batch.batch)
app.command()(generate.generate)
app.command()(convert.convert)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"jadcop {metadata.version('jadcop')}")
        raise typer.Exit


@app.callback()
def _jadcop(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Solve constraint optimisation problems with private costs, exactly.

    Exit status: 0 answered (also when infeasible), 2 bad input or usage, 3 stopped by a limit.
    """


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    warnings.showwarning = lambda message, *_, **__: complain(f"warning: {message}")
    try:
        app(prog_name="jadcop")
    except JadcopError as error:
        complain(f"error: {error}")
        sys.exit(STOPPED if isinstance(error, LimitError) else BAD_INPUT)
    except MemoryError:
        complain("error: out of memory; pass a lower --memory-limit")
        sys.exit(STOPPED)
    except BrokenPipeError:
        # The reader has what it wanted; without this, Python complains again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
