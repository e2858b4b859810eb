import math
from decimal import Decimal

import numpy as np
import pytest

from einsum_plans._display import format_bytes, format_count, parse_bytes
from einsum_plans._tables.numbers import as_table, encode


@pytest.mark.parametrize(
    ("entries", "dtype"),
    [
        ([0, 62], np.int8),
        ([0, 63], np.int16),
        ([10**12, 10**12 + 5, math.inf], np.int8),
        ([-8000, 8382], np.int16),
        ([0, 76911689], np.int32),
        ([0, 2**53 + 1, math.inf], np.int64),
        ([0, 2**62], object),
        ([0, 0.5], np.float64),
    ],
)
@pytest.mark.parametrize("sign", [1, -1])
def test_the_narrowest_safe_type_gives_every_entry_back(entries, dtype, sign):
    entries = [sign * entry for entry in entries]
    encoded = encode([as_table(entries)], maximise=sign < 0)
    assert encoded.numbers.dtype == dtype
    assert [encoded.decode(entry) for entry in encoded.tables[0]] == entries


def test_a_known_total_allows_a_narrower_type():
    encoded = encode([as_table([3, 10**15, 40])], worst=40)
    assert encoded.numbers.dtype == np.int8
    assert [encoded.decode(entry) for entry in encoded.tables[0]] == [3, math.inf, 40]


def test_lists_keep_their_integers():
    assert as_table([2**53 + 1, math.inf]).tolist() == [2**53 + 1, math.inf]
    assert as_table(np.uint64([2**64 - 1])).tolist() == [2**64 - 1]
    assert as_table([True, Decimal("2")]).dtype == np.int64


def test_units():
    assert [parse_bytes(size) for size in ("256KB", "1.5 GiB", "2m", 77, "77")] == [
        8**5 * 8,
        3 << 29,
        2 << 20,
        77,
        77,
    ]
    assert [format_bytes(size) for size in (1000, 1536, 100 << 20)] == [
        "1000 B",
        "1.5 KB",
        "100 MB",
    ]
    assert format_count(3 * 10**400) == "3.00e400"
