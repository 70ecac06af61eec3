"""One frame of a movie with a circle round each spot, as a PNG picture."""

import io
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from linksure.records.movie import Movie
from linksure.records.table import mask_of
from linksure.report.outlines import outline_of
from linksure.report.palette import OUTLINE

_SIDE = 1000  # a smaller frame is enlarged towards this by a whole factor
_LEAST_WIDTH, _CAPTION = 520, 28  # the room that the caption needs
_BLACK, _WHITE = 0.1, 99.95  # percentiles
_RADIUS = 2.8  # widths: outside a Gaussian spot's visible light, and a disc's edge
_COLOUR = "#ffb000"
_MARK = ("Software", "linksure")


def snapshot(movie: Movie, spots: pd.DataFrame) -> bytes:
    """Of the frames that have spots, the one with the median number. Stacks are projected."""
    from PIL import Image, ImageDraw, PngImagePlugin

    counts = spots["frame"].value_counts(sort=False).sort_values(kind="stable")
    number = int(counts.index[len(counts) // 2]) if len(counts) else len(movie) // 2
    shown, longest = spots[spots["frame"] == number], max(movie.frame_shape[-2:])
    scale = max(_SIDE // longest, 1)
    frame = Image.fromarray(_grey(movie[number]).repeat(scale, 0).repeat(scale, 1)).convert("RGB")
    pen = ImageDraw.Draw(frame)
    if mask := mask_of(spots):
        strokes = outline_of(mask, min(number, mask.shape[0] - 1)).strokes
        for stroke in (strokes + 0.5) * scale - 0.5:
            pen.line(stroke.tolist(), fill=OUTLINE, width=2)
    for x, y, width in shown[["x", "y", "width"]].to_numpy():
        x, y, radius = (
            (x + 0.5) * scale - 0.5,
            (y + 0.5) * scale - 0.5,
            max(_RADIUS * width * scale, 3),
        )
        box = [round(edge) for edge in (x - radius, y - radius, x + radius, y + radius)]
        pen.ellipse(box, outline=_COLOUR, width=1 if len(shown) > 300 else 2)
    page = Image.new("RGB", (max(frame.width, _LEAST_WIDTH), frame.height + _CAPTION))
    page.paste(frame)
    caption = f"Frame {number}: {len(shown):,} spots. A circle's size shows the spot's width."
    ImageDraw.Draw(page).text((6, frame.height + 5), caption, "white", font_size=16)

    notes, png = PngImagePlugin.PngInfo(), io.BytesIO()
    notes.add_text(*_MARK)
    page.save(png, "PNG", pnginfo=notes, compress_level=3)
    return png.getvalue()


def is_snapshot(path: Path) -> bool:
    """Whether `snapshot` made this file."""
    try:
        with path.open("rb") as file:
            return b"tEXt" + "\0".join(_MARK).encode() in file.read(100)
    except OSError:
        return False


def _grey(frame: NDArray[Any]) -> NDArray[np.uint8]:
    planes = np.array(frame, np.float64, ndmin=3)
    picture = np.fmax.reduce(np.where(np.isfinite(planes), planes, np.nan))
    known = picture[~np.isnan(picture)]
    black, white = np.percentile(known, [_BLACK, _WHITE]) if len(known) else (0.0, 1.0)
    return np.asarray(
        np.interp(np.nan_to_num(picture, nan=black), [black, white], [0, 255]), np.uint8
    )
