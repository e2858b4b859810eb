"""Text for a CSV file that a spreadsheet may open."""

# A spreadsheet runs a cell that starts like a formula. The quote is here so that it can be undone.
_NEEDS_QUOTE = ("=", "+", "-", "@", "'", " ")


def as_cell(text: str) -> str:
    text = text if text.isprintable() else " ".join(text.split())
    return "'" + text if text.startswith(_NEEDS_QUOTE) else text
