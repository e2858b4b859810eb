"""The formats, a line each: their extensions, how their text is told, and where their code is."""

from __future__ import annotations

import importlib
import re
from collections.abc import Callable
from typing import Literal, NamedTuple

from jadcop._errors import InputError
from jadcop._formats.common import files
from jadcop._model.problem import Problem

_COMMENTS = r"\A(?:\s*+(?:#|//).*+)*+\s*+"
_CFN = r"[{\[](?s:.*?\bmustbe\b|[^=]{0,200}?[<>]-?[\d.]++[\s\",]*+[}\]])"
_UAI = _COMMENTS + r"(?i:MARKOV|BAYES)(?:\s++#.*+)*+\s++\d"
_YAML = r"""(?m)^(?:domains|variables|objective) *+:|"domains" *+:"""


class Format(NamedTuple):
    """`reader` and `writer` name functions in this package, which are imported on first use."""

    name: str
    reader: str
    writer: str | None
    signature: str | None = None
    other_extensions: tuple[str, ...] = ()

    @property
    def read(self) -> Callable[..., Problem]:
        return _function(self.reader)

    @property
    def write(self) -> Callable[[Problem], str]:
        return _function(str(self.writer))


# The most telling signature first.
FORMATS = (
    Format("xml", "xml.reader.read", "xml.writer.write", r"\A\s*+<(?:\?|!|instance\b)"),
    Format("xcsp", "xml.reader.read", "xml.writer.write_xcsp"),
    Format("xdiscsp", "xml.reader.read", "xml.writer.write_xdiscsp"),
    Format("json", "json.read", "json.write", _COMMENTS + r'\{(?s:.*?)"format"\s*+:\s*+"jadcop"'),
    Format("uai", "uai.reader.read", None, _UAI),
    Format("lg", "uai.reader.read_logarithms", None, _UAI),
    Format("cfn", "cfn.reader.read", None, _COMMENTS + _CFN),
    Format(
        "wcsp", "wcsp.reader.read", "wcsp.writer.write", _COMMENTS + r"[^\s:]++(?:[ \t]++\d++){4}\s"
    ),
    Format("yaml", "yaml.reader.read", "yaml.writer.write", _YAML, ("yml",)),
)
BY_EXTENSION = {f".{end}": own for own in FORMATS for end in (own.name, *own.other_extensions)}


def names(verb: Literal["read", "write"]) -> str:
    return ", ".join(sorted(own.name for own in FORMATS if verb == "read" or own.writer))


def named(name: str, verb: Literal["read", "write"]) -> Format:
    found = BY_EXTENSION.get("." + str(name).lower().lstrip("."))
    if found is None or (verb == "write" and found.writer is None):
        raise InputError(f"cannot {verb} the format {name!r}; choose from {names(verb)}")
    return found


def detected(file: files.TextFile) -> Format:
    """By content, and failing that by extension."""
    by_extension = BY_EXTENSION.get(files.extension(file.path or ""))
    for found in (by_extension, *FORMATS):
        if found and found.signature and re.search(found.signature, file.text):
            return found
    if by_extension is None:
        raise InputError(f"{file.name}: cannot tell the format; pass --format ({names('read')})")
    return by_extension


def _function(path: str) -> Callable:
    module, _, name = path.rpartition(".")
    return getattr(importlib.import_module(f"{__package__}.{module}"), name)
