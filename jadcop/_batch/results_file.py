"""A file of results, one line each, that a killed run can go on with."""

from __future__ import annotations

import contextlib
import csv
import io
import json
import os
import sys
import warnings
from pathlib import Path

from jadcop._errors import InputError, JadcopWarning
from jadcop._formats.common.cells import as_cell
from jadcop._model.result import JsonObject, from_json

_FIRST_COLUMNS = ("file", "status", "cost", "bound", "algorithm", "assignment", "metrics", "error")
_COLUMNS = (*_FIRST_COLUMNS, "gap", "reason", "seconds", "agent_costs", "options")
_HEADER = ",".join(_COLUMNS).encode() + b"\n"
_JSON_START = b'{"file": '


class ResultsFile:
    """`statuses` has the status of each row, by its `file`, the rows of earlier runs included.

    Each row records the `options` that it was solved with. A CSV file that was begun with fewer
    columns keeps to those.
    """

    def __init__(self, path: Path, options: JsonObject, *, resume: bool, overwrite: bool):
        self._path, self._is_csv = path, path.suffix.lower() == ".csv"
        if not self._is_csv and path.suffix.lower() != ".jsonl":
            raise InputError(f"{path}: results go to a .jsonl or a .csv file")
        if resume and overwrite:
            raise InputError("--resume keeps the results and --overwrite drops them; pass only one")
        self._resume, self._overwrite = resume, overwrite
        self.statuses: dict[str, str] = {}
        self._columns: tuple[str, ...] = _COLUMNS
        self._options, self._earlier_options = options, set[str]()

    def __enter__(self) -> ResultsFile:
        with contextlib.ExitStack() as on_failure:
            try:
                self._file = on_failure.enter_context(open(self._path, "a+b", buffering=0))
                self._lock()
                self._file.seek(0)
                self._file.truncate(self._kept_length())
            except OSError as error:
                raise self._unwritable(error) from None
            if self._is_csv and not self._file.seek(0, os.SEEK_END):
                self._append(_HEADER)
            for other in sorted(self._earlier_options - {_json(self._options)}):
                message = f"{self._path} has rows with the options {other}, and now gets others"
                warnings.warn(f"{message}: {_json(self._options)}", JadcopWarning, stacklevel=2)
            on_failure.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    def write(self, row: JsonObject) -> None:
        """`row` starts with `file`, which holds no line break."""
        sys.set_int_max_str_digits(0)
        row = {**row, "options": self._options}
        if self._is_csv:
            line = io.StringIO()
            csv.writer(line, lineterminator="\n").writerow(_cell(row.get(c)) for c in self._columns)
            text = line.getvalue()
        else:
            text = _json(row) + "\n"
        self._append(text.encode("utf-8", "backslashreplace"))
        self.statuses[row["file"]] = row["status"]

    def _append(self, data: bytes) -> None:
        try:
            while data:
                data = data[self._file.write(data) :]
        except OSError as error:
            raise self._unwritable(error) from None

    def _lock(self) -> None:
        if sys.platform == "win32":
            return
        import fcntl

        try:
            fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"{self._path}: another run is writing to it") from None
        except OSError:
            # Some network file systems have no locks.
            return

    def _kept_length(self) -> int:
        """How much of the file stays: its whole lines when resuming, and otherwise nothing."""
        if self._overwrite or not os.fstat(self._file.fileno()).st_size:
            return 0
        if not self._resume:
            raise InputError(
                f"{self._path} exists; pass --resume to go on with it, or --overwrite to replace it"
            )
        *lines, torn = self._file.readall().split(b"\n")
        for number, line in enumerate(lines, 1):
            try:
                self._read(number, line.rstrip(b"\r"))
            except (ValueError, LookupError, TypeError, RecursionError, csv.Error):
                raise self._foreign(number) from None
        start = (b"" if lines else _HEADER) if self._is_csv else _JSON_START
        if not torn.startswith(start) and not start.startswith(torn):
            raise self._foreign(len(lines) + 1)
        return sum(len(line) + 1 for line in lines)

    def _read(self, number: int, line: bytes) -> None:
        if self._is_csv and number == 1:
            self._columns = tuple(line.decode().split(","))
            if self._columns not in (_FIRST_COLUMNS, _COLUMNS):
                raise ValueError
        elif self._is_csv and line:
            csv.field_size_limit(max(csv.field_size_limit(), len(line)))
            row = dict(zip(self._columns, next(csv.reader([line.decode()])), strict=True))
            self.statuses[row["file"].removeprefix("'")] = row["status"]
            self._earlier_options.update(filter(None, [row.get("options")]))
        elif line:
            row = from_json(line)
            self._earlier_options.update([_json(row["options"])] if "options" in row else [])
            self.statuses[os.fspath(row["file"])] = str(row["status"])

    def _foreign(self, number: int) -> InputError:
        return InputError(
            f"{self._path}, line {number}: not a result of jadcop batch, so it cannot be resumed"
        )

    def _unwritable(self, error: OSError) -> InputError:
        return InputError(f"{self._path}: cannot write the results: {error.strerror}")


def _json(value: object) -> str:
    return json.dumps(value, allow_nan=False, default=str)


def _cell(value: object) -> object:
    if isinstance(value, dict):
        return _json(value)
    return as_cell(value) if isinstance(value, str) else value
