"""One network for many sets of tables. Start at `runner.py`."""
