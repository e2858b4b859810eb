"""Cost functions written in Python, turned into tables without running them as code."""

from jadcop._formats.expressions.growing import without_growth
from jadcop._formats.expressions.scalars import Switch
from jadcop._formats.expressions.syntax import check_known, check_safe, free_names, parse
from jadcop._formats.expressions.tabulate import tabulate, tabulate_trusted
from jadcop._formats.expressions.work import NeedsCode, Work

__all__ = [
    "NeedsCode",
    "Switch",
    "Work",
    "check_known",
    "check_safe",
    "free_names",
    "parse",
    "tabulate",
    "tabulate_trusted",
    "without_growth",
]
