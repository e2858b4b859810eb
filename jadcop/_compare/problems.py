"""The problems of a comparison. Each is read or generated only when its turn comes."""

from __future__ import annotations

import functools
import inspect
import itertools
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from types import MappingProxyType
from typing import NamedTuple, TypeAlias

import numpy as np

from jadcop._compare.choices import as_list, distinct
from jadcop._errors import InputError
from jadcop._formats import files_at, load
from jadcop._model.options import Keywords, Path
from jadcop._model.problem import Problem

Problems: TypeAlias = (
    "Problem | Path | Callable[..., Problem] | Iterable[Problems] | Mapping[str, Problems]"
)


class Source(NamedTuple):
    name: str
    read: Callable[[], Problem]
    settings: Keywords = MappingProxyType({})


def sources(problems: Problems, settings: Keywords | None, reading: Keywords) -> list[Source]:
    """Every problem under a name of its own. `reading` holds keywords for `load`."""
    if settings is not None and not isinstance(settings, Mapping):
        raise InputError(
            f"settings must map a generator's keywords to values, not {settings!r:.60}"
        )
    generators = []

    def walk(given: object) -> Iterator[Source]:
        if isinstance(given, Problem):
            yield Source(str(given.name or "problem"), lambda: given)
        elif isinstance(given, str | os.PathLike):
            for path in files_at(os.fspath(given)):
                yield Source(path, functools.partial(load, path, **reading))
        elif isinstance(given, Mapping):
            for key, value in given.items():
                inner = list(walk(value))
                for own in inner:
                    yield own._replace(name=str(key) if len(inner) == 1 else f"{key}: {own.name}")
        elif callable(given):
            generators.append(given)
            yield from _generated(given, settings or {})
        elif isinstance(given, Iterable):
            for item in given:
                yield from walk(item)
        else:
            raise InputError(
                f"compare takes problems, files, folders or a generator, not {given!r:.60}"
            )

    found = list(walk(problems))
    if not found:
        raise InputError("there are no problems to compare")
    if settings and not generators:
        raise InputError("settings are for a generator, such as jadcop.generators.random_adcop")
    names = distinct(source.name for source in found)
    return [source._replace(name=name) for name, source in zip(names, found, strict=True)]


def _generated(generator: Callable[..., Problem], settings: Keywords) -> Iterator[Source]:
    family = getattr(generator, "__name__", "generated")
    try:
        inspect.signature(generator).bind(**settings)
    except TypeError as error:
        raise InputError(f"the settings do not suit {family}: {error}") from None
    for values in itertools.product(*(as_list(*setting) for setting in settings.items())):
        chosen = dict(zip(settings, values, strict=True))
        name = " ".join([family, *(f"{key}={value}" for key, value in chosen.items())])
        yield Source(
            name, functools.partial(generator, **chosen), {k: _shown(v) for k, v in chosen.items()}
        )


def _shown(value: object) -> object:
    value = value.item() if isinstance(value, np.generic) else value
    return value if isinstance(value, int | float | None) else str(value)
