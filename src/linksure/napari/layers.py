"""Between napari's layers and linksure's tables. napari's axes are time, [z,] y, x."""

from typing import Any

import dask.array
import numpy as np
import pandas as pd
from napari.layers import Image, Points
from napari.utils import Colormap
from napari.utils.notifications import show_warning

from linksure.api.result import Result
from linksure.detection.origin import Origin
from linksure.errors import InputError
from linksure.formats.movies import open_movie
from linksure.kernels import Ints
from linksure.records.linking import Linking
from linksure.records.table import frames, numbers
from linksure.report.links import Links
from linksure.report.overview import view_axes
from linksure.report.palette import BANDS
from linksure.tracking.assembly import particle_labels

LayerData = tuple[Any, dict[str, Any], str]

_SPACE = ("z", "y", "x")
_LATEST_FRAME = 2**24  # napari draws in float32, and refuses negative times


def source_of(layer: Image | Points) -> Any:
    """What `track` takes: the movie of an Image layer, or the table of a Points layer."""
    if layer.ndim not in (3, 4):
        raise InputError(
            f"'{layer.name}' has {layer.ndim} axes. Choose a layer whose axes are time, y and x, "
            "or time, z, y and x."
        )
    if isinstance(layer, Image):
        movie = layer.data[0] if layer.multiscale else layer.data
        return dask.array.asarray(movie)[..., :3].mean(axis=-1) if layer.rgb else movie
    names = ("frame", *_SPACE[1 - layer.ndim :])
    table = layer.features.drop(columns=["frame", *_SPACE], errors="ignore")
    return table.assign(**dict(zip(names, np.array(layer.data.T), strict=True)))


def result_layers(linking: Linking, name: str) -> list[LayerData]:
    """The movie, if it is still where it was, and the tracks."""
    axes = view_axes(linking)
    scale = [1.0, *(axis.stretch for axis in reversed(axes))]
    layers = _movie_layer(linking)
    if linking.links["chosen"].any():
        layers.append(tracks_layer(linking, name, len(scale)))
    else:
        show_warning(f"The result '{name}' has no links, so there are no tracks to show.")
    for data, options, kind in layers:
        if kind == "tracks" or data.ndim == len(scale):
            options["scale"] = scale
    return layers


def tracks_layer(linking: Linking, name: str, ndim: int) -> LayerData:
    """The tracks of two or more detections, in the colours of the report. There must be one.

    napari colours points, not links. A point has the probability of the link into it, and a
    track's first point that of the link out of it.
    """
    table, links = linking.tracks, Links.of(linking)
    made = links.take(links.chosen)
    probability = np.full(len(table), np.nan)
    probability[made.source] = made.probability
    probability[made.target] = made.probability

    track, frame = _track_numbers(linking), frames(table)
    forks = Links.of_events(linking)
    for end in (forks.source, forks.target):
        probability[end] = np.where(np.isnan(probability[end]), forks.probability, probability[end])
    rows = np.flatnonzero(~np.isnan(probability))
    rows = rows[np.lexsort((frame[rows], track[rows]))]
    drawable = ((frame >= 0) & (frame < _LATEST_FRAME)).all()
    start = 0 if drawable else int(frame.min())
    space = [numbers(table, axis) for axis in _SPACE[1 - ndim :]]
    options = {
        "name": name,
        "features": pd.DataFrame({"link_probability": probability[rows], "row": rows}),
        "graph": _parents(track, forks),
        "color_by": "link_probability",
        "colormaps_dict": {"link_probability": _colormap()},
        "translate": [start] + [0] * len(space),
        "blending": "translucent_no_depth",
        "metadata": {"result": Result(linking)},
    }
    return np.column_stack([track, frame - start, *space])[rows], options, "tracks"


def _parents(track: Ints, forks: Links) -> dict[int, list[int]]:
    """napari's graph of merges and splits: it draws a line from each track back to its parents."""
    graph: dict[int, list[int]] = {}
    for parent, child in zip(
        track[forks.source].tolist(), track[forks.target].tolist(), strict=True
    ):
        if parent != child:
            graph.setdefault(child, []).append(parent)
    return graph


def _track_numbers(linking: Linking) -> Ints:
    """Another tracker's labels may be text, or repeat between channels, so they are replaced."""
    if linking.options.get("verb") == "assess":
        return particle_labels(len(linking.tracks), linking.links)
    return linking.tracks["particle"].to_numpy()


def _colormap() -> Colormap:
    return Colormap(
        [band.colour for band in BANDS],
        controls=[*(band.least for band in BANDS), 1.0],
        interpolation="zero",
        name="link probability",
    )


def _movie_layer(linking: Linking) -> list[LayerData]:
    """Frames are read as they are shown."""
    origin = Origin.of(linking.tracks)
    if origin is None:
        return []
    try:
        movie = open_movie(origin.path, channel=origin.channel)
        first = movie[0]
    except InputError as error:
        show_warning(f"The tracks are shown without their movie. {error}")
        return []
    lazy = dask.array.map_blocks(
        lambda block_id: movie[block_id[0]][None],
        chunks=((1,) * len(movie), *((side,) for side in first.shape)),
        meta=np.empty((0,) * (first.ndim + 1), dtype=first.dtype),
    )
    return [(lazy, {"name": "movie", "rgb": False}, "image")]
