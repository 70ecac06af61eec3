"""TrackMate's session XML, with the link probability as an edge feature."""

import json
import re
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from linksure import __version__
from linksure.errors import LinksureWarning
from linksure.formats.exports.fiji import Scene, scene_of
from linksure.formats.exports.graph import Graph, graph_of, grouped
from linksure.formats.exports.markup import DECLARATION, element, opening, text
from linksure.formats.store.json_values import to_json
from linksure.formats.tables.dialects import heading, rank
from linksure.records.linking import Linking
from linksure.records.table import hidden, times
from linksure.records.units import Units

_VERSION = "7.11.1"  # of TrackMate, whose layout this follows
_UNIT_NAMES = {None: "pixel", "px": "pixel", "um": "micron"}
_RESERVED = ("ID", "LINK_PROBABILITY", "ROI_N_POINTS")
_SMALLEST_PROBABILITY = 1e-300


class _Feature(NamedTuple):
    name: str
    dimension: str
    values: NDArray[Any]


Features = Mapping[str, _Feature]


def write_trackmate(linking: Linking, path: Path) -> None:
    """Write every spot, and the links, merges and splits as edges."""
    scene = scene_of(linking)
    with path.open("w", encoding="ascii", newline="\n") as file:
        file.writelines(_lines(graph_of(scene.linking), scene))
    if scene.advice:
        warnings.warn(scene.advice, LinksureWarning, stacklevel=4)


def _lines(graph: Graph, scene: Scene) -> Iterator[str]:
    units = scene.linking.units
    radius = _radius(graph)
    spots, edges = _spot_features(graph, units, radius), _edge_features(graph)
    members = grouped(graph.lineages()[graph.source], graph.frame[graph.source])
    tracks = _track_features(graph, members)
    stated = json.dumps(to_json(units.as_attrs()))
    yield DECLARATION + opening("TrackMate", {"version": _VERSION, "linksure_units": stated})
    yield text("Log", f"Linked by linksure {__version__}. {scene.advice}".strip())
    length, time = _UNIT_NAMES.get(units.length_unit, units.length_unit), units.frame_interval
    yield opening("Model", {"spatialunits": length, "timeunits": "sec" if time else "frame"})
    yield from _declarations({"Spot": spots, "Edge": edges, "Track": tracks})
    yield from _all_spots(graph, spots)
    yield "<AllTracks>\n"
    for attributes, member in zip(_rows(tracks, slice(None)), members, strict=True):
        label = graph.table["particle"].iloc[graph.source[member[0]]]
        yield opening("Track", {"name": f"Track_{label}", **attributes})
        yield from (element("Edge", edge) for edge in _rows(edges, member))
        yield "</Track>\n"
    yield "</AllTracks>\n<FilteredTracks>\n"
    yield from (element("TrackID", {"TRACK_ID": track}) for track in range(len(members)))
    yield "</FilteredTracks>\n</Model>\n"
    yield from _settings(graph, scene, radius)
    yield '<GUIState state="ConfigureViews" />\n<DisplaySettings />\n'
    yield "</TrackMate>\n"


def _radius(graph: Graph) -> float:
    """Spots have no size, so they are drawn as wide as a typical step is long."""
    steps = np.linalg.norm(graph.position[graph.target] - graph.position[graph.source], axis=1)
    return float(np.median(steps[steps > 0])) if steps.any() else 1.0


def _spot_features(graph: Graph, units: Units, radius: float) -> Features:
    count = len(graph.row)
    x, y, z = graph.position.T
    time = graph.frame if (real := times(graph.table)) is None else real
    features = {
        "QUALITY": _Feature("Quality", "QUALITY", np.ones(count)),
        "POSITION_X": _Feature("X", "POSITION", x),
        "POSITION_Y": _Feature("Y", "POSITION", y),
        "POSITION_Z": _Feature("Z", "POSITION", z),
        "POSITION_T": _Feature("T", "TIME", time * float(units.frame_interval or 1)),
        "FRAME": _Feature("Frame", "NONE", graph.frame),
        "RADIUS": _Feature("Radius", "LENGTH", np.full(count, radius)),
        "VISIBILITY": _Feature("Visibility", "NONE", (~hidden(graph.table)).astype(np.int64)),
    }
    for key, feature in _own_features(graph.table):
        if key in ("QUALITY", "RADIUS") and (feature.values > 0).all():
            features[key] = features[key]._replace(values=feature.values)
        features.setdefault(key, feature)
    return features


