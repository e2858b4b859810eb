"""Random contractions, and their values by the plain definition."""

import numpy as np


def random_contraction(seed, labels=7, tables=9, outputs=0, largest=4):
    rng = np.random.default_rng(seed)
    names = [("v", at) if at % 2 else f"v{at}" for at in range(labels)]
    sizes = {name: int(rng.integers(1 if rng.random() < 0.3 else 2, largest + 1)) for name in names}

    def some(count):
        return tuple(names[at] for at in rng.permutation(labels)[:count])

    scopes = [some(rng.choice([0, 1, 2, 2, 2, 3, 3])) for _ in range(tables)]
    arrays = [rng.integers(-50, 50, [sizes[label] for label in scope]) for scope in scopes]
    return scopes, sizes, some(outputs), [np.asarray(array) for array in arrays]


def by_definition(scopes, sizes, output, tables, best=np.min):
    labels = [*output, *(label for label in sizes if label not in output)]
    grid = dict(zip(labels, np.indices([sizes[label] for label in labels]), strict=True))
    total = np.zeros([sizes[label] for label in labels], np.int64)
    for scope, table in zip(scopes, tables, strict=True):
        total = total + table[tuple(grid[label] for label in scope)]
    return best(total, axis=tuple(range(len(output), len(labels))))


def total_at(scopes, tables, index):
    return sum(
        table[tuple(int(index[label]) for label in scope)]
        for scope, table in zip(scopes, tables, strict=True)
    )


def grid(side, domain, seed=0):
    rng = np.random.default_rng(seed)
    cells = [(row, column) for row in range(side) for column in range(side)]
    scopes = [(a, b) for a in cells for b in cells if b in ((a[0] + 1, a[1]), (a[0], a[1] + 1))]
    tables = [rng.integers(0, 100, (domain, domain)) for _ in scopes]
    return scopes, dict.fromkeys(cells, domain), tables
