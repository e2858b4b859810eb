"""Good assignments, unproven: annealing, and narrow subproblems. Start at `improving.py`."""
