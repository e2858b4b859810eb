"""The `jadcop` command. A command lives in a file of its own, and none imports JAX early."""

from __future__ import annotations

import io
import os
import sys
import warnings
from collections.abc import Callable

import click

from jadcop._cli import batch, compare, convert, generate, solve
from jadcop._cli.commands import command
from jadcop._cli.output import BAD_INPUT, STOPPED, complain
from jadcop._errors import JadcopError, LimitError

_COMMANDS: tuple[Callable[..., None], ...] = (
    solve.solve,
    solve.plan,
    compare.compare,
    batch.batch,
    generate.generate,
    convert.convert,
)


@click.group(
    commands=list(map(command, _COMMANDS)),
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(package_name="jadcop", message="jadcop %(version)s")
def app() -> None:
    """Solve constraint optimisation problems with private costs, exactly.

    Exit status: 0 answered (also when infeasible), 2 bad input or usage, 3 stopped by a limit.
    """


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    warnings.showwarning = lambda message, *_, **__: complain(f"warning: {message}")
    try:
        app(prog_name="jadcop", standalone_mode=False)
    except click.ClickException as error:
        error.show()
        sys.exit(BAD_INPUT)
    except click.Abort:
        complain("stopped")
        sys.exit(STOPPED)
    except JadcopError as error:
        complain(f"error: {error}")
        sys.exit(STOPPED if isinstance(error, LimitError) else BAD_INPUT)
    except MemoryError:
        complain("error: out of memory; pass a lower --memory-limit")
        sys.exit(STOPPED)
    except BrokenPipeError:
        # The reader has what it wanted; without this, Python complains again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
