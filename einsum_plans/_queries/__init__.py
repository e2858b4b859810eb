"""Questions beyond the least total. All but `conflict.py` start from `buckets.py`."""
