"""Filtering: mini-bucket bounds, a beam, then a frontier of the survivors. Start at `rounds.py`."""
