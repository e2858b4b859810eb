"""PACE's graphs: the line `p tw VERTICES EDGES`, and then a line for each edge."""

from __future__ import annotations

from jadcop._errors import InputError
from jadcop._formats.common import limits, pace
from jadcop._formats.common.files import TextFile
from jadcop._formats.structures.zeros import zero_problem
from jadcop._model.problem import Problem


def read(file: TextFile, domain: int) -> Problem:
    lines = pace.lines_of(file.text)
    first, (vertices, edges) = pace.header(lines, "p tw VERTICES EDGES")
    limits.check(vertices, limits.VERTICES, f"line {first}: it has {{}} vertices")
    names = [str(vertex) for vertex in range(vertices + 1)]
    scopes: list[tuple[str, ...]] = []
    line = first
    for line, words in lines:
        if len(words) != 2:
            raise pace.unexpected(line, words, "the two vertices of an edge")
        one, other = pace.numbers_in(line, words, "a vertex", 1, vertices)
        if len(scopes) == edges:
            raise InputError(f"line {line}: more edges than the {edges:,} that line {first} states")
        scopes.append((names[one],) if one == other else (names[one], names[other]))
    if len(scopes) < edges:
        raise InputError(
            f"line {line}: the file ends after {len(scopes):,} of the {edges:,} edges "
            f"that line {first} states"
        )
    return zero_problem(dict.fromkeys(names[1:], domain), scopes)
