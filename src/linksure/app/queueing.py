"""Which links to ask about next."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from linksure.app.snapshots import Snapshot
from linksure.kernels import Flags, Indices
from linksure.tracking.review.answers import Pair

_LOOKED_AT = 200


class Queue(NamedTuple):
    """Its head, as positions in the table of links."""

    head: list[int]
    doubtful: int
    """How many links are sure neither way."""


def queue_of(snapshot: Snapshot, skipped: Sequence[Pair], length: int) -> Queue:
    """The links whose answers would settle most, each in another place than those before it.

    What could not be told about a link cannot be told about its rivals, so they are skipped too.
    """
    (doubtful, source, target, gain), rows = snapshot.doubtful, len(snapshot.linking.tracks)
    if len(skipped):
        gain = gain * ~_entangled(source, target, np.array(skipped, np.int32), rows)
    best = (
        np.argpartition(-gain, _LOOKED_AT)[:_LOOKED_AT]
        if len(gain) > _LOOKED_AT
        else np.arange(len(gain))
    )
    best = best[np.lexsort((best, -gain[best]))]
    best, head = best[gain[best] > 0], list[int]()
    while len(best) and len(head) < length:
        head.append(int(doubtful[best[0]]))
        first = np.array([[source[best[0]], target[best[0]]]])
        best = best[~_entangled(source[best], target[best], first, rows)]
    return Queue(head, len(doubtful))


def _entangled(source: Indices, target: Indices, pairs: Indices, rows: int) -> Flags:
    """The links that share a spot with one of `pairs`, or with a rival of one."""
    leaves, arrives = np.zeros((2, rows), np.bool_)
    leaves[pairs[:, 0]] = arrives[pairs[:, 1]] = True
    rivals = leaves[source] | arrives[target]
    leaves[source[rivals]] = arrives[target[rivals]] = True
    return np.asarray(leaves[source] | arrives[target])
