"""A file of results, one line each, that a killed run can go on with."""

from __future__ import annotations

import contextlib
import csv
import json
import os
import sys
import warnings
from pathlib import Path

from jadcop._errors import InputError, JadcopWarning
from jadcop._formats.common.cells import Sheet, as_cell
from jadcop._formats.common.messages import quoted
from jadcop._model.result import JsonObject, from_json

_FIRST_COLUMNS = ("file", "status", "cost", "bound", "algorithm", "assignment", "metrics", "error")
_COLUMNS = (*_FIRST_COLUMNS, "gap", "reason", "seconds", "agent_costs", "options")
_HEADER = ",".join(_COLUMNS).encode() + b"\n"
_STATUSES = ("optimal", "feasible", "infeasible", "limit", "error")
_JSON_START = b'{"file": '


class ResultsFile:
    """`statuses` has the status of each row, by its `file`, the rows of earlier runs included.

    A row that stopped as asked, with the reason "gap", counts as "within the gap".
    Each row records the `options` that it was solved with. A CSV file keeps to the columns and
    the spelling that it has, which may be those of an earlier release or of a spreadsheet.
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
        self._sheet, self._lacks_line_end = Sheet(), False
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
            if self._lacks_line_end:
                self._append(self._sheet.line([]))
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
            self._append(self._sheet.line(_cell(row.get(name)) for name in self._columns))
        else:
            self._append((_json(row) + "\n").encode("utf-8", "backslashreplace"))
        self._note(row["file"], row)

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
        data = self._file.readall()
        return self._read_csv(data) if self._is_csv else self._read_jsonl(data)

    def _read_jsonl(self, data: bytes) -> int:
        *lines, torn = data.split(b"\n")
        for number, line in enumerate(lines, 1):
            try:
                if line.strip():
                    row = from_json(line)
                    options = _json(row["options"]) if "options" in row else ""
                    self._note(os.fspath(row["file"]), row, options)
            except (ValueError, RecursionError):
                raise self._foreign(number, "it is not JSON") from None
            except (LookupError, TypeError):
                raise self._foreign(number, "it has no file and status") from None
        if not torn.startswith(_JSON_START) and not _JSON_START.startswith(torn):
            raise self._foreign(len(lines) + 1, "it does not start as a row does")
        return len(data) - len(torn)

    def _read_csv(self, data: bytes) -> int:
        if _HEADER.startswith(data):
            return 0
        self._sheet = sheet = Sheet.of(data)
        kept = 0
        try:
            for number, cells, end in sheet.rows():
                is_open = not sheet.text.endswith(("\n", "\r"), 0, end)
                if number == 1:
                    self._read_header(cells)
                elif is_open and self._is_torn(cells):
                    break
                else:
                    self._read_row(number, cells)
                kept, self._lacks_line_end = end, is_open
        except csv.Error as error:
            # Only a last line can have been torn by a kill.
            if not kept or "\n" in sheet.text[kept:]:
                number = sheet.text.count("\n", 0, kept) + 1
                raise self._foreign(number, f"its quotes do not match ({error})") from None
        return sheet.bytes_before(kept)

    def _is_torn(self, cells: list[str]) -> bool:
        """Of a last row with no line end, which is how some spreadsheets save a whole one."""
        if len(cells) != len(self._columns):
            return len(cells) < len(self._columns)
        return self._columns[-1] == "options" and bool(cells[0]) and not cells[-1].endswith("}")

    def _read_header(self, cells: list[str]) -> None:
        self._columns = tuple(cell.strip().lower() for cell in cells)
        if missing := [name for name in _FIRST_COLUMNS if name not in self._columns]:
            raise self._foreign(1, f"it lacks the columns {', '.join(missing)}")

    def _read_row(self, number: int, cells: list[str]) -> None:
        """A row with no file is the user's own, such as a sum."""
        row = dict(zip(self._columns, map(str.strip, cells), strict=False))
        if row.get("status") in _STATUSES and row.get("file"):
            self._note(row["file"].removeprefix("'"), row, row.get("options", ""))
        elif row.get("file") and row.get("status"):
            raise self._foreign(number, f"{quoted(row['status'])} is not a status")

    def _note(self, file: str, row: JsonObject, options: str = "") -> None:
        self.statuses[file] = "within the gap" if row.get("reason") == "gap" else str(row["status"])
        self._earlier_options.update(filter(None, [options]))

    def _foreign(self, number: int, cause: str) -> InputError:
        return InputError(
            f"{self._path}, line {number}: not a result of jadcop batch, so it cannot be resumed: "
            f"{cause}"
        )

    def _unwritable(self, error: OSError) -> InputError:
        return InputError(f"{self._path}: cannot write the results: {error.strerror}")


def _json(value: object) -> str:
    return json.dumps(value, allow_nan=False, default=str)


def _cell(value: object) -> object:
    if isinstance(value, dict):
        return _json(value)
    return as_cell(value) if isinstance(value, str) else value
