"""What becomes of a result whose table of tracks the user has changed in place.

Links refer to rows by position. So a new order is undone, and new columns, `attrs` and units are
taken over. A change that the links would contradict is refused.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from linksure.errors import InputError
from linksure.records.linking import Linking
from linksure.records.table import axes, frames, track_codes

_PLACE = ("x", "y")
_TRACK = ("frame", "particle")


def with_edits(linking: Linking, edited: pd.DataFrame) -> Linking:
    """`edited` began as a copy of the linking's tracks."""
    own = linking.tracks
    if len(edited) != len(own):
        raise _refusal(f"has {len(edited):,} rows where it had {len(own):,}")
    for name in (*_TRACK, *axes(own), "link_probability"):
        if list(edited.columns).count(name) != 1:
            raise _refusal(f"no longer has one column '{name}'")
    if not _in_order(own, edited):
        edited = _put_back(own, edited)

    if not _same(own, edited, "particle") and not np.array_equal(
        track_codes(own), track_codes(edited)
    ):
        raise _refusal("has other tracks in its column 'particle' than the links make")
    if not _same(own, edited, "link_probability"):
        raise _refusal("has other values in its column 'link_probability'")
    if _same(own, edited, "frame", *axes(own)):
        return replace(linking, tracks=edited)
    if not _shifted(own, edited):
        raise _refusal("has other frames")
    if any(transport.flow for transport in linking.transports.values()):
        raise _refusal("has other frames or positions than its flow was found for")
    return replace(linking, tracks=edited, transports={})  # the drift is found again from the links


def _same(own: pd.DataFrame, edited: pd.DataFrame, *names: str) -> bool:
    return all(own[name].array.equals(edited[name].array) for name in names)


def _in_order(own: pd.DataFrame, edited: pd.DataFrame) -> bool:
    """No linked row has moved if the places are as they were, or the tracks and frames are: a
    track has one spot in a frame."""
    return _same(own, edited, *_PLACE) or (_same(own, edited, "particle") and _shifted(own, edited))


def _shifted(own: pd.DataFrame, edited: pd.DataFrame) -> bool:
    """Whether the frames differ only in their origin."""
    return len(np.unique(frames(edited) - frames(own))) <= 1


def _put_back(own: pd.DataFrame, edited: pd.DataFrame) -> pd.DataFrame:
    """The rows in their first order: by the index, or else by frame, track and place."""
    if own.index.is_unique and edited.index.is_unique and own.index.isin(edited.index).all():
        by_index = edited.iloc[edited.index.get_indexer(own.index)].set_axis(own.index)
        if _in_order(own, by_index):
            return by_index
    keys = [*_TRACK, *_PLACE]
    order = [table[keys].reset_index(drop=True).sort_values(keys).index for table in (own, edited)]
    by_value = edited.iloc[order[1][np.argsort(order[0])]].set_axis(own.index)
    if not _in_order(own, by_value):
        raise _refusal("has changed so that its rows cannot be told any more")
    return by_value


def _refusal(change: str) -> InputError:
    return InputError(
        f"result.tracks was edited in place, and {change}, so it no longer matches the links. "
        "Edit a copy instead, and score that with assess(copy); to change single links, use revise."
    )
