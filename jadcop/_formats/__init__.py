"""Problem files: every format behind one `load` and one `save`."""

from __future__ import annotations

import importlib
import os
import re
from collections.abc import Sequence

from jadcop._errors import InputError
from jadcop._formats.common import files as _files
from jadcop._formats.common import limits
from jadcop._formats.common.messages import Place, collected_warnings, warn
from jadcop._model.problem import Problem

__all__ = ["files_at", "is_problem_file", "load", "save"]

_EXTENSIONS = {
    ".json": "json",
    ".yaml": "yaml",
    ".yml": "yaml",
    ".xml": "xml",
    ".xcsp": "xcsp",
    ".xdiscsp": "xdiscsp",
    ".wcsp": "wcsp",
    ".cfn": "cfn",
    ".uai": "uai",
}
# A format's module is imported when it is first used.
_READERS = {
    "json": "json",
    "yaml": "yaml.reader",
    "xml": "xml.reader",
    "xcsp": "xml.reader",
    "xdiscsp": "xml.reader",
    "wcsp": "wcsp",
    "cfn": "cfn.reader",
    "uai": "uai",
}
_WRITERS = {
    "json": ("json", "write"),
    "yaml": ("yaml.writer", "write"),
    "xml": ("xml.writer", "write"),
    "xcsp": ("xml.writer", "write_xcsp"),
    "xdiscsp": ("xml.writer", "write_xdiscsp"),
    "wcsp": ("wcsp", "write"),
}
_COMMENTS = r"\A(?:\s*+(?:#|//).*+)*+\s*+"
# Most telling first.
_SIGNATURES = {
    "xml": r"\A\s*+<(?:\?|!|instance\b)",
    "json": r'\A\s*+\{(?s:.*?)"format"\s*+:\s*+"jadcop"',
    "uai": _COMMENTS + r"(?i:MARKOV|BAYES)\s++\d",
    "cfn": _COMMENTS + r"[{\[](?s:.*?\bmustbe\b|[^=]{0,200}?[<>]-?[\d.]++[\s\",]*+[}\]])",
    "wcsp": _COMMENTS + r"[^\s:]++(?:[ \t]++\d++){4}\s",
    "yaml": r"""(?m)^(?:domains|variables|objective) *+:|"domains" *+:""",
}


def load(
    source: _files.PathLike | Sequence[_files.PathLike],
    *,
    format: str | None = None,
    allow_code: bool = False,
    encoding: str | None = None,
) -> Problem:
    """Read a problem from a file, from "-" (standard input), or from several YAML files.

    The format is told by content and extension unless `format` names it.
    `allow_code` lets a YAML file run any Python it holds: pass it only for files you trust.
    """
    paths = list(source) if isinstance(source, Sequence) and not isinstance(source, str) else []
    if isinstance(source, str | os.PathLike):
        paths = [source]
    if not paths or not all(isinstance(path, str | os.PathLike) for path in paths):
        raise InputError(f"load needs a path or a list of paths, not {source!r:.60}")
    forced = None if format is None else _known(format, list(_READERS), "read")
    with collected_warnings():
        files = [_files.read(path, encoding) for path in paths]
        formats = [forced or _detect(file) for file in files]
        for file, found in zip(files, formats, strict=True):
            if len(files) > 1 and found != "yaml":
                raise InputError(f"{file.name}: only YAML can be spread over several files")
        reader = importlib.import_module(f"{__name__}.{_READERS[formats[0]]}")
        if formats[0] == "yaml":
            return reader.read(files, allow_code)
        with Place(files[0].name):
            return reader.read(files[0])


def save(problem: Problem, path: _files.PathLike, *, format: str | None = None) -> None:
    """Write a problem atomically, or to standard output if `path` is "-".

    The extension gives the format unless `format` names it; .gz, .bz2 and .xz compress.
    """
    if not isinstance(problem, Problem) or not isinstance(path, str | os.PathLike):
        raise InputError("save needs a Problem and then a path")
    to_output = os.fspath(path) == "-"
    with collected_warnings(), Place("standard output" if to_output else _files.display(path)):
        if format is None:
            format = "json" if to_output else _EXTENSIONS.get(_files.extension(path))
        if format is None:
            raise InputError(
                f"the extension names no format; pass --format ({', '.join(_WRITERS)})"
            )
        module, function = _WRITERS[_known(format, list(_WRITERS), "write")]
        text = getattr(importlib.import_module(f"{__name__}.{module}"), function)(problem)
        # Only a lone surrogate needs the handler, which spells it as JSON does.
        data = text.encode("utf-8", "backslashreplace")
        if len(data) > limits.FILE_BYTES:
            warn(f"it exceeds the {limits.FILE_BYTES:,} bytes that jadcop reads")
    if to_output:
        _files.write_output(data)
    else:
        _files.write_atomically(path, _files.compress(path, data))


def is_problem_file(path: _files.PathLike) -> bool:
    """Whether the extension, before any .gz, .bz2 or .xz, is that of a problem format."""
    return _files.extension(path) in _EXTENSIONS


def files_at(path: str) -> list[str]:
    """A file itself, or the problem files in and below a folder, hidden ones aside."""
    if not os.path.isdir(path):
        return [path]

    def refuse(error: OSError) -> None:
        raise InputError(f"{_files.display(error.filename)}: {error.strerror}")

    found = []
    for parent, folders, files in os.walk(path, onerror=refuse):
        folders[:] = [name for name in folders if not name.startswith(".")]
        found += [os.path.join(parent, name) for name in files if not name.startswith(".")]
    if not (problems := sorted(filter(is_problem_file, found))):
        raise InputError(f"{_files.display(path)}: the folder holds no problem files")
    return problems


def _known(format: str, known: list[str], verb: str) -> str:
    name = _EXTENSIONS.get("." + str(format).lower().lstrip("."))
    if name not in known:
        raise InputError(f"cannot {verb} the format {format!r}; choose from {', '.join(known)}")
    return name


def _detect(file: _files.TextFile) -> str:
    by_extension = _EXTENSIONS.get(_files.extension(file.path or ""))
    if by_extension in _SIGNATURES and re.search(_SIGNATURES[by_extension], file.text):
        return by_extension
    for format, signature in _SIGNATURES.items():
        if re.search(signature, file.text):
            return format
    if by_extension is None:
        raise InputError(
            f"{file.name}: cannot tell the format; pass --format ({', '.join(_READERS)})"
        )
    return by_extension
