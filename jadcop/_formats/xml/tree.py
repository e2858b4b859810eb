"""XML text as a tree whose elements know their line. Entities are never expanded."""

from __future__ import annotations

from dataclasses import dataclass, field
from xml.parsers import expat

from jadcop._errors import InputError
from jadcop._formats.common import limits
from jadcop._formats.common.messages import quoted


@dataclass(slots=True, eq=False)
class Element:
    """A processing instruction is a child of the root, with the tag `?target`."""

    tag: str
    attributes: dict[str, str]
    line: int
    children: list[Element] = field(default_factory=list)
    pieces: list[str] = field(default_factory=list)

    @property
    def text(self) -> str:
        return "".join(self.pieces)

    @property
    def place(self) -> str:
        name = f" {quoted(self.attributes['name'])}" if "name" in self.attributes else ""
        return f"line {self.line}: {self.tag}{name}"

    def get(self, attribute: str, default: str = "") -> str:
        return self.attributes.get(attribute, "").strip() or default

    def require(self, attribute: str) -> str:
        if not self.get(attribute):
            raise InputError(f"it has no {attribute} attribute")
        return self.get(attribute)

    def child(self, tag: str) -> Element | None:
        return next((child for child in self.children if child.tag == tag), None)


def parse(text: str) -> Element:
    document = Element("", {}, 0)
    open_elements = [document]
    instructions = []
    # A declaration is legal only at the very start, but people leave blank lines before it.
    body = text.lstrip()
    skipped = text.count("\n", 0, len(text) - len(body))
    parser = expat.ParserCreate("utf-8")
    parser.buffer_text = True

    def line() -> int:
        return parser.CurrentLineNumber + skipped

    def start(tag: str, attributes: dict[str, str]) -> None:
        element = Element(tag.rpartition(":")[2], attributes, line())
        if len(open_elements) > limits.NESTING:
            raise InputError(f"line {line()}: elements are nested over {limits.NESTING} deep")
        open_elements[-1].children.append(element)
        open_elements.append(element)

    def instruction(target: str, data: str) -> None:
        instructions.append(Element(f"?{target}", {}, line(), pieces=[data]))

    def refuse_entity(name: str, *_: object) -> None:
        raise InputError(f"line {line()}: XML entities such as {quoted(name)} are not expanded")

    parser.StartElementHandler = start
    parser.EndElementHandler = lambda _: open_elements.pop()
    parser.CharacterDataHandler = lambda data: open_elements[-1].pieces.append(data)
    parser.ProcessingInstructionHandler = instruction
    parser.EntityDeclHandler = parser.SkippedEntityHandler = refuse_entity
    # A default from a DTD would be copied into every element, like an entity.
    parser.specified_attributes = True
    try:
        parser.Parse(body.encode(), True)
    except expat.ExpatError as error:
        cause = expat.ErrorString(error.code)
        if cause in (expat.errors.XML_ERROR_NO_ELEMENTS, expat.errors.XML_ERROR_UNCLOSED_TOKEN):
            cause = "the file ends early"
        raise InputError(f"line {error.lineno + skipped}: not valid XML: {cause}") from None
    root = document.children[0]
    root.children += instructions
    return root
