import pytest


@pytest.fixture
def compilations():
    """A list that gains an entry whenever a batched program is compiled."""
    from einsum_plans._running.batches import sharded as sharded

    seen, original = [], sharded.block_function

    def recorded(*arguments):
        seen.append(arguments)
        return original(*arguments)

    sharded._compiled.cache_clear()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sharded, "block_function", recorded)
        yield seen
