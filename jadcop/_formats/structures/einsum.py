"""Tensor networks in the JSON of OMEinsumContractionOrders' benchmarks.

    {"einsum": {"ixs": [[1, 2], [2, 3]], "iy": [1, 3]}, "size": {"1": 2, "2": 8, "3": 2}}

A problem has no output. So the labels of `iy` are joined in pairs, and every order then has a step
that holds them all, as the contraction has. One table on them all could be too large to make.
"""

from __future__ import annotations

import itertools
import math

from jadcop._errors import InputError
from jadcop._formats.common import limits
from jadcop._formats.common.files import TextFile
from jadcop._formats.common.messages import Place, ignored, near_miss, quoted
from jadcop._formats.common.numbers import integer, plain
from jadcop._formats.json_fields import Parsed, field, parse
from jadcop._formats.structures.zeros import zero_problem
from jadcop._model.problem import Problem

# Beyond so many entries in all, tensors too are joined in pairs. That changes no order's cells.
_WHOLE_TENSORS = 2**24


def read(file: TextFile, domain: int) -> Problem:
    document = parse(file.text)
    network = document.get("einsum", document) if isinstance(document, dict) else None
    if not isinstance(network, dict):
        raise InputError('a tensor network is an object with "einsum" and "size"')
    _warn_of_slips(document, ("einsum", "size"))
    _warn_of_slips(network, ("ixs", "iy"))
    listed = {f"ixs[{at}]": labels for at, labels in enumerate(field(network, "ixs", list))}
    listed["iy"] = network.get("iy", [])
    stated = None if document.get("size") is None else _sizes(document["size"])
    *tensors, output = (_scope(place, labels, stated) for place, labels in listed.items())
    sizes = stated or dict.fromkeys(itertools.chain(*tensors, output), domain)
    if all(label.isdecimal() for label in sizes):
        sizes = dict(sorted(sizes.items(), key=lambda item: (len(item[0]), item[0])))
    entries = sum(math.prod(sizes[label] for label in scope) for scope in tensors)
    if entries > _WHOLE_TENSORS or max(map(len, tensors), default=0) > limits.ARITY:
        tensors = [scope for scope in tensors if len(scope) < 2] + _pairs(tensors)
    return zero_problem(sizes, tensors, _pairs([output]))


def _warn_of_slips(entries: dict[str, Parsed], known: tuple[str, ...]) -> None:
    for key in sorted(entries.keys() - set(known)):
        if meant := near_miss(key, known):
            ignored("unknown key", key, meant)


def _sizes(stated: Parsed) -> dict[str, int]:
    if not isinstance(stated, dict):
        raise InputError(f'"size" must map labels to sizes, not {quoted(stated)}')
    for label, given in stated.items():
        with Place(f"the size of {quoted(label)}"):
            size = integer(given) if isinstance(given, str) else given
            if type(plain(size)) is not int or size < 1:
                raise InputError(f"it must be a whole number of at least 1, not {quoted(size)}")
            limits.check(size, limits.RANGE_VALUES, "it is {}")
    return {label: int(size) for label, size in stated.items()}


def _scope(place: str, labels: Parsed, sizes: dict[str, int] | None) -> tuple[str, ...]:
    if not isinstance(labels, list):
        raise InputError(f"{place}: expected a list of labels, not {quoted(labels)}")
    for label in map(plain, labels):
        if type(label) not in (int, str):
            raise InputError(f"{place}: a label is a whole number or text, not {quoted(label)}")
        if sizes is not None and str(label) not in sizes:
            raise InputError(f'{place}: the label {quoted(label)} is not in "size"')
    return tuple(dict.fromkeys(str(plain(label)) for label in labels))


def _pairs(scopes: list[tuple[str, ...]]) -> list[tuple[str, ...]]:
    count = sum(math.comb(len(scope), 2) for scope in scopes)
    limits.check(count, limits.VERTICES, "its labels form {} pairs")
    return [pair for scope in scopes for pair in itertools.combinations(scope, 2)]
