"""Counts and units as the pages print them."""

import re


def counted(count: int, noun: str) -> str:
    """As in "1 link" and "2,000 links"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def unit_label(unit: str | None) -> str:
    """A unit as it is printed: "um^2/s" becomes "µm²/s"."""
    return re.sub(r"^um\b", "µm", str(unit)).replace("^2", "²") if unit else "table units"
