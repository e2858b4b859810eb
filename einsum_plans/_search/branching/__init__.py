"""Branch and bound, on many nodes at once. Start at `search.py`."""
