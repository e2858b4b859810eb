"""The layout of docs/architecture.md: layers, one door into the engine, and no cycle."""

import ast
import re
from pathlib import Path

import networkx as nx

from einsum_plans import _backend

ROOT = Path(__file__).parents[1]
SOURCES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for package in ("einsum_plans", "jadcop")
    for path in (ROOT / package).rglob("*.py")
}
TREES = {module: ast.parse(path.read_text("utf-8")) for module, path in SOURCES.items()}


def imports():
    """Every import of one of our modules, also inside a function or for type checking alone."""
    for module, tree in TREES.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.Import | ast.ImportFrom):
                base = getattr(node, "module", None)
                for alias in node.names:
                    whole = f"{base}.{alias.name}" if base else alias.name
                    if (other := whole if whole in SOURCES else base) in SOURCES:
                        yield module, other


def documented_rows():
    rows = {}
    for number, line in enumerate((ROOT / "docs/architecture.md").read_text("utf-8").splitlines()):
        if heading := re.match(r"\| In `(\w+)/`", line):
            package = heading[1]
        elif line.startswith("| `_"):
            names = re.findall(r"`(\w+)(?:/|\.py)`", line.split("|")[1])
            rows.update({f"{package}.{name}": number for name in names})
    return rows


def part(module):
    return ".".join(module.split(".")[:2])


def test_every_part_is_documented_and_imports_only_from_rows_above():
    rows = documented_rows()
    assert rows.keys() == {part(module) for module in SOURCES if "." in module} - {
        "jadcop.__main__"
    }
    for module, other in imports():
        if part(module) in rows and part(other) in rows:
            assert rows[part(other)] <= rows[part(module)], f"{module} imports {other}"


def test_jadcop_reaches_the_engine_through_its_api_and_one_door():
    crossings = {(module.split(".")[0], other) for module, other in imports()}
    assert not [other for own, other in crossings if own != "jadcop" and "jadcop" in other]
    doors = {other for own, other in crossings if own == "jadcop" and "einsum_plans" in other}
    assert doors == {"einsum_plans", "einsum_plans._backend"}


def test_the_door_lists_what_is_used_and_nothing_else():
    used = {
        alias.name
        for tree in TREES.values()
        for node in ast.walk(tree)
        if isinstance(node, ast.ImportFrom) and node.module == "einsum_plans._backend"
        for alias in node.names
    }
    assert used == set(_backend.__all__)


def test_there_is_no_cycle():
    assert next(nx.simple_cycles(nx.DiGraph(imports())), None) is None


def test_private_fields_are_read_only_in_the_file_that_sets_them():
    for module, tree in TREES.items():
        nodes = list(ast.walk(tree))
        own = {n.attr for n in nodes if isinstance(n, ast.Attribute) and is_self(n.value)}
        own |= {n.name for n in nodes if isinstance(n, ast.FunctionDef)}
        own |= {"_replace", "_make", "_asdict", "_fields"}
        for node in nodes:
            if isinstance(node, ast.Attribute) and re.match("_[a-z]", node.attr):
                assert node.attr in own, f"{module}, line {node.lineno}"


def is_self(node):
    return isinstance(node, ast.Name) and node.id == "self"