def _own_features(table: pd.DataFrame) -> Iterator[tuple[str, _Feature]]:
    """The numeric columns, but for positions, frames and labels, which have a place already."""
    taken = set()
    for label, column in table.items():
        name = str(label)
        key = re.sub(r"[^A-Z0-9]+", "_", name.upper()).strip("_")
        key = key if key[:1].isalpha() and not key.startswith("XML") else f"F_{key}"
        roles = ("frame", "x", "y", "z", "particle")
        placed = any(rank(role, heading(name).key) is not None for role in roles)
        if name == "channel" and column.dtype.kind not in "iufb":
            column = pd.Series(pd.factorize(column)[0])
        if column.dtype.kind in "iufb" and not placed and key not in _RESERVED:
            while key in taken:
                key += "_"
            taken.add(key)
            yield key, _Feature(name, "NONE", column.to_numpy(np.float64, na_value=np.nan))


def _edge_features(graph: Graph) -> Features:
    cost = np.abs(np.log(np.maximum(graph.probability, _SMALLEST_PROBABILITY)))
    return {
        "SPOT_SOURCE_ID": _Feature("Source spot ID", "NONE", graph.row[graph.source]),
        "SPOT_TARGET_ID": _Feature("Target spot ID", "NONE", graph.row[graph.target]),
        "LINK_COST": _Feature("Edge cost", "COST", cost),
        "LINK_PROBABILITY": _Feature("Link probability", "NONE", graph.probability),
    }


def _track_features(graph: Graph, members: list[NDArray[np.int64]]) -> Features:
    number = np.arange(len(members))
    spots = np.array([len(np.union1d(graph.source[m], graph.target[m])) for m in members], int)
    weakest = np.array([graph.probability[member].min() for member in members])
    return {
        "TRACK_ID": _Feature("Track ID", "NONE", number),
        "TRACK_INDEX": _Feature("Track index", "NONE", number),
        "NUMBER_SPOTS": _Feature("Number of spots in track", "NONE", spots),
        "MIN_LINK_PROBABILITY": _Feature("Lowest link probability", "NONE", weakest),
    }


def _declarations(kinds: Mapping[str, Features]) -> Iterator[str]:
    yield "<FeatureDeclarations>\n"
    for kind, features in kinds.items():
        yield f"<{kind}Features>\n"
        for key, (name, dimension, values) in features.items():
            names = {"feature": key, "name": name, "shortname": name}
            whole = "true" if values.dtype.kind == "i" else "false"
            yield element("Feature", {**names, "dimension": dimension, "isint": whole})
        yield f"</{kind}Features>\n"
    yield "</FeatureDeclarations>\n"


def _all_spots(graph: Graph, features: Features) -> Iterator[str]:
    labels = [c for name, c in graph.table.items() if str(name).lower() in ("name", "label")]
    names = labels[0].astype("string").fillna("").tolist() if labels else None
    yield opening("AllSpots", {"nspots": len(graph.row)})
    for spots in grouped(graph.frame, graph.row):
        yield opening("SpotsInFrame", {"frame": graph.frame[spots[0]]})
        for spot, attributes in zip(spots, _rows(features, spots), strict=True):
            name = f"ID{graph.row[spot]}" if names is None else names[spot]
            yield element("Spot", {"ID": graph.row[spot], "name": name, **attributes})
        yield "</SpotsInFrame>\n"
    yield "</AllSpots>\n"


def _rows(features: Features, which: NDArray[np.int64] | slice) -> Iterator[dict[str, object]]:
    for values in zip(*(f.values[which].tolist() for f in features.values()), strict=True):
        yield dict(zip(features, values, strict=True))


def _settings(graph: Graph, scene: Scene, radius: float) -> Iterator[str]:
    """Fiji's loader needs each of these elements. Without a movie it shows a blank one."""
    image = {"filename": "", "folder": "", "pixelwidth": 1.0, "pixelheight": 1.0, "voxeldepth": 1.0}
    width, height, depth = (int(size) + 1 for size in graph.position.max(axis=0, initial=0))
    count = int(graph.frame.max(initial=0)) + 1
    image |= {"width": width, "height": height, "nslices": depth, "nframes": count} | scene.image
    image["timeinterval"] = scene.linking.units.frame_interval or 1
    yield "<Settings>\n"
    yield element("ImageData", image)
    sizes = zip("xyzt", ("width", "height", "nslices", "nframes"), strict=True)
    ends = {f"{axis}end": int(str(image[size])) - 1 for axis, size in sizes}
    yield element("BasicSettings", {f"{axis}start": 0 for axis in "xyzt"} | ends)
    yield element("DetectorSettings", {"DETECTOR_NAME": "MANUAL_DETECTOR", "RADIUS": radius})
    yield element("InitialSpotFilter", {"feature": "QUALITY", "value": 0.0, "isabove": "true"})
    yield '<SpotFilterCollection />\n<TrackerSettings TRACKER_NAME="MANUAL_TRACKER" />\n'
    yield "<TrackFilterCollection />\n<AnalyzerCollection>\n"
    yield "<SpotAnalyzers />\n<EdgeAnalyzers />\n<TrackAnalyzers />\n"
    yield "</AnalyzerCollection>\n</Settings>\n"
