"""The data model: a problem, the options of a solve, and its result."""
