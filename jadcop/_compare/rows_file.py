"""The file to which a comparison writes its rows as they finish, and from which it resumes.

The file is always a whole table, since it is replaced in one step. If one is there from another
run, the rows go to NAME.partial.csv or .json until the last is done.
"""

from __future__ import annotations

import csv
import os
import time
from collections.abc import Callable, Sequence
from pathlib import Path

from jadcop._compare.comparison import Comparison
from jadcop._compare.rows import INTERRUPTED
from jadcop._errors import InputError
from jadcop._formats.common.cells import Sheet
from jadcop._formats.common.files import PathLike, check_destination
from jadcop._model.result import JsonObject, from_json

# Quick rows are written some at a time, so that writing takes at most this share of the time.
_WRITING_SHARE = 0.1
_ALWAYS_QUICK_SECONDS = 0.01
# Files of earlier releases lack these.
_LATER_COLUMNS = {"bound", "history_messages", "order_width", "order_cells"}
_TEXTS = ("status", "note")


class RowsFile:
    """With no `path`, nothing is read or written."""

    def __init__(self, path: PathLike | None, resume: bool):
        self._resume, self._due = resume, 0.0
        self._path = self._draft = None
        if path is None:
            if resume:
                raise InputError("resuming needs the earlier run's file; name it with --out")
            return
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"out must be a path, not {path!r:.60}")
        self._path = self._draft = path = Path(path)
        if path.suffix.lower() not in (".csv", ".json"):
            raise InputError(f"{path}: --out writes .csv or .json")
        check_destination(path)
        self._is_csv, partial = (
            path.suffix.lower() == ".csv",
            path.with_stem(f"{path.stem}.partial"),
        )
        if partial.is_file() if resume else path.exists():
            self._draft = partial

    @property
    def advice(self) -> str:
        return f"; they are in {self._draft}, and --resume goes on" if self._draft else ""

    def earlier(
        self, columns: Sequence[str], labels: Sequence[JsonObject]
    ) -> dict[int, JsonObject]:
        """The finished rows of the earlier run, each by the place of its labels."""
        if not self._resume or self._draft is None or not self._draft.exists():
            return {}
        wanted = Comparison(
            tuple(columns), tuple({name: own.get(name) for name in columns} for own in labels)
        )
        # Labels are compared as the file spells them.
        spelt = self._parsed(self._text(wanted))
        places = {(row["problem"], row["strategy"]): at for at, row in enumerate(spelt)}
        options = {name for own in labels for name in own}
        rows = {}
        try:
            for number, row in enumerate(self._parsed(self._draft.read_bytes()), 1):
                at = places.get((row["problem"], row["strategy"]))
                if at is None or not row.keys() >= set(columns) - _LATER_COLUMNS:
                    raise self._foreign(f"row {number} is not of this comparison")
                if extra := [name for name in row if name not in columns]:
                    raise self._foreign(f"its column {extra[0]!r} would be lost")
                # A plan fills in a kmb that was left open.
                is_open = {"kmb"} if labels[at].get("kmb") is None else set()
                for name in options - is_open:
                    if row[name] != spelt[at][name]:
                        raise self._foreign(f"row {number} has another {name}, {row[name]}")
                figures = {
                    k: self._figure(k, v) for k, v in row.items() if k not in options - is_open
                }
                if figures["note"] != INTERRUPTED:
                    rows[at] = wanted.rows[at] | figures
        except InputError:
            raise
        except (OSError, ValueError, LookupError, TypeError, RecursionError, csv.Error):
            raise self._foreign("it is not a table that compare wrote") from None
        return rows

    def update(self, table: Callable[[], Comparison]) -> None:
        if self._draft is not None and (start := time.monotonic()) >= self._due:
            self._text(table(), self._draft)
            spent = time.monotonic() - start
            self._due = start + spent / _WRITING_SHARE if spent > _ALWAYS_QUICK_SECONDS else 0

    def finish(self, table: Comparison, is_whole: bool) -> None:
        if self._draft is None or not table.rows:
            return
        self._text(table, self._path if is_whole else self._draft)
        if is_whole and self._draft != self._path:
            self._draft.unlink(missing_ok=True)

    def _text(self, table: Comparison, path: Path | None = None) -> bytes:
        text = table.to_csv(path) if self._is_csv else table.to_json(path)
        return text.encode("utf-8", "backslashreplace")

    def _parsed(self, data: bytes) -> list[JsonObject]:
        if not self._is_csv:
            return list(from_json(data)["rows"])
        header, *rows = (cells for _, cells, _ in Sheet.of(data).rows() if any(cells))
        return [dict(zip(header, cells, strict=True)) for cells in rows]

    def _figure(self, column: str, cell: str) -> object:
        if not self._is_csv:
            return cell
        return None if not cell else cell.removeprefix("'") if column in _TEXTS else from_json(cell)

    def _foreign(self, cause: str) -> InputError:
        return InputError(
            f"{self._draft} cannot be resumed: {cause}. Give the same options, or another file"
        )
