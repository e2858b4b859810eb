"""YAML text as a tree that keeps what a YAML loader drops: lines, spellings and repeated keys."""

from __future__ import annotations

import re
import unicodedata
from dataclasses import dataclass

import yaml

from jadcop._errors import InputError
from jadcop._formats.common import limits
from jadcop._formats.common.files import TextFile
from jadcop._formats.common.messages import Place, quoted

_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_TAB_INDENT = re.compile(r"(?m)^ *+\t")
_NULLS = ("", "~", "null", "Null", "NULL")
_KINDS = {"scalar": "a single value", "list": "a list", "map": "a map"}


@dataclass(slots=True, eq=False)
class Node:
    """A scalar, a list, or a map whose children are keys and values in turn."""

    kind: str
    file: TextFile
    line: int
    children: list[Node]
    spelling: str = ""
    is_plain: bool = False
    # The characters and nodes below it, were every alias written out.
    size: int = 1
    is_anchored: bool = False

    @property
    def place(self) -> str:
        return f"{self.file.name}: line {self.line}"

    @property
    def is_null(self) -> bool:
        return self.is_plain and self.spelling in _NULLS

    def text(self, what: str) -> str:
        self._expect("scalar", what)
        return self.spelling

    def items(self) -> list[Node]:
        """A list's items. Anything else stands for a list of one, and null for none."""
        if self.kind == "list":
            return self.children
        return [] if self.is_null else [self]

    def pairs(self, what: str) -> list[tuple[Node, Node]]:
        """A map's entries, repeated keys included, with those merged in by `<<` first."""
        if self.is_null:
            return []
        self._expect("map", what)
        own, merges = [], []
        for key, value in zip(self.children[::2], self.children[1::2], strict=True):
            if key.text(f"a key of {what}") == "<<" and key.is_plain:
                merges += value.items()
            else:
                own.append((key, value))
        inherited: list[tuple[Node, Node]] = []
        overridden = {key.spelling for key, _ in own} if merges else set()
        for merged in merges:
            pairs = [pair for pair in merged.pairs("<<") if pair[0].spelling not in overridden]
            overridden.update(key.spelling for key, _ in pairs)
            inherited += pairs
        return inherited + own

    def fields(self, what: str) -> dict[str, Node]:
        """A map's entries that are not null, by their keys."""
        fields: dict[str, Node] = {}
        for key, value in self.pairs(what):
            if key.spelling in fields:
                raise InputError(f"the key {quoted(key.spelling)} is repeated on line {key.line}")
            if not value.is_null:
                fields[key.spelling] = value
        return fields

    def _expect(self, kind: str, what: str) -> None:
        if self.kind != kind:
            raise InputError(f"{what} must be {_KINDS[kind]}, not {_KINDS[self.kind]}")


def parse(files: list[TextFile]) -> list[Node]:
    """The documents of all files. As in pyDcop, a file may use the anchors of earlier ones."""
    composer = _Composer()
    documents = []
    for file in files:
        with Place(file.name):
            text = tidied(file.text)
            try:
                documents += composer.compose(file, text)
            except _SyntaxError:
                if not _TAB_INDENT.search(text):
                    raise
                documents += _compose_with_tabs(composer, file, text)
    return documents


def tidied(text: str) -> str:
    """Without what pasting leaves unseen: no-break spaces as layout, accents in two encodings."""
    if "\xa0" in text:
        layout = r"(?m)^[ \xa0]*+(?:\w++:\xa0++)?"
        text = re.sub(layout, lambda match: match[0].replace("\xa0", " "), text)
    return text if unicodedata.is_normalized("NFD", text) else unicodedata.normalize("NFC", text)


class _SyntaxError(InputError):
    pass


class _Composer:
    """PyYAML's own composer recurses in C, and has no limit on depth or on aliases."""

    def __init__(self) -> None:
        self._anchors: dict[str, Node] = {}
        self._growth = 0

    def compose(self, file: TextFile, text: str) -> list[Node]:
        stream = Node("list", file, 1, [])
        parents: list[tuple[Node, str | None]] = [(stream, None)]
        try:
            for event in yaml.parse(text, _LOADER):
                line = event.start_mark.line + 1 if event.start_mark else 1
                if isinstance(event, yaml.ScalarEvent):
                    plain = not event.style and not (event.tag or "").endswith(":str")
                    node = Node("scalar", file, line, [], event.value, plain, 1 + len(event.value))
                    anchor = event.anchor
                elif isinstance(event, yaml.CollectionStartEvent):
                    kind = "map" if isinstance(event, yaml.MappingStartEvent) else "list"
                    parents.append((Node(kind, file, line, []), event.anchor))
                    limits.check(len(parents), limits.NESTING, f"line {line}: nested {{}} deep")
                    continue
                elif isinstance(event, yaml.CollectionEndEvent):
                    node, anchor = parents.pop()
                elif isinstance(event, yaml.AliasEvent):
                    node, anchor = self._aliased(str(event.anchor), line), None
                else:
                    continue
                if anchor:
                    self._anchors[anchor], node.is_anchored = node, True
                parent = parents[-1][0]
                parent.children.append(node)
                parent.size += node.size
        except yaml.MarkedYAMLError as error:
            line = error.problem_mark.line + 1 if error.problem_mark else 1
            raise _SyntaxError(f"line {line}: not valid YAML: {error.problem}") from None
        except (yaml.YAMLError, UnicodeError) as error:
            control = re.search("[\x00-\x08\x0b-\x1f\x7f-\x84\x86-\x9f\ufffe\uffff]", text)
            line = text.count("\n", 0, control.start() if control else 0) + 1
            cause = f"the control character {control[0]!r}" if control else error
            raise InputError(f"line {line}: not valid YAML: {cause}") from None
        return [document for document in stream.children if not document.is_null]

    def _aliased(self, anchor: str, line: int) -> Node:
        if anchor not in self._anchors:
            raise InputError(f"line {line}: the alias {quoted(anchor)} has no anchor before it")
        self._growth += self._anchors[anchor].size
        limits.check(self._growth, limits.ALIAS_GROWTH, f"line {line}: aliases add {{}} characters")
        return self._anchors[anchor]


def _compose_with_tabs(composer: _Composer, file: TextFile, text: str) -> list[Node]:
    """YAML forbids tabs in indentation. Accept them if all widths that parse give one tree."""
    text = re.sub(r"(?m)^[ \t]++$", "", text)
    readings = []
    for width in (2, 4, 8):
        pieces = re.split(r"(?m)^([ \t]++)", text)
        pieces[1::2] = [indent.expandtabs(width) for indent in pieces[1::2]]
        try:
            readings.append(composer.compose(file, "".join(pieces)))
        except _SyntaxError:
            if not re.search(r"(?m)^\t*+ ++\S", text):
                raise
    if not readings or any(_outline(other) != _outline(readings[0]) for other in readings[1:]):
        line = text.count("\n", 0, len(_TAB_INDENT.split(text, 1)[0])) + 1
        raise InputError(f"line {line}: indentation mixes tabs and spaces; use spaces only")
    return readings[0]


def _outline(nodes: list[Node]) -> list[object]:
    """The shape of a tree and its text, with the indentation of each line as a rank."""
    outline: list[object] = []
    pending = list(nodes)
    while pending:
        node = pending.pop()
        pending += node.children
        lines = [
            (len(line) - len(line.lstrip()), line.split()) for line in node.spelling.split("\n")
        ]
        ranks = {depth: rank for rank, depth in enumerate(sorted({depth for depth, _ in lines}))}
        outline.append((len(node.children), [(ranks[depth], words) for depth, words in lines]))
    return outline
