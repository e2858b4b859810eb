"""The distributed algorithms: pseudo trees, inference on them, and the agents that run it."""
