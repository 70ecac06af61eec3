"""The part of a linking that the track view holds: all of it, unless that is too much."""

from typing import NamedTuple

import numpy as np

from linksure.kernels import Flags, Floats, Ints
from linksure.records.linking import SURE, Linking
from linksure.records.table import frames, placed, positions
from linksure.report.links import Links

_LISTED = 100
_FEWEST_FRAMES = 20
_CONTEXT = 3  # links shown before and after a listed link that lies outside the part shown


class Scene(NamedTuple):
    """Spots in order of frame, and the links among them."""

    row: Ints
    """Each spot's position in the table."""
    frame: Ints
    position: Floats
    whole: Flags
    """False for a spot that is here only for the sake of a listed link."""
    links: Links
    """Their ends are positions in this scene."""
    listed: Ints
    """The most doubtful chosen links of the whole linking, as positions in `links`."""
    notes: tuple[str, ...]
    """What was left out."""


def scene_of(linking: Linking, most_spots: int) -> Scene:
    """A large linking gives its first frames, and if those are too full, their middle."""
    links = Links.of(linking)
    frame, position = frames(linking.tracks), positions(linking.tracks)
    whole, notes = _part(frame, position, placed(linking.tracks), most_spots)

    listed = _most_doubtful(links)
    needed = _surroundings(links, listed, len(frame))
    held = whole.copy()
    held[links.source[needed]] = held[links.target[needed]] = True
    row = np.flatnonzero(held)
    row = row[np.argsort(frame[row], kind="stable")]

    among = held[links.source] & held[links.target]
    spare = np.flatnonzero(among & ~links.chosen & ~needed)
    if len(spare) > most_spots:
        among[spare[np.argpartition(-links.probability[spare], most_spots)[most_spots:]]] = False
        notes += (f"The {len(spare) - most_spots:,} least likely rivals are left out.",)
    spot = np.empty(len(frame), dtype=np.int64)
    spot[row] = np.arange(len(row))
    kept = links.take(among)
    kept = kept._replace(source=spot[kept.source], target=spot[kept.target])
    listed = np.searchsorted(np.flatnonzero(among), listed)
    return Scene(row, frame[row], position[row], whole[row], kept, listed, notes)


def _part(frame: Ints, position: Floats, known: Flags, most: int) -> tuple[Flags, tuple[str, ...]]:
    total = int(known.sum())
    if total <= most:
        return known, ()
    numbers, counts = np.unique(frame[known], return_counts=True)
    fitting = int(np.searchsorted(np.cumsum(counts), most, side="right"))
    last = numbers[: max(fitting, _FEWEST_FRAMES)][-1]
    part = known & (frame <= last)
    where = f"frames {numbers[0]} to {last}"
    if part.sum() > most:
        rows = np.flatnonzero(part)
        plane = position[rows, :2]
        distance = np.abs(plane - np.median(plane, axis=0)).max(axis=1)
        part[rows[np.argpartition(distance, most)[most:]]] = False
        where = f"the middle of the field in {where}"
    return part, (
        f"To stay small, this view holds {part.sum():,} of the {total:,} detections: {where}, and "
        "the surroundings of the listed links. The others are left out. The list, the counts "
        "and the charts cover the whole run.",
    )


def _most_doubtful(links: Links) -> Ints:
    doubtful = np.flatnonzero(links.chosen & (links.probability < SURE))
    if len(doubtful) > _LISTED:
        worst = np.partition(links.probability[doubtful], _LISTED)[_LISTED]
        doubtful = doubtful[links.probability[doubtful] <= worst]
    return doubtful[np.argsort(links.probability[doubtful], kind="stable")[:_LISTED]]


def _surroundings(links: Links, listed: Ints, rows: int) -> Flags:
    """The listed links, their rivals, and a few links of each track that those touch."""
    is_source, is_target, touched = np.zeros((3, rows), dtype=np.bool_)
    is_source[links.source[listed]] = is_target[links.target[listed]] = True
    needed: Flags = is_source[links.source] | is_target[links.target]
    for _ in range(_CONTEXT):
        touched[links.source[needed]] = touched[links.target[needed]] = True
        needed |= links.chosen & (touched[links.source] | touched[links.target])
    return needed
