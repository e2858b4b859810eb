"""Warnings for keys that are ignored, and were probably meant to count.

Real pyDcop files have unknown keys at every level. So a key gets a warning only if it is nearly a
known one, or belongs elsewhere, or its value looks like that of a known key that is missing.
"""

from __future__ import annotations

import re
from collections.abc import Container, Mapping

from jadcop._formats.common.messages import ignored, near_miss, quoted, warn
from jadcop._formats.yaml.tree import Node
from jadcop._formats.yaml.values import typed

TOP = (
    *("name", "objective", "bound", "domains", "variables", "external_variables", "constraints"),
    *("agents", "distribution_hints", "distribution", "jadcop_rules"),
)
VARIABLE = ("domain", "agent", "cost_function", "initial_value", "noise_level")
CONSTRAINT = ("type", "owner", "function", "source", "variables", "values", "default")
_HARMLESS = ("description", "version", "comment", "routes", "hosting_costs", "differentials")
# What `pydcop distribute` writes about its own run.
_BESIDE_DISTRIBUTION = (
    "inputs",
    "cost",
    "communication_cost",
    "hosting_cost",
    "status",
    "duration",
)
_OF_VARIABLES = {"owner": "agent"} | dict.fromkeys(("cost", "costs", "function"), "cost_function")
_OF_CONSTRAINTS = {"agent": "owner", "agents": "owner", "default_cost": "default"}
# A definition is told by one of these keys.
_SECTIONS = {
    "function": "constraints",
    "domain": "variables",
    "variables": "constraints",
    "values": "domains",
}


def check_top(key: str, value: Node, present: Container[str]) -> None:
    """A map with an anchor may be there only to be merged into others."""
    if key in TOP or key in _HARMLESS or value.is_anchored:
        return
    if "distribution" in present and key in _BESIDE_DISTRIBUTION:
        return
    inner = [name for child in value.children[1::2] for name in _keys(child)]
    section, nested = (
        next((s for k, s in _SECTIONS.items() if k in own), None) for own in (_keys(value), inner)
    )
    if section:
        warn(f"{quoted(key)} is ignored; indent it under {section}, if it is one of them")
    elif key in (*VARIABLE, *CONSTRAINT) or _is_number(key):
        warn(f"the key {quoted(key)} is ignored here; is it indented too little?")
    elif meant := near_miss(key, TOP) or nested:
        ignored("key", key, meant)
    elif "must_host" in (key, *_keys(value)):
        ignored("key", key, "distribution_hints")
    elif _is_number(value.spelling) and "bound" not in present:
        ignored("key", key, "bound")


def check_variable(
    name: str, fields: Mapping[str, Node], usual: Container[str], agents: Container[str]
) -> None:
    """`usual` has the keys that other variables have."""
    for key in _unknown(fields, VARIABLE):
        text, meant = fields[key].spelling, _OF_VARIABLES.get(key) or near_miss(key, VARIABLE)
        if not meant and text != name and re.search(rf"(?<!\w){re.escape(name)}(?!\w)", text):
            meant = None if "cost_function" in fields or _is_prose(text) else "cost_function"
        if (
            not meant
            and "agent" not in fields
            and (text in agents or ("agent" in usual and text.isidentifier()))
        ):
            meant = "agent"
        if meant:
            ignored("key", key, meant)


def check_constraint(
    fields: Mapping[str, Node], usual: Container[str], agents: Container[str]
) -> None:
    is_listed = "function" not in fields
    for key in _unknown(fields, CONSTRAINT):
        value, meant = fields[key], _OF_CONSTRAINTS.get(key) or near_miss(key, CONSTRAINT)
        looks_like = {
            "owner": value.spelling in agents
            or ("owner" in usual and value.spelling.isidentifier()),
            "default": is_listed and _is_number(value.spelling),
            "values": is_listed and value.kind == "map",
        }
        if _is_number(key) or "type" in _keys(value):
            warn(f"the key {quoted(key)} is ignored here; check how far it is indented")
        elif meant := meant or next(
            (k for k, does in looks_like.items() if does and k not in fields), None
        ):
            ignored("key", key, meant)


def check_hints(fields: Mapping[str, Node]) -> None:
    for key in _unknown(fields, ("must_host", "host_with")):
        ignored("key", key, None if "must_host" in fields else "must_host")


def _unknown(fields: Mapping[str, Node], known: Container[str]) -> list[str]:
    return [key for key in fields if key not in known and key not in _HARMLESS]


def _keys(node: Node) -> list[str]:
    return [key.spelling for key in node.children[::2]] if node.kind == "map" else []


def _is_number(text: str) -> bool:
    return type(typed(text)) in (int, float) or text.lower().lstrip("-") == "inf"


def _is_prose(text: str) -> bool:
    return not re.search(r"[-+*/(<>=%]|\bif\b", text)
