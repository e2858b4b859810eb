"""Evidence: a count, then that many pairs of a variable and its value; or several such samples."""

from __future__ import annotations

import itertools
import os
from collections.abc import Sequence
from pathlib import Path

from jadcop._errors import InputError
from jadcop._formats.common import files
from jadcop._formats.common.messages import Place, quoted, warn
from jadcop._formats.common.tokens import Tokens


def beside(path: Path, sizes: Sequence[int]) -> dict[int, int]:
    """What NAME.uai.evid observes, or else NAME.evid."""
    whole = files.uncompressed_name(path)
    bare = os.path.splitext(whole)[0]
    stems = dict.fromkeys((whole, str(path), f"{bare}.uai", bare))
    packings = ("", *files.COMPRESSORS, *map(str.upper, files.COMPRESSORS))
    parts = itertools.product(stems, (".evid", ".EVID"), packings)
    candidates = map("".join, parts)
    found = [candidate for candidate in candidates if os.path.isfile(candidate)]
    if not found:
        return {}
    file = files.read(found[0], may_be_empty=True)
    evidence = observed(file, sizes)
    others = "".join(
        f"; {files.display(own)} is ignored" for own in found if not os.path.samefile(own, found[0])
    )
    if evidence or others:
        warn(f"{notice(file.name, bool(evidence))}{others}")
    return evidence


def notice(name: str, has_values: bool) -> str:
    return f"the evidence in {name} is applied" if has_values else f"{name} holds no evidence"


def observed(file: files.TextFile, sizes: Sequence[int] | None = None) -> dict[int, int]:
    """Each variable's value, checked if their sizes are given."""
    tokens, evidence = Tokens(file.text), dict[int, int]()
    with Place(file.name):
        with tokens.reading("the evidence"):
            if _counts_samples(tokens, file.text):
                tokens.integer()
            for _ in range(tokens.count("observations") if len(tokens) else 0):
                (variable,) = tokens.scope(1, 2**63 if sizes is None else len(sizes))
                value = tokens.integer()
                if sizes is not None and not 0 <= value < sizes[variable]:
                    raise InputError(f"{quoted(value)} is not a value of variable {variable}")
                if evidence.setdefault(variable, value) != value:
                    raise InputError(f"variable {variable} is observed with two values")
        tokens.finish("the first sample")
    return evidence


def _counts_samples(tokens: Tokens, text: str) -> bool:
    """By the number of tokens; or, where more data follows the sample, by the lines."""
    numbers = tokens.numbers.tolist()
    if len(numbers) < 2 or len(numbers) == 1 + 2 * numbers[0]:
        return False
    if numbers[0] == 1 and len(numbers) == 2 + 2 * numbers[1]:
        return True
    first, second, *_ = [*(line.split() for line in text.split("\n") if line.strip()), []]
    return numbers[0] > 0 and len(first) == 1 and len(second) % 2 == 1
