"""Mini-bucket bounds, and a search over arrays of partial assignments. Start at `method.py`."""
