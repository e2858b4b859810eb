"""The command line, run inside the test process."""

import contextlib
import io
import warnings
from unittest import mock

from jadcop._cli import main


def run_jadcop(*arguments):
    """The exit status, standard output and standard error."""
    out, err = io.TextIOWrapper(io.BytesIO(), "utf-8"), io.StringIO()
    status = 0
    with (
        mock.patch("sys.argv", ["jadcop", *map(str, arguments)]),
        warnings.catch_warnings(),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
    ):
        try:
            main()
        except SystemExit as stop:
            status = stop.code or 0
    out.seek(0)
    return status, out.read(), err.getvalue()
