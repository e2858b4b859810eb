"""Good assignments with no proof: simulated annealing, and large neighbourhood search."""
