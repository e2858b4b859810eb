"""Equivalent problems that are smaller or have a higher bound. Start at `method.py`."""
