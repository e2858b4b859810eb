"""pyDcop's YAML."""
