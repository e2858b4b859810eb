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
_DIMACS = r"\A(?:\s*+c(?![^\s-]).*+)*+\s*+"
_GR = r"\A(?:\s*+[c#%].*+)*+\s*+p[ \t]++tw[ \t]++\d"
_EINSUM = r'\A\s*+\{(?s:.*?)"(?:einsum|ixs)"\s*+:'
_UAI = _COMMENTS + r"(?i:MARKOV|BAYES)(?:\s++#.*+)*+\s++\d"
_YAML = r"""(?m)^(?:domains|variables|objective) *+:|"domains" *+:"""


class Format(NamedTuple):
    """`reader` and `writer` name functions in this package, which are imported on first use."""

    name: str
    reader: str
    writer: str | None
    signature: str | None = None
    other_extensions: tuple[str, ...] = ()
    # It has a structure and no costs, and its reader takes the size of a domain.
    is_bare: bool = False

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
    Format("pgmpy", "uai.reader.read_pgmpys", None),
    Format("cfn", "cfn.reader.read", None, _COMMENTS + _CFN),
    Format("einsum", "structures.einsum.read", None, _EINSUM, is_bare=True),
    Format("gr", "structures.gr.read", None, _GR, is_bare=True),
    Format(
        "wcsp", "wcsp.reader.read", "wcsp.writer.write", _COMMENTS + r"[^\s:]++(?:[ \t]++\d++){4}\s"
    ),
    Format("yaml", "yaml.reader.read", "yaml.writer.write", _YAML, ("yml",)),
)
BY_EXTENSION = {f".{end}": own for own in FORMATS for end in (own.name, *own.other_extensions)}


class _Unread(NamedTuple):
    """A format that we only recognise, so that it is not taken for a broken file of ours."""

    title: str
    extensions: str
    signature: str


_NUMBER = r"[-+]?[\d.]++(?:[eE][-+]?\d++)?"
_UNREAD = (
    _Unread(
        "wcnf (MaxSAT)", "wcnf", _DIMACS + r"(?:p\s++wcnf\s|h(?:[ \t]++-?[1-9]\d*+)++[ \t]++0\s)"
    ),
    _Unread("DIMACS cnf (SAT)", "cnf", _DIMACS + r"p\s++cnf\s"),
    _Unread("QUBO", "qubo qpbo", _DIMACS + r"p\s++qubo\s"),
    _Unread(
        "opb (pseudo-Boolean)",
        "opb wbo",
        rf"\A\s*+(?:\*\s*+#variable=|(?:\*.*+\s*+)*+(?:min:\s*+)?{_NUMBER}\s++~?x\d[^;]*+;)",
    ),
    _Unread(
        "lp (linear programming)",
        "lp",
        r"(?i)\A(?:\s*+\\.*+)*+\s*+m(?:in|ax)(?:imi[sz]e|imum)?\s"
        r"(?s:.*?)\n\s*+(?:subject to|s\.?t\.?)\s",
    ),
    _Unread(
        "BIF (Bayesian network)",
        "bif xmlbif bifxml",
        _COMMENTS + r"network\s[^{:]*+\{|\A\s*+(?:<[?!](?s:.*?)>\s*+)??<BIF\b",
    ),
)
# Their signatures are sought in so many characters.
_OPENING = 1 << 16


def names(verb: Literal["read", "write"]) -> str:
    listed = sorted(FORMATS, key=lambda format: (format.is_bare, format.name))
    return ", ".join(format.name for format in listed if verb == "read" or format.writer)


def named(name: str, verb: Literal["read", "write"]) -> Format:
    found = BY_EXTENSION.get("." + str(name).lower().lstrip("."))
    if found is None or (verb == "write" and found.writer is None):
        raise InputError(f"cannot {verb} the format {name!r}; choose from {names(verb)}")
    return found


def detected(file: files.TextFile) -> Format:
    """By content, and failing that by extension."""
    by_extension = BY_EXTENSION.get(extension := files.extension(file.path or ""))
    candidates = (own for own in (by_extension, *FORMATS) if own and own.signature)
    found = next((own for own in candidates if re.search(str(own.signature), file.text)), None)
    if found is None or found is not by_extension or found.name == "xml":
        # A first line of a word and four numbers is too weak a sign to outweigh an extension.
        is_told = found is not None and found.name != "wcsp"
        for other in _UNREAD:
            is_named = not is_told and extension[1:] in other.extensions.split()
            if is_named or re.match(other.signature, file.text[:_OPENING]):
                raise InputError(
                    f"{file.name}: the format {other.title} is not supported; "
                    f"jadcop reads {names('read')}"
                )
    if found is not None:
        return found
    if by_extension is None:
        raise InputError(f"{file.name}: cannot tell the format; pass --format ({names('read')})")
    return by_extension


def _function(path: str) -> Callable:
    module, _, name = path.rpartition(".")
    return getattr(importlib.import_module(f"{__package__}.{module}"), name)
