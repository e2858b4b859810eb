"""Formats that give a graph and no costs. Such a file is a problem whose tables are zero."""
