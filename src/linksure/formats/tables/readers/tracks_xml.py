"""TrackMate's session XML, its simple tracks XML, Icy's, and the Particle Tracking Challenge's."""

import json
from pathlib import Path

import numpy as np
import pandas as pd

from linksure.errors import InputError
from linksure.formats.movies.signatures import AS_TIFF
from linksure.formats.store.attrs import usable_attrs
from linksure.formats.tables.branches import branch_labels
from linksure.formats.tables.dialects import SECONDS, unit_name
from linksure.formats.tables.raw import RawTable
from linksure.formats.tables.readers.elements import Elements
from linksure.formats.tables.readers.xml import walk
from linksure.formats.tables.times import calibrated_interval
from linksure.records.table import NO_TRACK, numbers

_SESSION_ROLES = {"frame": "FRAME", "x": "POSITION_X", "y": "POSITION_Y", "z": "POSITION_Z"}
_EDGE_ENDS = ("SPOT_SOURCE_ID", "SPOT_TARGET_ID")
_SINGLE = ("Model", "ImageData", "TrackContestISBI2012", "trackfile", "SpotsInFrame", "Track")
_ICY_VIRTUAL = "2"  # a point that Icy drew into a gap, where nothing was detected


class _Document:
    """The parts of a file that hold spots, links and units."""

    def __init__(self, path: Path, size: int) -> None:
        self.spots, self.edges = Elements(path, size), Elements(path, size)
        self.latest: dict[str, dict[str, str]] = {}
        self.visible_tracks: list[int] = []
        self._particle = NO_TRACK

    def visit(self, tags: list[str], attributes: dict[str, str]) -> None:
        match tags[-2:]:
            case ["SpotsInFrame", "Spot"]:
                attributes.setdefault("FRAME", self.latest["SpotsInFrame"].get("frame", ""))
                self.spots.add(attributes)
            case ["Track", "Edge"]:
                self.edges.add(attributes | {"TRACK_ID": self.latest["Track"]["TRACK_ID"]})
            case ["FilteredTracks", "TrackID"]:
                self.visible_tracks.append(int(attributes["TRACK_ID"]))
            case ["particle", "detection"]:
                self.spots.add(attributes | {"particle": str(self._particle)})
            case ["track", "detection"] if attributes.get("type") != _ICY_VIRTUAL:
                self.spots.add(attributes | {"particle": str(self._particle)})
            case [_, "particle"] | ["trackgroup", "track"]:
                self._particle += 1
            case [*_, tag] if len(tags) == 1 or tag in _SINGLE:
                self.latest[tag] = attributes


def read_tracks_xml(data: bytes, path: Path) -> RawTable:
    """Read any of the four kinds from UTF-8 text."""
    document = _Document(path, len(data))
    walk(data, path, document.visit)
    if "TrackMate" in document.latest:
        return _session(document, path)
    if not document.latest.keys() & {"Tracks", "TrackContestISBI2012", "trackfile"}:
        raise InputError(
            f"{path}: this XML is neither TrackMate's, Icy's nor the Tracking Challenge's. "
            f"Export spots as a table. {AS_TIFF}"
        )
    table = document.spots.table("t", "x", "y", "particle")
    header = document.latest.get("Tracks", {})
    unit = unit_name(header.get("spaceUnits"))
    table.attrs = _stated(unit, header.get("frameInterval"), header.get("timeUnits"))
    return RawTable(table, roles={"frame": "t"})


def _session(document: _Document, path: Path) -> RawTable:
    table = document.spots.table("ID", "FRAME", "POSITION_X", "POSITION_Y")
    table.attrs["source"] = str(path)
    edges = document.edges.table(*_EDGE_ENDS, "TRACK_ID")
    if len(edges):
        _add_tracks(table, edges, path)
        table["TRACK_VISIBLE"] = table["TRACK_ID"].isin(document.visible_tracks)
    model = document.latest.get("Model", {})
    interval = document.latest.get("ImageData", {}).get("timeinterval")
    time_unit = model.get("timeunits")
    table.attrs = _stated(unit_name(model.get("spatialunits")), interval, time_unit)
    if own_units := document.latest["TrackMate"].get("linksure_units"):
        table.attrs = usable_attrs(json.loads(own_units))
    if image := document.latest.get("ImageData"):
        beside = path.absolute().with_name(Path(image.get("filename") or "none").name or "none")
        if image.get("filename") and (not image.get("folder") or beside.is_file()):
            image["folder"] = str(beside.parent)  # an export will not lie beside the movie
        table.attrs["image_data"] = image
    units = {"POSITION_T": unit_name(time_unit)}
    return RawTable(table, units, _SESSION_ROLES, is_own=bool(own_units))


def _add_tracks(table: pd.DataFrame, edges: pd.DataFrame, path: Path) -> None:
    ids = pd.Index(table["ID"])
    ends = np.column_stack([ids.get_indexer(pd.Index(edges[end])) for end in _EDGE_ENDS])
    if (ends < 0).any():
        raise InputError(f"{path}: a link names a spot that the file lacks. Save it again.")
    track = np.full(len(table), NO_TRACK, dtype=np.int64)
    track[ends] = edges[["TRACK_ID"]].to_numpy()
    table["TRACK_ID"] = track
    table["particle"] = branch_labels(track, numbers(table, "FRAME"), ends)
    if "LINK_PROBABILITY" in edges:
        probability = np.full(len(table), np.nan)
        probability[ends[:, 1]] = edges["LINK_PROBABILITY"]
        table["link_probability"] = probability


def _stated(unit: str | None, interval: str | None, time_unit: str | None) -> dict[object, object]:
    seconds = float(interval or 0) * SECONDS.get(unit_name(time_unit) or "", 0)
    return usable_attrs({"length_unit": unit, "frame_interval": calibrated_interval(seconds, unit)})
