"""Branch and bound on many nodes at once. Start at `method.py`."""
