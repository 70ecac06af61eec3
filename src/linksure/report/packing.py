"""A scene as compressed arrays, which static/data.js unpacks."""

import base64
import json
import zlib
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from linksure.kernels import Ints, sums_by
from linksure.records.linking import Linking
from linksure.report.links import Links
from linksure.report.scene import Scene

_STEPS = 10_000  # a probability is rounded down to so many steps
_LONGEST_LABEL = 80
_FARTHEST = 1e30  # within the range of float32


def pack_scene(linking: Linking, scene: Scene) -> dict[str, Any]:
    """Plain data for JSON. Positions are counted from `origin`, so that float32 holds them."""
    table, every = linking.tracks, Links.of(linking)
    origin = np.median(scene.position, axis=0) if len(scene.row) else np.zeros(1)
    offsets = (scene.position - origin).clip(-_FARTHEST, _FARTHEST)

    def unlinked(end: Ints) -> dict[str, str]:
        return _probabilities(1.0 - sums_by(end, every.probability, len(table))[scene.row])

    return {
        "origin": origin.tolist(),
        "steps": _STEPS,
        "listed": scene.listed.tolist(),
        "position": [_array(along, "f4") for along in offsets.T],
        "spots": {
            "row": _array(scene.row, "u4"),
            "frame": _array(scene.frame, "f8"),
            "whole": _array(scene.whole, "u1"),
            "starts": unlinked(every.target),
            "ends": unlinked(every.source),
        },
        "links": {
            "source": _array(scene.links.source, "u4"),
            "target": _array(scene.links.target, "u4"),
            "probability": _probabilities(scene.links.probability),
            "chosen": _array(scene.links.chosen, "u1"),
        },
        "events": {end: _array(spots, "u4") for end, spots in _events(linking, scene).items()},
        "labels": {
            name: _labels(table[name].iloc[scene.row])
            for name in ("particle", "channel")
            if name in table.columns
        },
    }


def _events(linking: Linking, scene: Scene) -> dict[str, Ints]:
    """The ends of the merges and splits that lie within the scene."""
    spot = pd.Index(scene.row)
    source, target = (spot.get_indexer(pd.Index(linking.events[e])) for e in ("source", "target"))
    held = (source >= 0) & (target >= 0)
    return {"source": source[held], "target": target[held]}


def _probabilities(values: NDArray[np.floating[Any]]) -> dict[str, str]:
    return _array(np.floor(values.clip(0, 1) * _STEPS + 1e-9), "u2")


def _labels(column: "pd.Series[Any]") -> dict[str, Any]:
    codes, labels = pd.factorize(column, use_na_sentinel=False)
    names = [str(label).removesuffix(".0")[:_LONGEST_LABEL] for label in labels.tolist()]
    return {"codes": _array(codes, "u4"), "names": _deflate(json.dumps(names).encode("ascii"))}


def _array(values: NDArray[Any], kind: str) -> dict[str, str]:
    """All first bytes, then all second bytes and so on: like bytes compress far better."""
    typed = np.ascontiguousarray(values, dtype=f"<{kind}")
    planes = typed.view(np.uint8).reshape(len(typed), typed.itemsize).T
    return {"kind": kind, "bytes": _deflate(planes.tobytes())}


def _deflate(data: bytes) -> str:
    packer = zlib.compressobj(1, strategy=zlib.Z_RLE)
    return base64.b64encode(packer.compress(data) + packer.flush()).decode("ascii")
