"""Filtering's bounds and fronts on a device. Importing any of these files imports JAX.

Every join and every level has a shape of its own, and compiling each would take longer than the
search. So all tables lie in a few large arrays, and a handful of programs take offsets and strides
as arguments. They loop over tiles of a fixed size, for as many turns as there is work.
"""
