"""A slow reading of a Network, entry by entry, that shares no code with the kernels."""

import itertools
import math


def interpret(network, tables, maximise=False):
    """The optimum, and how many cells were visited when every table caches its last run."""
    best = max if maximise else min
    latest, visited = {}, 0

    def assignments(labels, around):
        for values in itertools.product(*[range(network.sizes[label]) for label in labels]):
            yield {**around, **dict(zip(labels, values, strict=True))}

    def entry(table, values):
        if table in network.made:
            return latest[table][1][tuple(values[label] for label in network.axes[table])]
        cost = tables[table].item(*[values.get(label, 0) for label in network.scopes[table]])
        # Adding a float would round a huge integer.
        return int(cost) if isinstance(cost, float) and cost.is_integer() else cost

    def make(table, around):
        nonlocal visited
        step = network.step(table)
        fixed = {label: around[label] for label in step.fixed}
        if table in latest and latest[table][0] == fixed:
            return
        result = {}
        free = [label for label in step.scope + step.eliminated if label not in step.looped]
        for instantiation in assignments(step.looped, fixed):
            for source in step.inputs:
                if source in network.made:
                    make(source, instantiation)
            for values in assignments(free, instantiation):
                visited += 1
                total = sum(entry(source, values) for source in step.inputs)
                place = tuple(values[label] for label in step.scope)
                result[place] = best(total, result.get(place, total))
        latest[table] = fixed, result

    make(network.made[-1], {})
    optimum = latest[network.made[-1]][1][()]
    return (None if abs(optimum) == math.inf else optimum), visited
