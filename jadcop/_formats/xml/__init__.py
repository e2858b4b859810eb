"""FRODO's XCSP, and XDisCSP."""
