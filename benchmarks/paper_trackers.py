"""The two-phase and the local tracker: against laptrack, and on merges and splits.

python benchmarks/paper_trackers.py
"""

from functools import partial

import pandas as pd
from common import print_table, reference_data, timed
from made_up.merging import MergingScene, simulate_merging
from peers import with_laptrack

import linksure as ls

LAPTRACK = {"radius": 3.52, "missed": 8, "gap_factor": 2}  # tuned against the truth
UNPRUNED = partial(ls.track_two_phase, p_frame=0, p_gap=0)
TRACKERS = {
    "two-phase, thresholds 0": UNPRUNED,
    "two-phase, thresholds 0, exponential cost": partial(UNPRUNED, cost="exponential"),
    "two-phase, thresholds 0.99": ls.track_two_phase,
    "local": ls.track_local,
}


def blinking_rows():
    spots = pd.read_csv(reference_data() / "scenes" / "blinking.csv.gz")
    true_links = len(spots) - spots["truth"].nunique()
    peer_seconds, peer_tracks = with_laptrack(spots, **LAPTRACK)
    runs = {"laptrack, tuned": (peer_seconds, peer_tracks)}
    for name, tracker in TRACKERS.items():
        seconds, result = timed(partial(tracker, spots.drop(columns="truth")))
        runs[name] = seconds, result.tracks.assign(truth=spots["truth"])
    for name, (seconds, tracks) in runs.items():
        scores = ls.evaluate(tracks)
        yield (
            name,
            f"{scores['f1']:.3f}",
            f"{scores['wrong'] / scores['links']:.2%}",
            f"{scores['links'] / true_links:.1%}",
            f"{scores['calibration_error']:.3f}" if "calibration_error" in scores else "",
            f"{seconds:.2f}",
            f"{peer_seconds / seconds:.0f}",
        )


def event_rows(seeds=range(100, 105)):
    for flicker in (0.1, 0.25):
        scenes = [simulate_merging(MergingScene(flicker=flicker), seed) for seed in seeds]
        true = sum(len(scene.forks) // 2 for scene in scenes)
        for threshold in (0.99, 0):
            found = right = 0
            for table, forks in scenes:
                options = {"p_frame": threshold, "p_gap": threshold, "merge_split": True}
                events = ls.track_two_phase(table, **options).events
                found, right = found + len(events), right + len(events.merge(forks))
            yield f"{flicker:.0%}", threshold, true, f"{right / found:.3f}", f"{right / true:.3f}"


if __name__ == "__main__":
    scores = ["link F1", "wrong links", "links made, of the true count", "calibration error"]
    print_table(["tracker", *scores, "seconds", "times as fast"], blinking_rows())
    print_table(["flicker", "thresholds", "true events", "precision", "recall"], event_rows())
