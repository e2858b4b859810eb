"""The methods that take linear rules as they are: local search on their sums, and CP-SAT."""
