"""pyDcop's intentional constraints: from Python source to a scope and a table."""

from __future__ import annotations

import ast
import functools
import importlib.util
import unicodedata
from collections.abc import Callable, Hashable, Mapping
from pathlib import Path
from types import ModuleType

import numpy as np

from jadcop._errors import InputError
from jadcop._formats import expressions
from jadcop._formats.common.messages import quoted
from jadcop._formats.expressions import NeedsCode
from jadcop._formats.yaml.tree import Node
from jadcop._formats.yaml.values import WrittenDomain


class Functions:
    """Compiles the functions of one problem, which share a limit on their work."""

    def __init__(
        self,
        variables: Mapping[str, WrittenDomain],
        constants: Mapping[str, Hashable],
        allow_code: bool,
    ):
        # Python normalises the names in its source.
        self._variables = {_identifier(name): (name, variables[name]) for name in variables}
        self._constants = {_identifier(name): value for name, value in constants.items()}
        self._known = self._variables.keys() | self._constants.keys()
        self._allow_code = allow_code
        self._work = expressions.Work()
        self._modules: dict[Path, ModuleType] = {}

    def compile(
        self, function: Node, source: Node | None = None
    ) -> tuple[list[str], Callable[[], np.ndarray]]:
        """The function's scope, and the maker of its table."""
        text = function.text("a function")
        if function.is_plain and text.lower().lstrip("+-") == ".inf":
            text = f"float({text.replace('.', '')!r})"
        body = expressions.parse(text)
        names = expressions.free_names(body)
        constants: dict[str, object] = {
            name: self._constants[name] for name in names if name in self._constants
        }
        safe: list[ast.stmt] | None = expressions.without_growth(body)
        try:
            if source is not None:
                raise NeedsCode(f"source: would run the Python file {quoted(source.spelling)}")
            expressions.check_safe(safe or body)
            expressions.check_known(names, self._known)
        except NeedsCode:
            if not self._allow_code:
                raise
            safe = None
        if source is not None:
            constants["source"] = self._module(source)
        used = {name: self._variables[name] for name in names if name in self._variables}
        domains = {name: domain for name, (_, domain) in used.items()}
        table = functools.partial(self._table, body, domains, constants, safe)
        return [name for name, _ in used.values()], table

    def _table(
        self,
        body: list[ast.stmt],
        domains: dict[str, WrittenDomain],
        constants: dict[str, object],
        safe: list[ast.stmt] | None,
    ) -> np.ndarray:
        axes = {name: domain.operands for name, domain in domains.items()}
        if safe:
            try:
                return expressions.tabulate(safe, axes, constants, self._work)
            except NeedsCode:
                if not self._allow_code:
                    raise
        return expressions.tabulate_trusted(body, axes, constants)

    def _module(self, source: Node) -> ModuleType:
        folder = source.file.path.parent if source.file.path else Path()
        path = folder / source.text("source")
        if path not in self._modules:
            specification = importlib.util.spec_from_file_location("source", path)
            if specification is None or specification.loader is None:
                raise InputError(f"the source {quoted(str(path))} is not a Python file")
            self._modules[path] = importlib.util.module_from_spec(specification)
            try:
                specification.loader.exec_module(self._modules[path])
            except (Exception, SystemExit) as error:
                raise InputError(
                    f"the source {quoted(str(path))} failed: {type(error).__name__}: {error}"
                ) from None
        return self._modules[path]


def _identifier(name: str) -> str:
    return unicodedata.normalize("NFKC", name)
