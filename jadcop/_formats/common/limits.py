"""What a file may ask for. Each limit is checked before the memory it guards is allocated."""

from jadcop._errors import InputError

FILE_BYTES = 2**28  # as stored, and again after decompression
NESTING = 100
ARITY = 32
VERTICES = 2**22  # of a bare graph; also the pairs of labels that a tensor network implies
RANGE_VALUES = 2**24  # of a domain that is one range
LISTED_VALUES = 2**20  # of any other domain
ALL_LISTED_VALUES = 2**24  # of those, counted for each variable that takes them
TABLE_ENTRIES = 2**28  # of all tables together
IMPLIED_TABLES = 2**19  # of all global constraints together
RULE_WEIGHTS = 2**25  # of all rules together: one for each value of each of their variables
ALIAS_GROWTH = 2**26  # characters and nodes that YAML aliases may add


def check(amount: int, limit: int, what: str) -> None:
    """Refuse an amount over its limit. `what` has a {} for the amount."""
    if amount > limit:
        spelled = f"{amount:,}" if amount < 10**30 else "over 1e30"
        raise InputError(f"{what.format(spelled)}; the limit is {limit:,}")
