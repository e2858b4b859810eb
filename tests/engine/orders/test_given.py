"""Orders that the caller gives."""

import pytest

from einsum_plans import PlanError
from einsum_plans._orders.given import checked_order

CHAIN = [("a", "b"), ("b", "c"), ("c", "d")]
SIZES = dict.fromkeys("abcde", 2)


@pytest.mark.parametrize("end", [[], [...]])
def test_a_prefix_keeps_the_labels_that_need_elimination(end):
    assert checked_order([*"cedb", *end], CHAIN, SIZES, ("d",), partial=True) == ("c", "b")
    with pytest.raises(PlanError, match="missing 'a'"):
        checked_order([*"cedb", *end], CHAIN, SIZES, ("d",))


@pytest.mark.parametrize(
    ("order", "message"), [("az", "'z'"), ("aa", "repeats 'a'"), (["a", ..., "b"], "last item")]
)
def test_a_prefix_is_checked_too(order, message):
    with pytest.raises(PlanError, match=message):
        checked_order(list(order), CHAIN, SIZES, (), partial=True)
