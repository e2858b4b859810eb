"""`solve --out`: the answer as a file."""

from __future__ import annotations

import csv
import io
from pathlib import Path

from jadcop._cli.output import as_json, complain
from jadcop._errors import InputError
from jadcop._formats.common.cells import as_cell
from jadcop._formats.common.files import check_destination, write_atomically
from jadcop._model.breakdown import VARIABLE_COLUMNS
from jadcop._model.result import Result, rows_by_variable


def check_answer_file(path: Path) -> None:
    if path.suffix.lower() not in (".csv", ".json"):
        raise InputError(f"--out takes a .csv or .json file, not {path}")
    check_destination(path)


def write_answer(result: Result, path: Path) -> None:
    """JSON has all that `--json` prints, and CSV a row for each variable."""
    if path.suffix.lower() == ".json":
        text = as_json(result.to_dict()) + "\n"
    elif result.assignment is None:
        complain(f"warning: there is no assignment, so {path} is not written")
        return
    else:
        lines = io.StringIO()
        rows = [VARIABLE_COLUMNS, *(map(_cell, row) for row in rows_by_variable(result))]
        csv.writer(lines, lineterminator="\n").writerows(rows)
        text = lines.getvalue()
    write_atomically(path, text.encode("utf-8", "backslashreplace"))


def _cell(value: object) -> object:
    return value if isinstance(value, int | float) else as_cell(str(value))
