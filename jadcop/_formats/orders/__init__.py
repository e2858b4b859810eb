"""Elimination orders from and to files and other libraries."""
