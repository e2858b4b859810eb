"""A problem as a notebook shows it."""

from __future__ import annotations

from collections.abc import Hashable, Sequence

from einsum_plans._backend import display
from jadcop._model.parts import Cost, Variable
from jadcop._model.rules import Rule

_MOST_ROWS = 50
_MOST_VALUES = 8


def as_html(title: str, variables: Sequence[Variable], parts: Sequence[Cost | Rule]) -> str:
    costs = [part for part in parts if isinstance(part, Cost)]
    rules = [part for part in parts if isinstance(part, Rule)]
    of_variables = [(v.name, v.agent, _some_values(v.values)) for v in variables[:_MOST_ROWS]]
    of_costs = [
        (", ".join(cost.scope), cost.owner or "(public)", f"{cost.table.size:,}")
        for cost in costs[:_MOST_ROWS]
    ]
    of_rules = [
        (
            rule.name or "",
            rule.kind,
            _some_values(rule.scope),
            rule.owner or "(public)",
            "(hard)" if rule.penalty is None else str(rule.penalty),
        )
        for rule in rules[:_MOST_ROWS]
    ]
    heading = ("name", "kind", "scope", "owner", "penalty")
    return (
        f"<p>{display.html_text(title)}</p>"
        + _listing("variables", ("name", "agent", "values"), of_variables, len(variables))
        + _listing("costs", ("scope", "owner", "entries"), of_costs, len(costs))
        + (_listing("rules", heading, of_rules, len(rules)) if rules else "")
    )


def _some_values(values: Sequence[Hashable]) -> str:
    more = f", ... ({len(values):,} in all)" if len(values) > _MOST_VALUES else ""
    return ", ".join(map(str, values[:_MOST_VALUES])) + more


def _listing(title: str, heading: Sequence[str], rows: Sequence[Sequence[str]], count: int) -> str:
    shown = f"the first {len(rows)} of {count:,}" if count > len(rows) else count
    return display.html_folded(
        f"{title} ({shown})", display.html_table([heading, *rows], headed=True)
    )
