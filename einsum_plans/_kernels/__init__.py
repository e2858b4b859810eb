"""One join-and-min step, in XLA and in NumPy."""
