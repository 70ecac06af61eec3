"""u-track's tracksFinal, with the movieInfo that its indices point into."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from linksure.errors import InputError
from linksure.formats.exports.graph import Graph, graph_of, grouped
from linksure.formats.tables.branches import Ints
from linksure.records.linking import Linking
from linksure.records.table import errors

_START, _END = 1, 2
_MAX_FRAME = 10_000_000
_TRACK_FIELDS = ("tracksFeatIndxCG", "tracksCoordAmpCG", "seqOfEvents", "linkProbability")
_HEADER = b"MATLAB 5.0 MAT-file, written by linksure".ljust(116)


def write_utrack(linking: Linking, path: Path) -> None:
    """u-track counts frames and pixels from 1. What was added is saved in ``linksure``."""
    from scipy.io import savemat

    graph = graph_of(linking)
    attrs = linking.tracks.attrs
    offset = 1 - int(graph.frame.min(initial=attrs.get("first_frame", 0)))
    shift = 1 - attrs.get("first_pixel", 0) if linking.units.length_unit in (None, "px") else 0
    position = graph.position + shift * np.array([1, 1, graph.is_3d])
    graph = graph._replace(frame=graph.frame + offset, position=position)
    if graph.frame.max(initial=0) > _MAX_FRAME:
        raise InputError(
            f"u-track's format has an entry for every frame, and these run past {_MAX_FRAME:,}. "
            "Number the frames from 1, or export another format."
        )
    values = _values(graph)
    units = linking.units.as_attrs()
    own = {"frame_offset": offset, "pixel_offset": shift}
    own |= {"in_pixels": units.pop("length_unit", None) == "px", **units}
    variables = {
        "tracksFinal": _tracks_final(graph, values),
        "movieInfo": _movie_info(graph, values),
        "linksure": {name: float(value) for name, value in own.items()},
    }
    with path.open("wb") as file:
        savemat(file, variables, do_compression=True)
        file.seek(0)
        file.write(_HEADER)  # in place of the time of writing, so that reruns are identical


def _values(graph: Graph) -> NDArray[np.float64]:
    """Shape (spots, 8): x, y, z and amplitude, then their errors, 0 where unknown."""
    values = np.zeros((len(graph.row), 8))
    values[:, :3] = graph.position
    for name in ("mass", "brightness"):
        if name in graph.table:
            values[:, 3] = pd.to_numeric(graph.table[name], errors="coerce").fillna(0)
    if (error := errors(graph.table)) is not None:
        values[:, 4 : 4 + error.shape[1]] = np.nan_to_num(error)
    return values


def _movie_info(graph: Graph, values: NDArray[np.float64]) -> NDArray[Any]:
    fields = {"xCoord": 0, "yCoord": 1, **({"zCoord": 2} if graph.is_3d else {}), "amp": 3}
    movie = np.empty((graph.frame.max(initial=0), 1), dtype=[(name, object) for name in fields])
    for name in fields:
        movie[name].fill(np.empty((0, 2)))
    for spots in grouped(graph.frame, graph.row):
        movie[graph.frame[spots[0]] - 1, 0] = tuple(values[spots, n::4] for n in fields.values())
    return movie


def _tracks_final(graph: Graph, values: NDArray[np.float64]) -> NDArray[Any]:
    feature = pd.Series(graph.frame).groupby(graph.frame).cumcount().to_numpy() + 1
    incoming = np.full(len(graph.row), np.nan)
    incoming[graph.target[: graph.link_count]] = graph.probability[: graph.link_count]
    chain = graph.chains()
    partners = _partners(graph, chain)
    compounds = grouped(graph.lineages(), graph.frame)
    tracks = np.empty((len(compounds), 1), dtype=[(name, object) for name in _TRACK_FIELDS])
    for number, spots in enumerate(compounds):
        chains, segment = np.unique(chain[spots], return_inverse=True)
        step = graph.frame[spots] - graph.frame[spots[0]]
        shape = (len(chains), step[-1] + 1)
        index, probability = np.zeros(shape), np.full(shape, np.nan)
        coordinates = np.full((*shape, 8), np.nan)
        index[segment, step], probability[segment, step] = feature[spots], incoming[spots]
        coordinates[segment, step] = values[spots]
        events = _events(chains, segment, graph.frame[spots], partners)
        tracks[number, 0] = (index, coordinates.reshape(len(chains), -1), events, probability)
    return tracks


def _partners(graph: Graph, chain: Ints) -> dict[tuple[int, int], tuple[int, int]]:
    """(chain, start or end) -> (frame, other chain), for chains that split off or merge."""
    partners, events = {}, slice(graph.link_count, None)
    ends = zip(graph.source[events], graph.target[events], graph.is_merge, strict=True)
    for source, target, is_merge in ends:
        own, kind, other = (source, _END, target) if is_merge else (target, _START, source)
        partners[chain[own], kind] = (graph.frame[target], chain[other])
    return partners


def _events(
    chains: Ints, segment: Ints, frame: Ints, partners: dict[tuple[int, int], tuple[int, int]]
) -> NDArray[np.float64]:
    """Rows of (frame, start or end, segment, partner segment or NaN), in order of frame."""
    rows = []
    for number, chain in enumerate(chains):
        own = frame[segment == number]
        for kind, when in ((_START, own[0]), (_END, own[-1])):
            when, other = partners.get((chain, kind), (when, None))
            partner = np.nan if other is None else np.searchsorted(chains, other) + 1
            rows.append((when, kind, number + 1, partner))
    return np.array(sorted(rows, key=lambda row: row[:3]), dtype=np.float64)
