"""The surroundings of one link, as a scene for the viewer."""

import zlib
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from linksure.detection.origin import Origin
from linksure.kernels import Floats, Ints
from linksure.records.linking import SURE, Linking
from linksure.records.table import frames, positions
from linksure.report.links import Links
from linksure.report.packing import pack_scene
from linksure.report.scene import Scene

_MOST_RIVALS = 4  # at each end
_LEAD = 2  # frames that are played before and after each spot in question
_TRAIL = 8  # frames, for which the tracks before and after are drawn
_ROOM = 3.0  # the scene's reach, over that of the link with its rivals
_STEPS, _SPOTS = 6.0, 16.0  # sds, across the closest view
_MOST_SPOTS = 5000


class Places:
    """Where and when the spots of a table are. Answers change none of this."""

    def __init__(self, table: pd.DataFrame) -> None:
        self.frame, self.position = frames(table), positions(table)
        self._channel = pd.factorize(table["channel"])[0] if "channel" in table.columns else None

    @cached_property
    def identity(self) -> str:
        """Row positions mean the same spots in two tables that agree in this."""
        return f"{zlib.crc32(self.position.tobytes(), zlib.crc32(self.frame.tobytes())):08x}"

    @cached_property
    def _by_frame(self) -> tuple[Ints, Ints]:
        order = np.argsort(self.frame, kind="stable")
        return order, self.frame[order]

    def around(self, spots: Ints, centre: Floats, reach: float) -> Ints:
        """These rows, and those of their channel that lie near in x, y and time, by frame."""
        order, frame = self._by_frame
        span = self.frame[spots].min() - _TRAIL, self.frame[spots].max() + _TRAIL + 1
        rows = order[slice(*np.searchsorted(frame, span))]
        if self._channel is not None:
            rows = rows[self._channel[rows] == self._channel[spots[0]]]
        distance = np.abs(self.position[rows, :2] - centre).max(axis=1)
        near = np.flatnonzero((distance <= reach) & np.isfinite(self.position[rows]).all(axis=1))
        rows = np.union1d(spots, rows[near[np.argsort(distance[near])[:_MOST_SPOTS]]])
        return np.asarray(rows[np.argsort(self.frame[rows], kind="stable")])


class Closeup(NamedTuple):
    """The scene lists the link first, and then its rivals from the likeliest."""

    scene: Scene
    packed: dict[str, object]
    frames: list[int]
    """Those to play."""
    centre: Floats
    reach: float
    """How far the scene goes from its centre, along x and y."""


def least_view(linking: Linking) -> float:
    """The width that a view needs to show a few usual steps, and a few spots of the movie."""
    step = max((max(each.step_sd[:2]) for each in linking.model.classes), default=0.0)
    spot = linking.tracks.attrs.get("spot_sd", 1.0) if Origin.of(linking.tracks) else 0.0
    return float(np.fmax(_STEPS * step, _SPOTS * spot))


def closeup_of(linking: Linking, places: Places, link: int) -> Closeup:
    """`link` is a position in the table of links."""
    links = Links.of(linking)
    listed = np.concatenate([[link], _rivals(links, link)])
    spots = np.unique([links.source[listed], links.target[listed]])
    plane = places.position[spots, :2]
    centre = (plane.min(axis=0) + plane.max(axis=0)) / 2
    reach = max(_ROOM * float(np.ptp(plane, axis=0).max()), 2 * least_view(linking))
    row = places.around(spots, centre, reach)

    held = np.zeros(len(places.frame), np.bool_)
    held[row] = True
    touching = np.flatnonzero(held[links.source] | held[links.target])
    among = touching[held[links.source[touching]] & held[links.target[touching]]]
    kept, spot = links.take(among), pd.Index(row)
    source, target = (spot.get_indexer(pd.Index(end)) for end in (kept.source, kept.target))
    scene = Scene(
        row,
        places.frame[row],
        places.position[row],
        held[row],
        kept._replace(source=source, target=target),
        np.searchsorted(among, listed),
        (),
    )
    played = np.unique(places.frame[spots, None] + np.arange(-_LEAD, _LEAD + 1))
    packed = pack_scene(replace(linking, links=linking.links.iloc[touching]), scene)
    return Closeup(scene, packed, played.tolist(), centre, reach)


def _rivals(links: Links, link: int) -> Ints:
    found = []
    for end in (links.source, links.target):
        own = np.flatnonzero(end == end[link])
        own = own[(own != link) & (links.probability[own] > 1 - SURE)]
        found.append(own[np.argsort(-links.probability[own], kind="stable")[:_MOST_RIVALS]])
    rivals = np.concatenate(found)
    return np.asarray(rivals[np.argsort(-links.probability[rivals], kind="stable")])
