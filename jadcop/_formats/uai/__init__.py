"""The uai format for graphical models, and its files of evidence."""
