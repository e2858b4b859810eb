"""Problem files: every format behind one `load` and one `save`."""

from __future__ import annotations

import os
from collections.abc import Sequence

from einsum_plans._backend import without_collections
from jadcop._errors import InputError
from jadcop._formats import registry
from jadcop._formats.common import files, limits
from jadcop._formats.common.messages import Place, collected_warnings, warn
from jadcop._model.options import whole_number
from jadcop._model.problem import Problem, hidden_of, tabled, unhidden

__all__ = ["files_at", "is_problem_file", "load", "save"]


def load(
    source: files.PathLike | Sequence[files.PathLike],
    *,
    format: str | None = None,
    allow_code: bool = False,
    encoding: str | None = None,
    evidence: bool = True,
    domain: int = 2,
) -> Problem:
    """Read a problem from a file, from "-" (standard input), or from several YAML files.

    The format is told by content and extension unless `format` names it.
    `allow_code` lets a YAML file run any Python it holds: pass it only for files you trust.
    With `evidence`, a uai file gets that of the .evid file beside it, and a warning says so.
    A bare graph or tensor network is a problem whose tables are zero. Each of its variables has
    `domain` values, unless the file gives sizes.
    """
    domain = whole_number("domain", domain, 1)
    limits.check(domain, limits.RANGE_VALUES, "domain is {}")
    paths = list(source) if isinstance(source, Sequence) and not isinstance(source, str) else []
    if isinstance(source, str | os.PathLike):
        paths = [source]
    if not paths or not all(isinstance(path, str | os.PathLike) for path in paths):
        raise InputError(f"load needs a path or a list of paths, not {source!r:.60}")
    forced = None if format is None else registry.named(format, "read")
    with collected_warnings(), without_collections():
        texts = [files.read(path, encoding) for path in paths]
        formats = [forced or registry.detected(text) for text in texts]
        for text, found in zip(texts, formats, strict=True):
            if len(texts) > 1 and found.name != "yaml":
                raise InputError(f"{text.name}: only YAML can be spread over several files")
        if formats[0].name == "yaml":
            return formats[0].read(texts, allow_code)
        with Place(texts[0].name):
            if formats[0].name in ("uai", "lg", "pgmpy"):
                return formats[0].read(texts[0], evidence)
            if formats[0].is_bare:
                return formats[0].read(texts[0], domain)
            return formats[0].read(texts[0])


def save(problem: Problem, path: files.PathLike, *, format: str | None = None) -> None:
    """Write a problem atomically, or to standard output if `path` is "-".

    The extension gives the format unless `format` names it; .gz, .bz2 and .xz compress.
    """
    if not isinstance(problem, Problem) or not isinstance(path, str | os.PathLike):
        raise InputError("save needs a Problem or a Plan, and then a path")
    to_output = os.fspath(path) == "-"
    place = Place("standard output" if to_output else files.display(path))
    # Warnings point past the public `save`, at its caller.
    with collected_warnings(stacklevel=5), place:
        if format is None and not to_output and not is_problem_file(path):
            known = registry.names("write")
            raise InputError(f"the extension names no format; pass --to ({known})")
        if format is None:
            format = "json" if to_output else files.extension(path)[1:]
        writer = registry.named(format, "write")
        if writer.name != "json" and hidden_of(tabled(problem)):
            warn("the counters of its rules become ordinary variables; JSON hides them")
        if writer.name == "wcsp":
            # The other writers need the rules whole, to note which tables were one.
            problem = unhidden(problem)
        data = files.encoded(writer.write(problem))
        if len(data) > limits.FILE_BYTES:
            warn(f"it exceeds the {limits.FILE_BYTES:,} bytes that jadcop reads")
    files.write(path, data)


def is_problem_file(path: files.PathLike) -> bool:
    """Whether the extension, before any .gz, .bz2 or .xz, is that of a problem format."""
    return files.extension(path) in registry.BY_EXTENSION


def files_at(path: str) -> list[str]:
    """A file itself, or the problem files in and below a folder, hidden ones aside."""
    if not os.path.isdir(path):
        return [path]

    def refuse(error: OSError) -> None:
        raise InputError(f"{files.display(error.filename)}: {error.strerror}")

    found = []
    for parent, folders, names in os.walk(path, onerror=refuse):
        folders[:] = [name for name in folders if not name.startswith(".")]
        found += [os.path.join(parent, name) for name in names if not name.startswith(".")]
    if not (problems := sorted(filter(is_problem_file, found))):
        raise InputError(f"{files.display(path)}: the folder holds no problem files")
    return problems
