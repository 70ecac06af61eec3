"""The colours of link probability, which the page, the notebook and napari share."""

from typing import NamedTuple

from linksure.records.linking import SURE


class Band(NamedTuple):
    """The links of probability `least` or more, up to the next band."""

    least: float
    colour: str
    label: str


# Along Matplotlib's "plasma", then blue. The lighter a link, the more doubtful: the order holds
# under every kind of colour blindness, and doubt stands out on a dark movie.
BANDS = (
    Band(0.0, "#f4f83c", "under 0.5"),
    Band(0.5, "#fdb42f", "0.5 to 0.8"),
    Band(0.8, "#f07f4f", "0.8 to 0.95"),
    Band(0.95, "#c95a94", f"0.95 to {SURE}"),
    Band(SURE, "#3f66e0", f"{SURE} and over"),
)
GROUND = "#0b0e14"
OUTLINE = "#3ddc97"
"""Of a mask's regions."""
