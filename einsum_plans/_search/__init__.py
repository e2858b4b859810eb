"""Finding a least total with work that depends on the costs."""
