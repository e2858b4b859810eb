"""Reading JSON with clear errors: the document, its fields, and the values of variables."""

from __future__ import annotations

import collections
import json
import math
import re
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from jadcop._errors import InputError
from jadcop._formats.common import limits
from jadcop._formats.common.messages import ignored, near_miss, quoted, warn
from jadcop._formats.common.numbers import number, plain

# A part of a JSON document, whose kind has yet to be checked.
Parsed = Any

_KINDS = {str: "text", list: "a list", int: "a whole number"}


def parse(text: str) -> Parsed:
    try:
        # Infinity and NaN become text, so a float that is infinite can only have overflowed.
        return json.loads(text, object_pairs_hook=_object, parse_constant=str)
    except json.JSONDecodeError as error:
        cause = _cause(text[: error.pos].rstrip(), text[error.pos :].strip()) or error.msg
        raise InputError(
            f"line {error.lineno}, column {error.colno}: not valid JSON: {cause}"
        ) from None
    except InputError:
        raise
    except ValueError:
        raise InputError("a number has too many digits") from None


def _cause(before: str, after: str) -> str | None:
    """The slips of those who write JSON as if it were JavaScript or Python."""
    if not after:
        return "the file ends early"
    if after.startswith(("//", "/*", "#")):
        return "JSON has no comments; remove this one"
    if re.match(r",\s*+[\]}]", before[-1:] + after[:80]) or re.match(r",\s*+[\]}]", after):
        return "JSON allows no comma after the last item; remove it"
    if after.startswith("'") or (before.endswith(("{", ",")) and re.match(r"\w++\s*+:", after)):
        return "names and text need double quotes"
    if after.startswith(("True", "False", "None", "inf", "-inf")):
        return 'write true, false, null, "inf" or "-inf"'
    return None


def _object(pairs: list[tuple[str, Parsed]]) -> dict[str, Parsed]:
    entries = dict(pairs)
    if len(entries) < len(pairs):
        ((key, _),) = collections.Counter(key for key, _ in pairs).most_common(1)
        raise InputError(f"an object has the key {quoted(key)} twice")
    return entries


def check_keys(entry: Parsed, known: str) -> None:
    if not isinstance(entry, dict):
        raise InputError(f"expected an object, not {quoted(entry)}")
    for key in sorted(entry.keys() - known.split()):
        swapped = {"agent": "owner", "owner": "agent"}.get(key, key)
        ignored("unknown key", key, near_miss(swapped, tuple(known.split())))


def field(entry: dict[str, Parsed], key: str, kind: type) -> Parsed:
    if key not in entry:
        raise InputError(f'"{key}" is missing')
    if type(entry[key]) is kind:
        return entry[key]
    if type(plain(entry[key])) is not kind:
        raise InputError(f'"{key}" must be {_KINDS[kind]}, not {quoted(entry[key])}')
    return plain(entry[key])


def check_version(document: dict[str, Parsed], newest: int) -> None:
    version = field(document, "version", int)
    if version > newest:
        raise InputError(
            f"it is in format version {quoted(version)}, and this release reads up to {newest}; "
            "upgrade jadcop"
        )
    if version < 1:
        raise InputError(f"there is no format version {quoted(version)}")


def optional_text(entry: dict[str, Parsed], key: str) -> str | None:
    return None if entry.get(key) is None else field(entry, key, str)


def read_scope(entry: dict[str, Parsed]) -> list[str]:
    scope = field(entry, "scope", list)
    if not all(isinstance(name, str) for name in scope):
        raise InputError('"scope" must list the names of variables')
    return scope


def read_values(values: Parsed) -> Sequence[Hashable]:
    if type(plain(values)) is int:
        return range(int(values))
    if isinstance(values, list):
        return tuple(_label(value, 0) for value in values)
    if isinstance(values, dict):
        start, stop, step = (field(values, key, int) for key in ("start", "stop", "step"))
        if step:
            return range(start, stop, step)
    raise InputError(f'"values" must be a size, a list or a range, not {quoted(values)}')


def spell_values(values: Sequence[Hashable]) -> Parsed:
    if isinstance(values, range):
        if values == range(len(values)):
            return len(values)
        return {"start": values.start, "stop": values.stop, "step": values.step}
    labels = [_spell_label(value) for value in values]
    if len(set(read_values(labels))) < len(labels):
        warn("values that print alike are written as 0, 1, 2, ...")
        return len(labels)
    return labels


def _label(value: Parsed, depth: int) -> Hashable:
    if isinstance(value, list):
        limits.check(depth, limits.NESTING, "a value is nested {} deep")
        return tuple(_label(item, depth + 1) for item in value)
    if isinstance(value, dict):
        return float(number(field(value, "float", str)))
    return value


def _spell_label(value: Hashable) -> Parsed:
    if isinstance(value, tuple):
        return [_spell_label(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and math.isinf(value):
        return {"float": str(value)}
    if value == value and (value is None or isinstance(value, str | int | float)):
        return value
    warn(f"values of type {type(value).__name__} are written as text")
    return str(value)
