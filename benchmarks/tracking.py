"""The default tracker, with no option, against trackpy and laptrack tuned on the truth.

Run: python benchmarks/tracking.py [scenes] [structure] [real] [seeds] [million]
"""

import sys
import warnings

import numpy as np
import pandas as pd
from common import peak_memory, print_table, reference_data, timed

import linksure as ls
from linksure.records.table import track_links
from linksure.simulation.scenes import SCENES

# (radius, missed frames) for trackpy, then for laptrack.
TUNED = {
    "sparse": ((4.67, 2), (3.89, 3)),
    "crowded": ((3.83, 1), (2.81, 1)),
    "blinking": ((4.06, 3), (3.52, 8)),
    "mixed": ((6.57, 1), (4.16, 1)),
    "palm": ((6.38, 1), (5.4, 1)),
    "cluttered": ((2.57, 0), (2.57, 0)),
    "directed": ((7.3, 0), (5.32, 1)),
    "volume": ((4.01, 1), (2.93, 1)),
    "cells": ((48.3, 0), (38.7, 0)),
}
_CASES = (
    "ring crystal row turning_with_dirt slow_centre two_zones sheared_clutter flow_with_dirt "
    "pulsing vortices swimmers traps"
)
_OUTSIDE = "fish andi_sub andi_super andi_multi andi_traps andi_confined"
STRUCTURED = [
    *(f"cases/{name}" for name in _CASES.split()),
    *(f"outside/tables/{name}" for name in _OUTSIDE.split()),
]
QUALITY = ["link F1", "calibration error", "sure share", "wrong among sure"]


def load(name):
    if name == "cells":
        cells = pd.read_csv(reference_data() / "real" / "tables" / "c2c12_cells.csv")
        table = cells.rename(columns={"track": "truth"})[["frame", "x", "y", "truth"]]
    else:
        table = pd.read_csv(reference_data() / "scenes" / f"{name}.csv.gz")
    return table.sort_values("frame", kind="stable", ignore_index=True)


def quality(scores):
    return [
        f"{scores['f1']:.4f}",
        f"{scores['calibration_error']:.3f}",
        f"{scores['sure'] / scores['links']:.2f}",
        f"{scores['sure_wrong'] / max(scores['sure'], 1):.2%}",
    ]


def scene_row(name):
    from peers import with_laptrack, with_trackpy

    table = load(name)
    spots = table.drop(columns="truth")
    for_trackpy, (radius, missed) = TUNED[name]

    def scored(tracks):
        return ls.evaluate(tracks.assign(truth=table["truth"]))

    seconds, result = timed(lambda: ls.track(spots))
    trackpy_f1 = scored(with_trackpy(spots, *for_trackpy, predict=name == "directed")[1])["f1"]
    closing = with_laptrack(spots, radius, max(missed, 1))
    other = with_laptrack(spots, radius, missed, gap_factor=2)
    laptrack_f1 = max(scored(tracks)["f1"] for _, tracks in (closing, other))
    peers = [f"{trackpy_f1:.4f}", f"{laptrack_f1:.4f}"]
    return [
        name,
        *peers,
        *quality(scored(result.tracks)),
        f"{seconds:.2f}",
        f"{seconds / closing[0]:.2f}",
    ]


def scenes():
    header = ["scene", "trackpy F1", "laptrack F1", *QUALITY, "seconds", "time / laptrack's"]
    print_table(header, map(scene_row, TUNED))


def structure():
    """Plain diffusion of the same size sets the unit of time."""

    def row(name):
        table = pd.read_csv(reference_data() / f"{name}.csv.gz")
        spots = table.filter(["frame", "x", "y"])
        seconds, result = timed(lambda: ls.track(spots), repeats=1)
        frames = table["frame"].nunique()
        plain = ls.simulate("sparse", frames=frames, particles=len(table) // frames, density=0.01)
        scores = ls.evaluate(result.tracks.assign(truth=table["truth"]))
        ratio = seconds / timed(lambda: ls.track(plain), repeats=1)[0]
        wrong = scores["wrong"] / max(scores["expected_wrong"], 1)
        return [name.rpartition("/")[2], *quality(scores)[:2], f"{wrong:.1f}", f"{ratio:.1f}"]

    row(STRUCTURED[0])  # loads the kernels
    header = ["scene", *QUALITY[:2], "wrong / expected", "time / plain diffusion's"]
    print_table(header, map(row, STRUCTURED))


def real():
    from peers import with_trackpy

    tables = reference_data() / "real" / "tables"
    assessed = ls.evaluate(ls.assess(with_trackpy(load("mixed"), *TUNED["mixed"][0])[1]))
    print(f"\nassess on trackpy's mixed: calibration error {assessed['calibration_error']:.3f}")

    swift = set(zip(*track_links(ls.read(tables / "swift_receptors.csv")), strict=True))
    ours = set(
        zip(*track_links(ls.track(tables / "thunderstorm_receptors.csv").tracks), strict=True)
    )
    print(
        f"receptors: {len(swift & ours) / len(swift):.1%} of swift's {len(swift):,} links are ours"
    )

    nucleus = ls.read(tables / "quot_nucleus.csv")
    layer, frame = np.divmod(nucleus["frame"].to_numpy(), 500)
    links = ls.track(nucleus.assign(frame=frame)).links.query("chosen")
    crosses, sure = layer[links["source"]] != layer[links["target"]], links["probability"] >= 0.99
    print(
        f"folded nucleus: {crosses.sum()} of {len(links):,} links cross layers, "
        f"{(1 - links['probability']).sum():.0f} were expected to be wrong; "
        f"{crosses[sure].sum()} of {sure.sum():,} sure links cross"
    )


def seeds():
    def row(name):
        runs = pd.DataFrame(ls.evaluate(ls.track(ls.simulate(name, seed=s))) for s in range(1, 6))
        return [name, *quality(runs.mean()), f"{runs['calibration_error'].max():.3f}"]

    print_table(["five seeds of", *QUALITY, "worst calibration error"], map(row, SCENES))


def a_million():
    return ls.simulate("sparse", frames=527, particles=2000, density=0.01)


def track_a_million():
    table = a_million()
    seconds, result = timed(lambda: ls.track(table))
    return seconds, result.tracks


def million():
    from peers import with_trackpy

    megabytes, (seconds, tracks) = peak_memory(track_a_million)
    peer_seconds, peer_tracks = with_trackpy(a_million(), 4.2, 2)
    print(
        f"\n{len(tracks):,} detections: {seconds:.1f} s and {megabytes:.0f} MB, "
        f"F1 {ls.evaluate(tracks)['f1']:.4f}; trackpy {peer_seconds:.1f} s, "
        f"F1 {ls.evaluate(peer_tracks)['f1']:.4f}: {peer_seconds / seconds:.1f} times as fast"
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", ls.LinksureWarning)
    for part in (scenes, structure, real, seeds, million):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()
